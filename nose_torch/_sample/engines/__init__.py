"""Two engines with one signature, and the choice between them."""

import functools
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import NamedTuple, ParamSpec, TypeVar

import torch

from nose_torch._batched.launches import Spread, announce_compiling
from nose_torch._batched.twins import NO_TWINS, Twins
from nose_torch._filter.lines import Filtered, Moves
from nose_torch._filter.reference import filter_paths
from nose_torch._filter.reference.lines import filter_lines
from nose_torch._filter.tensors import Grid, Lanes, Walks
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.curves.tensors import CurveBatch, CurveDraws, CurveState
from nose_torch._sample.engines.reference import curves, steps
from nose_torch._sample.tensors import Draws, Plan, State

_Given = ParamSpec("_Given")
_Found = TypeVar("_Found")
# The kernels that usually run with each, the slowest to compile first.
_COMPANIONS = {"linear": ["twins", "paths", "lines"], "curves": ["twins", "lines"], "monitor": []}


Sampler = Callable[[StepBatch, State, Plan, Callable[[float], None], Spread], tuple[State, Draws]]
CurveSampler = Callable[[CurveBatch, CurveState, Plan, Callable[[float], None], Spread], tuple[CurveState, CurveDraws]]


class Engine(NamedTuple):
    """A sampler runs a plan from a state, and calls its `tick` often with the share just done. A filter calls its
    `check` often. Either raises to stop the work."""

    name: str
    sample: Sampler
    sample_curves: CurveSampler
    filter_paths: Callable[[StepBatch, Grid, Lanes, int, Callable[[], None], Spread], Walks]  # so many for each lane
    filter_lines: Callable[[Moves, Callable[[], None], Spread], Filtered]
    twins: Twins


TORCH = Engine("torch", steps.sample, curves.sample, filter_paths, filter_lines, NO_TWINS)


def _falling_back(fused: Callable[_Given, _Found], reference: Callable[_Given, _Found]) -> Callable[_Given, _Found]:
    """Some kernels load only when a series needs them. If one cannot, its work goes to the torch engine."""
    from nose_kernels.launch import LoadError

    def run(*given: _Given.args, **named: _Given.kwargs) -> _Found:
        try:
            return fused(*given, **named)
        except LoadError as error:
            _say_once(f"Using the slower torch engine for some series: Warp could not load a kernel ({error}).")
        return reference(*given, **named)

    return run


def named(name: str) -> Engine:
    """The fused engine imports Warp, so only a name that `choose` has given will do."""
    if name == "torch":
        return TORCH
    from nose_kernels.twins.table import TWINS
    from nose_torch._filter import fused as fused_filters
    from nose_torch._sample.engines import fused, fused_curves

    return Engine(
        name,
        _falling_back(fused.sample, TORCH.sample),
        _falling_back(fused_curves.sample, TORCH.sample_curves),
        _falling_back(fused_filters.filter_paths, TORCH.filter_paths),
        _falling_back(fused_filters.filter_lines, TORCH.filter_lines),
        TWINS,
    )


def choose(engine: str, device: torch.device, kernel: str = "linear") -> str:
    """'fused' or 'torch', with this kernel ready to run on the device, and those that usually run with it."""
    if engine == "torch":
        return engine
    obstacle = _fused_obstacle(device, kernel)
    if obstacle is None:
        return "fused"
    if engine == "fused":
        raise ValueError(f"engine='fused' cannot run: {obstacle}. Use engine='torch'.")
    _say_once(f"Using the slower torch engine: {obstacle}.")
    return "torch"


@functools.cache
def _say_once(message: str) -> None:
    warnings.warn(message, stacklevel=6)


def _fused_obstacle(device: torch.device, kernel: str) -> str | None:
    if device.type not in ("cpu", "cuda") or (device.type == "cuda" and torch.version.hip):
        return f"the fused kernels run on the CPU and on NVIDIA GPUs, not on {device}"
    try:
        from nose_kernels import launch
    except ImportError as error:
        return "warp-lang is not installed" if error.name == "warp" else f"warp-lang does not import ({error})"
    names = [*_COMPANIONS.get(kernel, ["twins", "general paths"]), kernel]
    if all(launch.is_loaded(name, device) for name in names):
        return None
    abandoned = threading.Event()

    def announce(name: str) -> None:
        if abandoned.is_set():
            raise CancelledError
        announce_compiling(name)

    pool = ThreadPoolExecutor(1)  # the compilers hold their threads for seconds, and this one should take a Ctrl-C
    try:
        pool.submit(launch.load, names, device, announce).result()
    except Exception as error:  # Warp raises plain exceptions for an old driver or a cache that it cannot write
        return f"Warp could not load the kernels on {device} ({error})"
    finally:
        abandoned.set()
        pool.shutdown(wait=False)
    return None
