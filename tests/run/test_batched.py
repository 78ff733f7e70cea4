"""No Python runs per series, and nothing leaves the device but through the listed waits."""

import dataclasses
import re
import sys
import threading
import traceback
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from stages import curve_batch, from_paths, prepare, run, run_curves, worker
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import nose_torch
from nose_torch._batched import host, twins
from nose_torch._batched.records import PerSeries, moved
from nose_torch._input.objects import gather
from nose_torch._input.settings import resolve
from nose_torch._run.stages import fit_chunk
from nose_torch._sample import engines
from nose_torch._sample.tensors import Plan

CPU, META = torch.device("cpu"), torch.device("meta")


def calls(work):
    """Of Python and C functions, in all threads."""
    events = []

    def note(frame, event, argument):
        if event.endswith("call"):
            events.append(None)

    threading.setprofile(note), sys.setprofile(note)
    try:
        work()
    finally:
        threading.setprofile(None), sys.setprofile(None)
    return len(events)


@pytest.mark.parametrize("kind", ["S.1", "no change", "random walk"])
def test_a_further_series_costs_at_most_150_calls(kind, random):
    pytest.importorskip("warp")
    noise = random.normal(size=(900, 300))
    y = {"S.1": nose_torch.simulate("S.1", 900).y, "no change": noise, "random walk": noise.cumsum(axis=1)}[kind]
    nose_torch.detect(np.vstack([y[0], y[0].cumsum()]))  # so that the kernels are loaded
    few, many = (calls(lambda size=size: nose_torch.detect(torch.tensor(y[:size]))) for size in (200, 900))
    assert many - few <= 150 * 700


@pytest.mark.parametrize("own_times", [False, True])
def test_tables_and_storage_have_no_loop_over_series(own_times, steps, tmp_path):
    def cost(size):
        y = {f"s{n}": pd.Series(steps(0, 9, each=10), n * own_times + np.arange(20)) for n in range(size)}
        result, path = nose_torch.detect(y, noise="gaussian", draws=8), tmp_path / "result.npz"
        tables = (result.to_frame, result.segments, result.summary, result.outliers)
        return calls(lambda: ([table() for table in tables], result.save(path), nose_torch.load(path)))

    cost(2)
    assert cost(500) - cost(20) < 480  # under one call for each further series


class OneDevice(TorchDispatchMode):
    """Meta tensors have no values, so an unlisted wait raises by itself. This adds the refusal to mix devices, and
    what CUDA refuses under deterministic algorithms."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **kwargs or {})
        if torch.are_deterministic_algorithms_enabled():
            assert func not in (torch.ops.aten.median.dim, torch.ops.aten.mm.default, torch.ops.aten.bmm.default)
            assert func is not torch.ops.aten.cumsum.default or not result.is_floating_point()
        if func not in (torch.ops.aten._to_copy.default, torch.ops.aten.lift_fresh.default):
            tensors = [leaf for leaf in tree_leaves((args, kwargs, result)) if torch.is_tensor(leaf) and leaf.ndim]
            assert all(tensor.is_meta for tensor in tensors), func
        return result


def replayed(panel, settings, monkeypatch):
    """Runs a chunk on the CPU. Then again on the meta device, where the waits and the engine give what they gave."""
    tape, read, real = [], host._read, worker()

    def taping(call):
        return lambda *arguments: tape.append(call(*arguments)) or tape[-1]

    def untaped(engine):
        """An engine has waits of its own."""

        def call(*arguments):
            before, result = len(tape), engine(*arguments)
            del tape[before:]
            return result

        return call

    def play_read(tensor, why):
        assert tensor.is_meta and tensor.shape in (
            (),
            tape[0].shape,
        )  # the CPU reads flags whole, and reduces them after
        return tape.pop(0)

    def play_engine(*given):
        records = [record for record in given if isinstance(record, PerSeries)]
        assert all(value.is_meta for record in records for value in vars(record).values() if torch.is_tensor(value))
        result = tape.pop(0)
        if isinstance(result, PerSeries):
            return moved(result, META, torch.float64)
        return [moved(record, META, torch.float64) for record in result]

    def record_read(tensor, why):
        """On the CPU what is read shares the tensor's memory, and both may be written to later."""
        tape.append(read(tensor, why).copy())
        return tape[-1].copy()

    monkeypatch.setattr(host, "_read", record_read)
    parts = ("sample", "sample_curves", "filter_paths", "filter_lines")
    taped = {name: taping(untaped(getattr(real.engine, name))) for name in parts}
    fits = fit_chunk(panel, settings, dataclasses.replace(real, engine=real.engine._replace(**taped)))
    monkeypatch.setattr(host, "_read", play_read)
    with OneDevice():
        playing = real.engine._replace(**dict.fromkeys(parts, play_engine))
        fit_chunk(panel, settings, dataclasses.replace(real, engine=playing, device=META))
    assert not tape
    return fits


@pytest.fixture
def statistics(engine, monkeypatch):
    """With the engine's twins in use. On the meta device they launch nothing."""
    if engine == "fused":
        from nose_kernels.twins.routine import Routine

        def launch(routine, threads, *arguments, real=Routine.__call__):
            (device,) = {argument.device for argument in arguments if torch.is_tensor(argument)}
            if device != META:
                real(routine, threads, *arguments)

        monkeypatch.setattr(Routine, "__call__", launch)
    with twins.using(engines.named(engine).twins):
        yield


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mean", {"keep_draws": True}),
        ("mean", {"preset": "copy-number", "min_distance": 5, "min_jump": "5%"}),
        ("trend", {"period": False}),
        ("poisson", {"noise": "student"}),
        ("scale", {"rule": "3sigma"}),
        ("ar1", {}),
        ("regression", {}),
    ],
)
def test_the_stages_stay_on_their_device(model, options, statistics, random, monkeypatch):
    t = np.arange(60)
    y = [random.poisson(5 + 50 * (t >= 30)), np.r_[500, random.poisson(5, 40)], [1, 2]]
    if model == "mean" and len(options) == 1:
        y += [random.poisson(100 + 5 * t + 80 * (t % 6 == 0)), random.random(60) < 0.5]
        y += [np.r_[np.inf, np.exp(t[1:] / 5 + random.normal(0, 0.1, 59))], np.repeat(random.normal(size=20), 3)]
    y = [pd.Series(one, np.arange(len(one)) // (1 + (model == "scale"))) for one in y]
    x = [random.normal(size=len(one)) for one in y] if model == "regression" else None
    fits = replayed(gather(y, model, x=x), resolve(model=model, draws=16, **options), monkeypatch)
    assert fits[2].status == "too short"
    assert fits[0].sweeps


@pytest.fixture
def deterministic():
    torch.use_deterministic_algorithms(True)
    yield
    torch.use_deterministic_algorithms(False)


def test_the_stages_run_under_deterministic_algorithms(deterministic, statistics, random, monkeypatch):
    t = np.arange(60)
    panel = gather([random.normal(9 * (t >= 30)), random.normal(t + 20 * (t % 6 == 0))], "mean")
    assert "waves" in replayed(panel, resolve(draws=16), monkeypatch)[1].status
    with pytest.raises(AssertionError), OneDevice():
        torch.ones(3, device=META).cumsum(dim=0)


@pytest.mark.parametrize("kind", ["steps", "curves"])
def test_the_torch_engine_sums_in_one_place(kind, steps):
    """Where CUDA's refusal is avoided. Curves read values back, so meta tensors cannot run them."""

    class Callers(TorchDispatchMode):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            if func is torch.ops.aten.cumsum.default and args[0].is_floating_point():
                callers.add(next(own.name for own in traceback.extract_stack()[::-1] if "nose_torch" in own.filename))
            return func(*args, **kwargs or {})

    callers, settings, y = set(), resolve(chains=2), [steps(0, 5, each=20)]
    batch, state = from_paths(prepare(settings, y), settings) if kind == "steps" else curve_batch(settings, y)
    with Callers():
        (run if kind == "steps" else run_curves)("torch", batch, state, Plan(0, 0, 1))
    assert "running_sums" in callers <= {"running_sums", "total"}


def test_a_tensor_on_the_wrong_device_or_an_unlisted_wait_is_seen(steps, monkeypatch):
    panel = gather(steps(0, 5), "mean")
    for fault in (
        lambda like: torch.arange(like.shape[-1]),
        lambda like: torch.arange(like.shape[-1], device=like.device) + 0 * int(like.isnan().sum()),
    ):
        with monkeypatch.context() as patch, pytest.raises((AssertionError, RuntimeError), match=r"arange|meta"):
            patch.setattr("nose_torch._batched.rows.indices", fault)
            replayed(panel, resolve(draws=8), patch)


def test_the_manual_lists_every_wait():
    page = (Path(__file__).parents[2] / "docs" / "gpus.md").read_text().partition("## Where the host waits")[2]
    assert re.findall(r"^\| `(\w+)` \|", page.partition("\n## ")[0], re.MULTILINE) == list(host.Wait)
