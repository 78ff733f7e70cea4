"""Bayesian change-point detection for thousands of series at once. Start with `detect`."""

import importlib
from typing import TYPE_CHECKING, Any

from nose_torch._version import __version__ as __version__

if TYPE_CHECKING:
    from nose_torch._input.series import Dataset
    from nose_torch._monitor.alarm import Alarm
    from nose_torch._monitor.monitor import Monitor
    from nose_torch._read import read
    from nose_torch._result.result import Result, load
    from nose_torch._result.series_result import SeriesResult
    from nose_torch._run.detect import detect
    from nose_torch._study.score import Score, score
    from nose_torch._study.simulate import Simulation, simulate

__all__ = [
    "Alarm",
    "Dataset",
    "Monitor",
    "Result",
    "Score",
    "SeriesResult",
    "Simulation",
    "detect",
    "load",
    "read",
    "score",
    "simulate",
]

# Imported on first use, so that `--help` and reading a saved result do not wait for torch.
_HOMES = {
    "detect": "_run.detect",
    "Monitor": "_monitor.monitor",
    "Alarm": "_monitor.alarm",
    "read": "_read",
    "Result": "_result.result",
    "load": "_result.result",
    "Score": "_study.score",
    "score": "_study.score",
    "Dataset": "_input.series",
    "SeriesResult": "_result.series_result",
    "Simulation": "_study.simulate",
    "simulate": "_study.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
