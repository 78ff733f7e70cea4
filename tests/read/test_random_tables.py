"""Random tables in random ordinary forms are read back whole, or refused with a flag to give."""

import csv
import gzip
import io
import json

import numpy as np
import pandas as pd

NAMES = ["sales", "Zürich", "unit price", "temp (C)", "loss", "a,b", "p95", "north", "count"]
CASES = 250


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def random_time(random, rows):
    """Its columns, and whether they fix the order of the rows."""
    start = pd.Timestamp("2015-01-01") + pd.Timedelta(days=int(random.integers(3000)))
    days, hours = (pd.date_range(start, periods=rows, freq=unit) for unit in "Dh")
    months, weeks = pd.period_range(start, periods=rows, freq="M"), pd.date_range(start, periods=rows, freq="7D")
    form = pick(random, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y/%m/%d")
    return pick(
        random,
        ({"date": days.strftime(form)}, True),
        ({"timestamp": hours.strftime("%Y-%m-%dT%H:%M:%S")}, True),
        ({"step": 50 * np.arange(rows)}, True),
        ({"year": months.year, "month": months.strftime(pick(random, "%m", "%b"))}, True),
        ({"year": weeks.isocalendar()["year"].array, "week": weeks.isocalendar()["week"].array}, True),
        ({"day": days.day, "month": days.month, "year": days.year}, True),
        ({"date": hours.strftime("%Y-%m-%d"), "hour": hours.hour}, True),
        ({"date": days.strftime("%b %d")}, False),
        ({}, False),
    )


def random_table(random):
    """The frame to write, its columns of values, and the series that it holds."""
    rows = int(pick(random, *[random.integers(8, 60)] * 19, 2500))
    time, sortable = random_time(random, rows)
    if rows > 300 and not sortable:
        time = {}
    series = {}
    for name in random.choice(NAMES, random.integers(1, 5), replace=False).tolist():
        values = random.normal(pick(random, 0, 20, 5000), pick(random, 3, 900), rows).round(pick(random, 0, 1, 2, 3))
        values[1:-1][random.random(rows - 2) < pick(random, 0, 0.1) * bool(time)] = np.nan
        series[name] = values
    frame, columns = pd.DataFrame(time | series), list(series)
    if time and len(series) > 1 and random.random() < 0.4:
        frame, columns = frame.melt(list(time), var_name="site", ignore_index=False), ["value"]
        frame = pick(random, frame, frame.sort_index(kind="stable"))
    if sortable:
        frame = pick(random, frame, frame, frame[::-1], frame.iloc[random.permutation(len(frame))])
    return frame, columns, series


def as_text(random, frame, columns):
    delimiter, decimal = pick(random, ",.", ",.", "\t.", ";,", ";.", "|.", ",,")
    grouping, unit, missing = pick(random, "", "", ","), pick(random, "", "", "", " ms"), pick(random, "", "NA", "-")
    # Two forms have the very bytes of another table: 4.995 and 5.003 as thousands, and a,b over 1,5 as one column.
    numbers = frame[columns].dropna(how="all")
    if decimal == "," and (numbers.fillna(0) % 1 == 0).all(axis=None) and (numbers.abs().min() >= 1000).any():
        grouping = ""
    if list(frame) == ["a,b"]:
        delimiter = ","
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")

    def cell(value):
        return missing if np.isnan(value) else f"{value:{grouping}}".removesuffix(".0").translate(marks) + unit

    cells = frame.assign(**{name: frame[name].map(cell) for name in columns})
    quoting = pick(random, csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    lines = cells.to_csv(index=False, sep=delimiter, quoting=quoting).splitlines()
    for _ in range(pick(random, 0, 0, 3)):
        lines.insert(random.integers(1, len(lines)), pick(random, "", "# checked"))
    lines = [*pick(random, [], [], ["Monthly report", ""]), *lines, *pick(random, [], [], ["", "Source: a survey"])]
    return pick(random, "\n", "\r\n").join([*lines, ""]).encode(pick(random, "utf-8", "utf-8-sig", "utf-16"))


def written(random, frame, columns):
    form, buffer = pick(random, *["text"] * 8, "gzip", "lines", "records", "parquet"), io.BytesIO()
    if form == "parquet":
        frame.to_parquet(buffer, index=False)
        return buffer.getvalue()
    if form in ("lines", "records"):
        records = frame.to_dict("records")
        return json.dumps(records) if form == "records" else "\n".join(map(json.dumps, records))
    return gzip.compress(as_text(random, frame, columns)) if form == "gzip" else as_text(random, frame, columns)


def outcome(seed, read, recwarn):
    random = np.random.default_rng(seed)
    frame, columns, series = random_table(random)
    recwarn.clear()
    try:
        data = read(written(random, frame, columns))
    except ValueError as error:
        return "asked" if "--decimal" in str(error) or "--date-order" in str(error) else f"refused: {error}"
    same = sorted(data.names) == sorted(series) and all(
        len(data[name]) == len(values) and np.allclose(data[name], values, rtol=1e-12, equal_nan=True)
        for name, values in series.items()
    )
    doubted = any("--decimal" in str(warning.message) for warning in recwarn)
    return "whole" if same else "asked" if doubted else f"misread: {data.description}"


def test_a_table_is_read_back_whole_or_gets_a_message(read, recwarn):
    outcomes = {seed: outcome(seed, read, recwarn) for seed in range(CASES)}
    assert {seed: text for seed, text in outcomes.items() if text not in ("whole", "asked")} == {}
    assert list(outcomes.values()).count("whole") > 0.9 * CASES  # so that refusing everything does not pass
