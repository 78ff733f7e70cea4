"""Large files are read as small ones are, though few of their lines are looked at."""

import numpy as np
import pandas as pd
import pytest

from nose_torch._read import text
from nose_torch._read.text import body, lines

ROWS = 12_000
Y = np.random.default_rng(0).normal(size=ROWS).round(4)
LINES = [f"{t},{y}" for t, y in enumerate(Y)]


def with_lines(extra, header="t,y", base=LINES):
    """`extra` says what comes before which row."""
    return "\n".join([header, *(f"{extra[n]}\n{line}" if n in extra else line for n, line in enumerate(base))]) + "\n"


@pytest.fixture(autouse=True)
def looked_at(monkeypatch):
    """How many lines each look at the layout took. Pieces are made small, so that there are several."""
    counts, find_layout = [], text.find_layout
    monkeypatch.setattr(text, "find_layout", lambda file, shown: counts.append(len(shown)) or find_layout(file, shown))
    monkeypatch.setattr(body, "_PIECE", 2**15)
    return counts


UNTIDY = {
    "one blank line": with_lines({5001: ""}),
    "double spaced": with_lines(dict.fromkeys(range(ROWS), "")),
    "rows of delimiters": with_lines({5001: ",", 7001: "  ", 9001: '"",""'}) + ",\n" * 3000,
    "title and footer": "Readings, 2024\n\n" + with_lines({5001: ""}) + "\nTotal,1.5\nSource: a survey\n",
    "comments": with_lines({5001: "# restarted, 12", 8001: "// again"}),
    "header again": with_lines({5001: "t,y", 9001: "t,y"}),
    "spaces": with_lines({5001: ""}).replace(",", "  "),
    "notes of two lines": with_lines(
        {}, "t,y,note", [f'{line},"a\nb"' if "77," in line else f"{line},c" for line in LINES]
    ),
}


@pytest.mark.filterwarnings("ignore:.*tells series apart")
@pytest.mark.parametrize("kind", UNTIDY)
def test_untidy_files_take_the_quick_way(kind, read, looked_at):
    data = read(UNTIDY[kind])
    assert (data.names, data["y"].tolist(), data["y"].index.tolist()) == (["y"], Y.tolist(), list(range(ROWS)))
    assert max(looked_at) < 1000


def test_stacked_tables(read, check, looked_at):
    content = with_lines({5001: "\nSecond\nt,z", 9001: "\nThird\nt,w"})
    with pytest.raises(ValueError, match="3 stacked tables"):
        read(content)
    looked_at.clear()
    check(content, {"z": Y[5001:9001]}, table=2)
    assert max(looked_at) < 1000


@pytest.mark.parametrize(
    ("line", "cause"), [("5000.5,oops", "line 5005, column 'y': 'oops'"), ("1,2,3", "line 5005 has 3 cells")]
)
def test_an_error_names_its_line(line, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(with_lines({100: "", 3001: "# note", 5001: line}))


def test_rare_words_for_missing(check):
    base = [*LINES[:5001], "5001,-", "5002,NA", "5003,..", *LINES[5004:]]
    check(with_lines({}, base=base), {"y": np.where(np.isin(np.arange(ROWS), [5001, 5002, 5003]), np.nan, Y)})


@pytest.mark.parametrize("order", ["runs", "turns", "shuffled"])
def test_long_tables_of_many_rows(order, check):
    values = np.tile(Y, 5).reshape(3, -1)
    frame = pd.DataFrame({"id": np.repeat(["a", "NA", "01"], 20_000), "t": np.tile(np.arange(20_000), 3)})
    frame = frame.assign(y=values.ravel())
    frame = {
        "runs": frame,
        "turns": frame.sort_values("t", kind="stable"),
        "shuffled": frame.sample(frac=1, random_state=0),
    }[order]
    expected = dict(zip(["a", "NA", "01"], values, strict=True))
    check(frame.to_csv(index=False), {name: expected[name] for name in frame["id"].unique()})


def test_limits_are_checked_before_the_values_are_parsed(read, monkeypatch):
    monkeypatch.setattr(text, "read_body", None)
    monkeypatch.setattr(text, "MOST_OBSERVATIONS", ROWS - 1)
    with pytest.raises(ValueError, match=r"12,000 rows; the limit"):
        read(UNTIDY["one blank line"])
    with pytest.raises(ValueError, match="columns, which is the limit"):
        read("1 " * 200_002)
    monkeypatch.setattr(lines, "MOST_LINES", 100)
    with pytest.raises(ValueError, match="lines, which is the limit"):
        read(UNTIDY["one blank line"])


def test_the_limit_on_lines_is_exact(read, monkeypatch):
    monkeypatch.setattr(lines, "MOST_LINES", ROWS + 1)
    assert len(read(with_lines({}))["y"]) == ROWS
    with pytest.raises(ValueError, match="12,001 lines, which is the limit"):
        read(with_lines({5001: ""}))


@pytest.mark.parametrize("order", [[0, 1, 2] * 20_000, np.repeat([0, 1, 2], 20_000)], ids=["turns", "runs"])
def test_a_label_that_breaks_the_pattern_late(order, read):
    sites = np.array(["a", "b", "c"])[order]
    sites[-7:-2] = "d"
    data = read(pd.DataFrame({"site": sites, "y": np.tile(Y, 5)}).to_csv(index=False), series="site")
    assert [data[site].tolist() for site in "abcd"] == [np.tile(Y, 5)[sites == site].tolist() for site in "abcd"]
