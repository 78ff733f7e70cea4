"""What loggers, benchmark tools and formats mean by what they write."""

import json

import numpy as np
import pandas as pd
import pytest

import nose_torch

Y = np.random.default_rng(0).normal(10, 1, 48).round(2)
A, B = Y[:24].tolist(), Y[24:].tolist()


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize("form", ["%y/%m/%d %H:%M", "%d/%m/%y %H:%M", "%m/%d/%y %H:%M", "%y.%m.%d %H:%M", "%y-%m-%d"])
def test_two_digit_years_leave_the_rows_in_order(form, check):
    days = pd.date_range("2022-03-18", periods=48)
    assert check(csv(time=days.strftime(form), y=Y), {"y": Y})["y"].index.equals(days)


@pytest.mark.parametrize("form", ["%y/%m/%d", "%d/%m/%y"])
@pytest.mark.parametrize("step", [1, -1])
def test_months_with_two_digit_years_leave_the_rows_in_order(form, step, check):
    days = pd.date_range("2019-01-01", periods=48, freq="MS") + pd.Timedelta(days=14)
    assert check(csv(time=days.strftime(form)[::step], y=Y[::step]), {"y": Y})["y"].index.equals(days)


@pytest.mark.parametrize("beat", ["MS", "YS"])
def test_first_days_that_are_in_order_either_way_need_the_flag(beat, read, check):
    days = pd.date_range("2013-01-01", periods=12, freq=beat)
    content = csv(time=days.strftime("%y/%m/%d"), y=Y[:12])
    with pytest.raises(ValueError, match="--date-order ymd"):
        read(content)
    assert check(content, {"y": Y[:12]}, date_order="ymd")["y"].index.equals(days)


@pytest.mark.parametrize("beat", [pd.DateOffset(months=1), pd.DateOffset(years=1)])
def test_other_days_that_are_in_order_either_way_get_a_warning(beat, check):
    days = pd.date_range("2013-01-15", periods=12, freq=beat)
    content = csv(time=days.strftime("%y/%m/%d"), y=Y[:12])
    check(content, {"y": Y[:12]}, warning="--date-order ymd")
    assert check(content, {"y": Y[:12]}, date_order="ymd")["y"].index.equals(pd.DatetimeIndex(days))


def test_the_reading_that_shuffles_loses(check):
    days = pd.DatetimeIndex([f"2024-{month}-{day}" for month in (3, 4, 5, 6) for day in range(1, 13)])
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        assert check(csv(date=days.strftime(form), y=Y), {"y": Y})["y"].index.equals(days)


def test_dates_that_were_sorted_as_text_are_not_year_first(check):
    days = pd.date_range("2021-01-10", periods=16).append(pd.date_range("2021-02-10", periods=16))
    table = pd.DataFrame({"date": days.strftime("%d/%m/%y"), "y": Y[:32]}).sort_values("date")
    assert check(table.to_csv(index=False), {"y": Y[:32]}, warning="--date-order ymd")["y"].index.equals(days)


def test_a_date_that_never_changes_is_not_the_time(check):
    data = check(csv(exported="2024-03-21 23:00", period=range(1970, 2018), y=Y), {"y": Y})
    assert data["y"].index[0] == 1970


def test_a_statistical_offices_table(check):
    content = csv(geo=np.repeat(["NO", "SE"], 24), TIME_PERIOD=[*range(2000, 2024)] * 2, OBS_VALUE=Y, OBS_FLAG="")
    check(content, {"NO": A, "SE": B})


def test_a_rare_word_makes_a_column_text(check):
    y = np.resize(Y, 3001)
    check(csv(t=range(3001), y=y, event=["Stopped" if row == 2999 else "" for row in range(3001)]), {"y": y})


def test_names_above_two_lines_of_units(check):
    times = pd.date_range("2024-01-01", periods=48, freq="h")
    rows = "".join(f"{time},{700 + row},{y},{-y}\n" for row, (time, y) in enumerate(zip(times, Y, strict=True)))
    check("TOA5,hut\nTIMESTAMP,RECORD,Wind,Soil\nTS,RN,mps,C\n,,Max,Avg\n" + rows, {"Wind": Y, "Soil": -Y})


@pytest.mark.parametrize("options", [{}, {"time": "year,day,hhmm"}])
def test_a_loggers_year_day_and_time(options, check):
    times = pd.date_range("2021-12-31 20:00", periods=48, freq="20min")
    rows = (f"9,{t.year},{t.day_of_year},{100 * t.hour + t.minute},{y}\n" for t, y in zip(times, Y, strict=True))
    assert check("".join(rows), {"5": Y}, "year and day", **options)["5"].index.equals(times)


@pytest.mark.parametrize(
    ("slots", "first"),
    [
        (["00:00", "06:00", "12:00", "18:00"], "00:00"),
        (["0:00-6:00", "6:00-12:00", "12:00-18:00", "18:00-0:00"], "00:00"),
        (["06:00", "12:00", "18:00", "00:00"], "06:00"),
    ],
)
def test_times_of_day_continue_their_rows_date(slots, first, check):
    table = pd.DataFrame(Y.reshape(12, 4), pd.date_range("2024-05-01", periods=12, name="Day"), slots)
    times = check(table.assign(Total=1).to_csv(), {"meter": Y}, name="meter.csv")["meter"].index
    assert times.equals(pd.date_range(f"2024-05-01 {first}", periods=48, freq="6h"))


def test_a_label_that_comes_round_names_the_series(check):
    check(csv(op=["get", "put"] * 24, ms=Y), {"get": Y[::2], "put": Y[1::2]})
    check(csv(t=range(48), season=["winter", "spring", "summer", "autumn"] * 12, y=Y), {"y": Y})


BENCHMARKS = {
    "a list beside its summary": {
        "results": [{"command": name, "mean": 1.5, "times": y, "codes": [0] * 24} for name, y in (("a", A), ("b", B))]
    },
    "forks, end to end": [
        {"id": name, "forks": 2, "metric": {"bounds": [1.0, 2.0], "raw": [y[:12], y[12:]]}}
        for name, y in (("a", A), ("b", B))
    ],
    "beside the machine's lists": {
        "machine_info": {"caches": [32, 256, 8192]},
        "benchmarks": [
            {"group": None, "name": name, "long": f"x::{name}", "stats": {"rounds": 24, "data": y}}
            for name, y in (("a", A), ("b", B))
        ],
    },
    "a list for each commit": {
        "suite": [
            {"date": 1_700_000_000 + run, "runs": [{"name": "a", "value": A[run]}, {"name": "b", "value": B[run]}]}
            for run in range(24)
        ]
    },
    "two statements": {
        "results": [
            {"statement_id": number, "series": [{"name": name, "columns": ["time", "v"], "values": [*enumerate(y)]}]}
            for number, (name, y) in enumerate((("a", A), ("b", B)))
        ]
    },
}


@pytest.mark.parametrize("kind", BENCHMARKS)
@pytest.mark.parametrize("start", ["", "window.DATA = "])
def test_series_inside_records(kind, start, check):
    check(start + json.dumps(BENCHMARKS[kind]), {"a": A, "b": B})


def test_a_logs_lists_are_no_series(check):
    records = [{"step": step, "file": f"{step}.pt", "loss": y, "norms": A} for step, y in enumerate(Y)]
    check(json.dumps(records), {"loss": Y})


def test_labels_with_dots_stay_apart(check):
    results = [
        {"metric": {"pod.name": pod, "node.name": node}, "values": [[1_700_000_000 + t, y] for t, y in enumerate(A)]}
        for pod, node in ("px", "py", "qx")
    ]
    check(json.dumps({"data": {"result": results}}), {"p:x": A, "p:y": A, "q:x": A})


def test_a_failed_run_is_missing(check):
    runs = [
        {"name": "f", "repetition_index": n, "iterations": 9, "real_time": y, "cpu_time": y} for n, y in enumerate(A)
    ]
    runs[3] |= {"real_time": 0, "cpu_time": 0, "error_occurred": True}
    y = [*A[:3], np.nan, *A[4:]]
    check(json.dumps({"context": {}, "benchmarks": runs}), {"f:real_time": y, "f:cpu_time": y})


def test_times_before_1970(check):
    check("".join(f"tide level={y} {10**15 * (t - 30)}\n" for t, y in enumerate(Y)), {"level": Y})


@pytest.mark.parametrize(
    "content",
    [csv(t=range(48), y=Y, z="ok") + "48,1", "".join(f"m y={y} {t}\n" for t, y in enumerate(Y)) + "m y=1"],
    ids=["table", "line protocol"],
)
def test_a_half_written_last_line(content, check):
    check(content, {"y": Y}, "the last, is cut short")


def test_a_track_that_counts_from_one(read):
    rows = "".join(f"2\t{10 * n + 1}\t{10 * n + 10}\t{y}\n" for n, y in enumerate(Y))
    for comment, start in (("#track coords=1\n", 1), ("", 2)):
        assert read(comment + "chromosome\tstart\tend\ts\n" + rows, "s.igv")._series[0].locus.start[0] == start


def test_how_a_bed_is_drawn_is_no_sample(check):
    rows = (f"chr2\t{10 * n}\t{10 * n + 10}\tr{n}\t{y}\t-\t{10 * n}\t{10 * n + 5}\t0\n" for n, y in enumerate(Y))
    check("".join(rows), {"s:chr2": Y}, name="s.bed")


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (np.float32([1, 9.969209968386869e36, 3]), {}),
        (np.float32([1, -40, 3]), {"valid_min": np.float32(0)}),
        (np.int16([10, 900, 30]), {"scale_factor": 0.1, "valid_range": np.int16([0, 100])}),
        (np.int16([10, 900, 30]), {"scale_factor": 0.1, "valid_range": np.float32([0, 10])}),
    ],
)
def test_what_netcdf_calls_missing(stored, attributes, tmp_path):
    netcdf = pytest.importorskip("scipy.io").netcdf_file
    with netcdf(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 3)
        variable = file.createVariable("x", stored.dtype, ["time"])
        variable[:] = stored
        for name, value in attributes.items():
            setattr(variable, name, value)
    np.testing.assert_allclose(nose_torch.read(tmp_path / "a.nc")["x"], [1, np.nan, 3], rtol=1e-6)


def test_very_wide_tables(read):
    def wide(columns):
        return (
            ",".join(f"c{n}" for n in range(columns))
            + "\n"
            + "".join(f"{k * k}.5," * (columns - 1) + "1\n" for k in range(5))
        )

    assert len(read(wide(32_768), time="none")) == 32_768
    with pytest.raises(ValueError, match="200,000 columns, which is the limit"):
        read(wide(200_001))


def test_an_aligned_table_names_its_limit(read, monkeypatch):
    monkeypatch.setattr("nose_torch._read.text._MOST_LOOKED_AT", 5000)
    with pytest.raises(ValueError, match="5,000 lines, which is the limit"):
        read("aaa   bbb   ccc\n" + "1.0   2.0   3.0\n1.5         3.5\n" * 3000)


def test_a_header_that_starts_with_a_hash_under_a_title(check):
    check("Plot 7\n" + csv(**{"#": range(1, 49), "a": Y, "b": -Y}), {"a": Y, "b": -Y})


@pytest.mark.parametrize(
    "more",
    [
        lambda row: {"made": f"2024-03-01T{row:02}:00:00", "near": [5, 20, 9, 11]},
        lambda row: {"round": row, "near": [5, 20, 9, 11]},
        lambda row: {"box": [100, 200, 130, 260]},
    ],
    ids=["dated", "counted", "no summary"],
)
def test_ordinary_records_with_lists_stay_rows(more, read):
    data = read(json.dumps([more(row) | {"file": f"{row}.png", "score": y} for row, y in enumerate(A)]))
    assert data["score"].tolist() == A


def test_a_named_field_keeps_the_records_as_rows(check):
    records = [{"host": f"h{row}", "mean": y, "samples": [5, 20, 9, 11]} for row, y in enumerate(A)]
    check(json.dumps(records), {"mean": A}, columns="mean")


def test_weekdays_in_any_language_name_no_series(read):
    days = pd.date_range("2024-01-01", periods=48)
    with pytest.warns(UserWarning, match="--series dag"):
        assert len(read(csv(date=days, dag=np.resize(["ma", "di", "wo", "do", "vr", "za", "zo"], 48), y=Y))) == 1


def test_series_none(check):
    check(csv(t=range(48), op=["get", "put"] * 24, ms=Y), {"ms": Y}, series="none")


def test_a_few_days_of_a_logger_with_the_year_first(check):
    hours = pd.date_range("2024-03-05", periods=48, freq="h")
    assert check(csv(time=hours.strftime("%y/%m/%d %H:%M"), y=Y), {"y": Y})["y"].index.equals(hours)


def test_the_first_of_each_month(check):
    check(csv(date=pd.date_range("2019-01-01", periods=48, freq="MS").strftime("%d/%m/%y"), y=Y), {"y": Y})


@pytest.mark.parametrize("last", ["48,1.5e", "48,-1.5e-", '48,"1,2'])
def test_a_last_line_that_stops_inside_a_number(last, read, check):
    check(csv(t=range(48), y=Y) + last, {"y": Y}, "the last, is cut short")
    with pytest.raises(ValueError, match="line 50"):
        read(csv(t=range(48), y=Y) + last + "\n")


def test_a_benchmarks_remarks_are_no_series(check):
    commits = [
        {"date": 1_700_000_000 + run, "benches": [{"name": "a", "value": y, "extra": f"{80 + run % 3} samples"}]}
        for run, y in enumerate(A)
    ]
    check(json.dumps(commits), {"value": A})
    run = {"name": "f", "run_type": "iteration", "iterations": 9}
    runs = [run | {"repetition_index": n, "real_time": y, "cpu_time": y} for n, y in enumerate(A)]
    summaries = [
        runs[0] | {"run_type": "aggregate", "aggregate_name": name, "aggregate_unit": "time"} for name in ("mean", "cv")
    ]
    check(json.dumps({"context": {}, "benchmarks": runs + summaries}), {"f:real_time": A, "f:cpu_time": A})


def test_lists_of_unequal_lengths(check):
    results = [{"command": name, "mean": np.mean(y), "times": y} for name, y in (("a", A), ("b", B[:9]))]
    check(json.dumps({"results": results}), {"a": A, "b": B[:9]})
    check("[[1.5, 2], [0.5], [2.5, 4]]", {"1": [1.5, 0.5, 2.5], "2": [2, np.nan, 4]})
