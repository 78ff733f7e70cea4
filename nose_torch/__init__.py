"""Bayesian change-point detection for thousands of series at once. Start with `detect`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nose_torch._detect import detect
    from nose_torch._read import read
    from nose_torch._result import Result, load
    from nose_torch._score import Score, score
    from nose_torch._series import Dataset
    from nose_torch._series_result import SeriesResult
    from nose_torch._simulate import Simulation, simulate

__version__ = "0.1.0"
__all__ = ["Dataset", "Result", "Score", "SeriesResult", "Simulation", "detect", "load", "read", "score", "simulate"]

# Imported on first use, so that `--help` and reading a saved result do not wait for torch.
_HOMES = {
    "detect": "_detect",
    "read": "_read",
    "Result": "_result",
    "load": "_result",
    "Score": "_score",
    "score": "_score",
    "Dataset": "_series",
    "SeriesResult": "_series_result",
    "Simulation": "_simulate",
    "simulate": "_simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
