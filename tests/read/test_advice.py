"""The flags that a refusal or a warning advises are given as it spells them, and must then read the file."""

import io
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from nose_torch._cli.flags import READING, parse

Y = np.random.default_rng(0).normal(size=24).round(2)
_VALUE = r"(?:'[^']*'|(?!(?:if|or|for|to)\b)[^\s;',]+(?:,[^\s;',]+)*|,)"
_ADVICE = re.compile(rf"--[a-z-]+(?:[ =]{_VALUE})+")


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def spoilt(*cells):
    return csv(t=range(24), y=[*Y[:5], *cells, *Y[5 + len(cells) :]])


# Each with the number of series that each piece of its advice gives.
FILES = {
    "several words for missing": (spoilt("n.v.", "not run", "-x-"), [1]),
    "only words for missing": (csv(t=range(24), y=["ND"] * 20 + [1.5, 2.5, 3.5, 4.5]), [1]),
    "a column that is mostly words": (csv(a=Y, b=["ND"] * 20 + [1.5, 2.5, 3.5, 4.5]), [2]),
    "a guess at a decimal comma": ("t;y\n1;1,234\n2;2,345\n3;1,500\n", [1]),
    "a year and a month by other names": (csv(anno=np.repeat([2022, 2023], 12), mese=[*range(1, 13)] * 2, y=Y), [3]),
    "a bound": (spoilt("<1"), [1]),
    "a code for missing": (spoilt(-999), [1]),
    "numbered series": (csv(year=np.arange(2001, 2007).repeat(4), shelf=[3, 5, 7, 9] * 6, y=Y), [4, 1, 2]),
    "too few times": (
        csv(name=np.repeat(["a", "b"], 12), epoch=np.repeat([1, 2], 12), rep=[*range(12)] * 2, y=Y),
        [2, 1, 4],
    ),
    "time across": (pd.DataFrame(Y.reshape(2, 12), ["a", "b"], range(2001, 2013)).to_csv(), [2, 12]),
    "a gap in the time": (csv(date=["2024-01-01", "", *pd.date_range("2024-01-03", periods=22).astype(str)], y=Y), [1]),
    "day or month": ("date,y\n01/02/2024,1\n02/01/2024,2\n01/03/2024,2\n03/01/2024,5\n", [1, 1]),
    "day or year": (
        csv(date=pd.date_range("2023-06-14", periods=12).strftime("%y/%m/%d"), y=Y[:12]),
        [1, 1],
    ),
    "digits in two orders": (csv(date=range(210301, 210325), y=Y), [1]),
    "fraction or thousands": ("t\ty\n1\t1,234\n2\t2,345\n3\t1,500\n4\t2,125\n", [1, 1]),
    "a guess at thousands": ('t,y\n1,"1,234"\n2,"2,345"\n3,"1,500"\n', [1]),
    "one number or two": ("3,5\n1,25\n7,5\n2,75\n", [1, 2]),
    "names or values": ("0,1\n1.5,2.5\n3.5,0.5\n1.5,4.5\n2.5,1.5\n", [2, 2]),
    "a square array": (npy(np.ones((60, 70))), [60, 70]),
    "probes without places": ("SNP Name,Log R Ratio\n" + "".join(f"rs{n},{y}\n" for n, y in enumerate(Y)), [1]),
    "flags along a genome": (csv(chr="chr1", pos=range(1, 25), lost=Y > 0), [1]),
    "a label that takes turns": (csv(t=range(24), room=[*"abbaabab"] * 3, y=Y), [2]),
    "an unsigned code for missing": (spoilt(4294967295), [1]),
    "months across": (pd.DataFrame(Y.reshape(8, 3), pd.Index(range(8), name="t"), ["Jan", "Feb", "Mar"]).to_csv(), [8]),
    "points that may be thousands": (csv(t=range(4), y=["868", "1.365", "912", "1.204"]), [1]),
    "a doubtful time": (csv(t=np.random.default_rng(0).permutation(24) ** 2, y=Y), [1]),
    "a time in no order": (csv(steps=(100 * Y).round() + 500, y=Y), [1]),
    "hours in no order": (csv(time=[f"{hour}:00" for hour in (23, 1, 22, 2, 0, 21)], y=Y[:6]), [1]),
    "a logger's day and time": ("".join(f"7,2023,40,{100 * hour},{y}\n" for hour, y in enumerate(Y)), [5]),
    "the year last": ("".join(f"{day} 3 2023 {y}\n" for day, y in enumerate(Y, 1)), [3]),
    "a step that starts anew": (csv(epoch=np.repeat([1, 2], 12), step=[*range(12)] * 2, y=Y), [2]),
    "stacked tables": ("First\n" + spoilt() + "\nSecond\n" + csv(t=range(24), a=Y, b=Y), [1]),
    "two lists": ('{"a": [{"y": 1}, {"y": 2}], "b": [{"z": 1}, {"z": 2}]}', [1]),
}


def message_of(read, content, **options):
    with warnings.catch_warnings(action="error"), pytest.raises((ValueError, UserWarning)) as raised:
        read(content, **options)
    return str(raised.value).partition(": ")[2]


@pytest.mark.filterwarnings("ignore:.*table.csv")
@pytest.mark.parametrize("kind", FILES)
def test_each_piece_of_advice_works(kind, read):
    content, counts = FILES[kind]
    found = []
    for advice in _ADVICE.findall(message_of(read, content)):
        flags = parse(["table.csv", *shlex.split(re.sub("--table N.*", "--table 1", advice))])
        found.append(len(read(content, **{name: getattr(flags, name) for name in READING})))
    assert found == counts


@pytest.mark.parametrize(
    "content",
    [
        spoilt(*(f"word {n}x" for n in range(9))),
        '[{"host": "a", "state": "up"}, {"host": "b", "state": "down"}]',
        "a,b\n1,2\n3,4,5\n6,7\n",
        "a;b\n1.5;2,5\n3.5;4,5\n",
    ],
    ids=["many words", "no numbers", "a long row", "two decimal marks"],
)
def test_no_flag_is_advised_where_none_would_help(content, read):
    assert "--" not in message_of(read, content)


def test_a_few_days_of_hours_may_be_a_series_each(read, check):
    content = csv(date=np.repeat(["2023-05-01", "2023-05-02"], 12), slot=[*range(12)] * 2, y=Y)
    assert "--time slot --series date;" in message_of(read, content)
    check(content, {"2023-05-01": Y[:12], "2023-05-02": Y[12:]}, time="slot", series="date")


def workbook(*sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for number, columns in enumerate(sheets):
            pd.DataFrame(columns).to_excel(writer, sheet_name=f"sheet {number}", index=False)
    return buffer.getvalue()


def netcdf(values):
    xarray = pytest.importorskip("xarray")
    return bytes(xarray.Dataset({"heat": (("depth", "cast"), values)}).to_netcdf(engine="scipy"))


ROWS = "site,kind,2001,2002,2003\n{},1,1.5,2,3\nA,2,4,5.5,6\n"
RUSSIAN = csv(t=range(24), температура=Y).encode("cp1251")
# Advice that leaves the value to the user: the file, the options so far, the value, and the series that it gives.
CHOICES = {
    "a spoilt column": (lambda: csv(t=range(24), a=Y, b=[*Y[1:], "oops"]), {}, {"columns": "a"}, ["a"]),
    "repeated times": (lambda: csv(t=[*range(23), 0], run=[1] * 23 + [2], y=Y), {}, {"series": "run"}, ["1", "2"]),
    "a row with no name": (lambda: ROWS.format(""), {"series_in": "rows"}, {"series": "kind"}, ["1", "2"]),
    "rows of one name": (lambda: ROWS.format("A"), {"series_in": "rows"}, {"series": "kind"}, ["1", "2"]),
    "a code page": (lambda: RUSSIAN, {}, {"encoding": "cp1251"}, ["температура"]),
    "a wrong encoding": (lambda: RUSSIAN, {"encoding": "utf-8"}, {"encoding": "cp1251"}, ["температура"]),
    "two sheets": (lambda: workbook({"a": Y}, {"b": Y}), {}, {"table": 2}, ["b"]),
    "no dimension of time": (lambda: netcdf(Y.reshape(2, 12)), {}, {"time": "cast"}, ["heat:0", "heat:1"]),
}


@pytest.mark.parametrize("kind", CHOICES)
def test_each_flag_that_is_advised_without_a_value_works(kind, read):
    make, given, chosen, names = CHOICES[kind]
    (flag,) = chosen
    assert f"--{flag}" in message_of(read, make(), **given)
    with warnings.catch_warnings(action="error"):
        assert read(make(), **given | chosen).names == names
