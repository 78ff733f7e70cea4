"""A log that comes in random pieces has the series and the values that `read` finds in the whole file."""

import collections
import itertools
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._read import growing
from nose_torch._read.growing.table import Mark
from nose_torch._read.options import Options

ROWS = 400


def table(header, rows):
    return "".join(f"{line}\n" for line in [*header, *rows])


def records(rows):
    return table([], map(json.dumps, rows))


def second_run(y, late):
    first = [{"step": n, "run": "a", "loss": value} for n, value in enumerate(y)]
    second = [{"step": n, "run": "b", "loss": value + 1} for n, value in enumerate(y[late:])]
    return records(first[:late] + [row for pair in zip(first[late:], second, strict=True) for row in pair])


def evaluations(y, late):
    rows = []
    for n, value in enumerate(y):
        rows.append({"step": n, "split": "train", "loss": value})
        if n % late == late - 1:
            rows += [{"step": n, "split": "val", "loss": value + batch} for batch in range(4)]
    return records(rows)


def dates(y, late):
    days = pd.date_range("2024-01-01", periods=len(y), freq="8h")
    return table(["date,v"], (f"{day:%m/%d/%Y %H:%M},{value}" for day, value in zip(days, y, strict=True)))


# Each is a function of the values, and of the row at which the log shows something new.
LOGS = {
    "plain": lambda y, late: table(["# a run", "step,a,b"], (f"{n},{value},{-value}" for n, value in enumerate(y))),
    "no header": lambda y, late: table([], (f"{n} {value} {2 * value}" for n, value in enumerate(y))),
    "a column fills late": lambda y, late: table(
        ["step\ta\tb"], (f"{n}\t{value}\t{value if n > late else ''}" for n, value in enumerate(y))
    ),
    "a rare field": lambda y, late: records(
        {"step": n, "loss": value} | ({"score": -value} if n % late == late - 1 else {}) for n, value in enumerate(y)
    ),
    "steps restart": lambda y, late: records(
        {"epoch": n // late, "step": n % late, "loss": value} for n, value in enumerate(y)
    ),
    "a second run": second_run,
    "evaluations": evaluations,
    "numbered devices": lambda y, late: table(
        ["step,device,load"],
        (f"{n // 2},gpu{n % 2 * (n > late)},{value}" for n, value in enumerate(y) if n > late or n % 2),
    ),
    "units": lambda y, late: table(
        ["step,wait"], (f"{n},{1000 * value:.0f} ms" if n < late else f"{n},{value:.2f} s" for n, value in enumerate(y))
    ),
    "decimal commas": lambda y, late: table(
        ["step;v"], (f"{n};{value:.{3 * (n >= late)}f}".replace(".", ",") for n, value in enumerate(y))
    ),
    "dates": dates,
    "a resume": lambda y, late: table(["step,v"], (f"{n - 10 * (n > late)},{value}" for n, value in enumerate(y))),
}


def in_pieces(text, random, scale):
    data = text.encode()
    cuts = np.cumsum(1 + random.exponential(scale, len(data)).astype(int))
    edges = [0, *cuts[cuts < len(data)], len(data)]
    return (data[start:end] for start, end in itertools.pairwise(edges))


def followed(pieces):
    """Each series' values and times, and all that was said."""
    rows, said = [], []
    for row in growing.rows_of(iter([pieces]), True, Options(), "log", said.append):
        rows = [] if row is Mark.AGAIN else [*rows, row]
    series = collections.defaultdict(list)
    for row in rows:
        for name, value in row.values.items():
            series[name].append((row.time, value))
    return series, "\n".join(said)


def whole(text, folder):
    (folder / "log").write_text(text)
    with warnings.catch_warnings(action="ignore"):
        data = nose_torch.read(folder / "log")
    return {name: data[name].dropna() for name in data.names}


@pytest.mark.parametrize("kind", LOGS)
def test_random_pieces_read_as_the_whole_file_does(kind, random, tmp_path):
    for scale in (200, 2000, 20_000):
        text = LOGS[kind](random.normal(2.3, 0.1, ROWS).round(4).tolist(), int(random.integers(15, ROWS // 2)))
        found, wanted = followed(in_pieces(text, random, scale))[0], whole(text, tmp_path)
        assert found.keys() == wanted.keys()
        for name, series in wanted.items():
            times, values = zip(*found[name], strict=True)
            assert list(values) == series.tolist()
            assert kind == "steps restart" or list(times) == series.index.tolist()


def test_where_the_earlier_lines_are_gone_a_warning_names_the_line(random, monkeypatch, tmp_path):
    monkeypatch.setattr(growing.table, "MOST_BYTES", 10_000)
    text = second_run(random.normal(2.3, 0.1, 1500).round(4).tolist(), 1000)
    lines = text.encode().splitlines(keepends=True)
    found, said = followed(b"".join(lines[start : start + 100]) for start in range(0, len(lines), 100))
    assert "line 1001 or a later one shows that earlier lines were misread" in said
    assert [value for _, value in found["b"]] == whole(text, tmp_path)["b"].tolist()
