"""What monitoring, tracking and benchmark tools write."""

import json

import numpy as np
import pandas as pd
import pytest

A, B = np.random.default_rng(0).uniform(1, 9, (2, 12)).round(2).tolist()
TIMES = pd.date_range("2025-03-01", periods=12, freq="30s")
SECONDS = TIMES.as_unit("s").asi8.tolist()
ISO = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
HOSTS = {"80": A, "443": B}
STEPS = list(range(0, 240, 20))


def pairs(times, values):
    return [list(pair) for pair in zip(times, values, strict=True)]


def prometheus(labelled):
    result = [{"metric": labels, "values": pairs(SECONDS, map(str, values))} for labels, values in labelled]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def flux(number, port, values):
    head = (
        "#group,false,false,true,false,false,true,true\n#datatype,string,long,dateTime,dateTime,double,string,string\n"
    )
    rows = (f",,{number},{ISO[0]},{time},{value},load,{port}\n" for time, value in pairs(ISO, values))
    return f"{head},result,table,_start,_time,_value,_field,port\n{''.join(rows)}\n"


INFLUX_SERIES = [
    {"name": "net", "tags": {"port": port}, "columns": ["time", "load"], "values": pairs(ISO, values)}
    for port, values in HOSTS.items()
]
MONITORING = {
    "Prometheus": prometheus(({"__name__": "load", "port": port}, values) for port, values in HOSTS.items()),
    "Graphite": json.dumps([{"target": port, "datapoints": pairs(values, SECONDS)} for port, values in HOSTS.items()]),
    "InfluxDB's CSV": "".join(flux(number, *host) for number, host in enumerate(HOSTS.items())),
    "InfluxDB's JSON": json.dumps({"results": [{"statement_id": 0, "series": INFLUX_SERIES}]}),
    "InfluxDB's line protocol": "# DML\n"
    + "".join(
        f'net,port={port} load={value},state="up, and well" {time}000000000\n'
        for port, values in HOSTS.items()
        for time, value in pairs(SECONDS, values)
    ),
}


@pytest.mark.parametrize("tool", MONITORING)
def test_series_are_named_by_the_labels_that_differ(tool, check):
    assert check(MONITORING[tool], HOSTS)["443"].index.tz_localize(None).equals(TIMES)


def test_prometheus_with_labels_and_values_that_are_absent(check):
    check(
        prometheus([({"job": "a"}, A), ({"job": "a", "zone": "x"}, ["NaN", *B[1:]])]),
        {"none": A, "x": [np.nan, *B[1:]]},
    )
    check(prometheus([({"__name__": "load", "job": "a"}, A)]), {"load": A})
    check(prometheus([({}, A)]), {"value": A})


def test_records_with_lists_of_their_own_are_still_rows(check):
    check(json.dumps([{"step": step, "loss": y, "box": [[1, 2], [3, 4]]} for step, y in pairs(STEPS, A)]), {"loss": A})


def test_a_spoilt_line_of_the_protocol_is_named(read):
    with pytest.raises(ValueError, match="line 26 is not InfluxDB's"):
        read(MONITORING["InfluxDB's line protocol"] + "net,port=80 lo\n")


@pytest.mark.parametrize("steps", [STEPS, [0] * 12], ids=["by step", "with no steps"])
def test_mlflow_metric(steps, check):
    content = "".join(f"{time}250 {value} {step}\n" for time, value, step in zip(SECONDS, A, steps, strict=True))
    time = check(content, {"val_loss": A}, name="val_loss")["val_loss"].index
    assert time.tolist() == (steps if any(steps) else list(TIMES + pd.Timedelta("250ms")))


def test_mlflow_download(check):
    columns = {"run_id": "f00d", "key": ["loss"] * 12 + ["acc"] * 12, "value": A + B}
    frame = pd.DataFrame(columns | {"timestamp": 1000 * np.array(SECONDS * 2), "step": STEPS * 2})
    for content in (frame.to_csv(index=False), json.dumps({"metrics": frame.to_dict("records")})):
        assert check(content, {"loss": A, "acc": B})["acc"].index.tolist() == STEPS


def test_google_benchmark(check):
    runs, expected = [], {}
    for name, values in (("BM_sort/8", A), ("BM_sort/64", B)):
        own = {"name": name, "run_type": "iteration", "iterations": len(name), "family_index": 0, "threads": 1}
        runs += [own | {"repetition_index": n, "real_time": y, "cpu_time": y / 2} for n, y in enumerate(values)]
        runs.append({"name": f"{name}_mean", "run_type": "aggregate", "iterations": 12, "real_time": 5, "cpu_time": 2})
        expected |= {f"{name}:real_time": values, f"{name}:cpu_time": np.divide(values, 2)}
    content = json.dumps(
        {"context": {"caches": [{"level": 1, "size": 32}, {"level": 2, "size": 256}]}, "benchmarks": runs}
    )
    assert check(content, expected)["BM_sort/8:cpu_time"].index.tolist() == list(range(12))


def test_benchmarks_gathered_under_their_dates(check):
    frame = pd.DataFrame({"name": "BM", "iterations": 5, "real_time": A, "cpu_time": B, "date": TIMES})
    assert check(frame.to_csv(index=False), {"BM:real_time": A, "BM:cpu_time": B})["BM:cpu_time"].index.equals(TIMES)


ONE_RUN = [{"name": f"BM_{n}", "iterations": 9, "real_time": y, "cpu_time": y} for n, y in enumerate(A)]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ({"context": {}, "benchmarks": ONE_RUN}, "--benchmark_repetitions"),
        ({"data": {"resultType": "vector", "result": [{"metric": {}, "value": [SECONDS[0], "2"]}]}}, "query_range"),
        ({"status": "error", "error": "query timed out"}, "query timed out"),
    ],
    ids=["one repetition", "one instant", "a failed query"],
)
def test_an_export_without_series_says_why(content, said, read):
    with pytest.raises(ValueError, match=said):
        read(json.dumps(content))
