"""The script that checks and times a device."""

import functools
import importlib
from pathlib import Path

import numpy as np
import pytest

import nose_torch


@pytest.fixture
def benchmark(monkeypatch):
    pytest.importorskip("warp")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    return importlib.import_module("benchmark_device")


@pytest.mark.parametrize(
    ("sabotage", "verdict"),
    [
        (lambda columns, settings: None, "agrees"),
        (lambda columns, settings: columns["index"].values.fill(0), "FAILED: places differ"),
        (lambda columns, settings: columns["pieces"].values.fill(np.nan), "FAILED: levels differ"),
        (lambda columns, settings: columns["count_probability"].values.__imul__(0.9), "FAILED: counts differ"),
        (lambda columns, settings: settings.update(engine="torch"), "fell back to the torch engine"),
    ],
)
def test_the_device_check_fails_on_a_sabotaged_result(sabotage, verdict, benchmark, monkeypatch, capsys):
    detect = nose_torch.detect

    def on_a_bad_device(*given, engine, **options):
        result = detect(*given, engine=engine, **options)
        if engine == "fused":
            sabotage(result._fits.columns, result._settings)
        return result

    monkeypatch.setattr(nose_torch, "detect", on_a_bad_device)
    assert benchmark.main(["cpu", "--quick", "--parts", "check", "--models", "poisson"]) == (verdict != "agrees")
    assert verdict in capsys.readouterr().out


def test_a_device_that_is_not_there_fails_with_the_reason(benchmark, capsys):
    with pytest.raises(SystemExit) as stopped:
        benchmark.main(["cuda:99"])
    assert stopped.value.code == 1
    assert "device 'cuda:99' cannot be used" in capsys.readouterr().err


@pytest.mark.parametrize("text", [None, "", "a,b\n", "a,b\n1,2\n", "a,b\nx,y\n"])
def test_a_wrong_data_file_is_refused_at_once(text, benchmark, tmp_path, capsys):
    if text is not None:
        (tmp_path / "acgh.csv").write_text(text)
    with pytest.raises(SystemExit):
        benchmark.main(["cpu", "--data", str(tmp_path)])
    assert f"Reading {tmp_path / 'acgh.csv'}" in capsys.readouterr().err


def test_the_race_and_the_profile_run_without_data(benchmark, monkeypatch, capsys):
    """Another spelling of the CPU stands in for a second device."""
    monkeypatch.setattr(benchmark, "_alone", lambda measure, device, engine: measure(device, engine))
    work = {"a few": functools.partial(benchmark._batches.profiles, 3)}
    assert benchmark.times(work, 200, "cpu:0", "fused")
    assert benchmark.profiles(work, "cpu", "fused")
    report = capsys.readouterr().out
    assert report.count("| 100% |\n") == 2
    assert "| kernel: paths |" in report


def test_a_batch_that_fails_is_reported_and_the_rest_go_on(benchmark, monkeypatch, capsys):
    monkeypatch.setattr(benchmark, "_alone", lambda measure, device, engine: measure(device, engine))
    assert not benchmark.times({"empty": lambda: np.zeros((0, 0, 0, 0))}, 10, "cpu", "fused")
    report = capsys.readouterr().out
    assert "| empty | FAILED: ValueError" in report
    assert "`Monitor`" in report
