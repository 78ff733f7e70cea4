import logging
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import torch

import nose_torch
from nose_torch import detect
from nose_torch._filter import refits
from nose_torch._run import halving

SETTINGS = {"mean": "S.1", "poisson": "S.3", "scale": "S.4", "ar1": "S.5", "regression": "S.6"}


def assert_same(first, second):
    """Up to the order in which floating-point sums are taken."""
    assert first.change_points.tolist() == second.change_points.tolist()
    np.testing.assert_array_equal(first.probability[: len(second.time)], second.probability)
    np.testing.assert_allclose(first.theta[: len(second.time)], second.theta, rtol=1e-7, atol=1e-9)


def test_public_surface():
    assert dir(nose_torch) == sorted(nose_torch.__all__)
    assert all(callable(getattr(nose_torch, name)) for name in nose_torch.__all__)


@pytest.mark.parametrize("model", SETTINGS)
def test_each_model_finds_its_changes_in_the_users_units(model):
    made = nose_torch.simulate(SETTINGS[model], 120)  # the share that the band covers then has an error of 0.01
    result = detect(made.y, model, x=made.x)
    assert nose_torch.score(result.change_points, made.change_points, len(made.theta)).f1 > 0.8
    assert np.mean([(one.band[0] <= made.theta) & (made.theta <= one.band[1]) for one in result]) > 0.9
    changes = result.to_frame()
    true_jumps = (
        made.theta[np.minimum(changes["upper"] + 5, len(made.theta) - 1)]
        - made.theta[np.maximum(changes["lower"] - 5, 0)]
    )
    assert np.median(changes["jump"][true_jumps != 0] / true_jumps[true_jumps != 0]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("model", SETTINGS)
@pytest.mark.parametrize("seed", [1, 2])
def test_batch_order_padding_sign_and_units_do_not_matter(model, seed):
    made, random = nose_torch.simulate(SETTINGS[model], 5, seed=seed), np.random.default_rng(seed)
    lengths = random.integers(130, 240, 5)

    def run(rows, change=lambda values: values, padding=0, **options):
        def cut(values):
            return [np.concatenate([values[row, : lengths[row]], values[row, :padding] * np.nan]) for row in rows]

        return detect(cut(change(made.y)), model, x=None if made.x is None else cut(made.x), **options)

    together = run(range(5))
    assert_same(together[3], run([3])[0])
    assert_same(together[1], run([4, 1, 0], memory_gib=1e-6)[1])
    assert_same(run([2], padding=100)[0], together[2])
    if model != "poisson":
        flipped = [list(places) for places in run(range(5), lambda y: -1000 * y).change_points]
        assert flipped == [list(places) for places in together.change_points]


def test_the_torch_engine_does_not_depend_on_the_batch(steps):
    short, long = steps(0, 2, each=40), steps(0, 3, 0, each=90)
    assert_same(detect([long, short], engine="torch", draws=8)[1], detect(short, engine="torch", draws=8)[0])


def test_threads_do_not_matter_and_are_left_alone():
    y, usual, tables = nose_torch.simulate("S.1", 40).y, torch.get_num_threads(), []
    try:
        for count in (1, 3):
            torch.set_num_threads(count)
            tables.append(detect(y).to_frame())
            later = threading.Thread(target=lambda: tables.append(torch.get_num_threads()))
            later.start()
            later.join()
            assert tables.pop() == torch.get_num_threads() == count
    finally:
        torch.set_num_threads(usual)
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_callers_world_is_left_alone(steps):
    y = torch.tensor(steps(0, 9), dtype=torch.bfloat16, requires_grad=True)
    copy, state, handlers = y.detach().clone(), torch.get_rng_state(), logging.getLogger().handlers[:]
    with torch.autocast("cpu"), torch.device("meta"):
        result = detect(y)
        assert torch.is_grad_enabled()
    assert result.change_points[0].tolist() == [100]
    assert torch.equal(y, copy) and y.grad is None and torch.equal(state, torch.get_rng_state())
    assert logging.getLogger().handlers == handlers


def test_detect_is_silent_and_imports_no_plotting():
    detect([0, 1, 0, 1, 2])  # so that the kernels are compiled
    code = "import sys, nose_torch; nose_torch.detect([0, 1, 0, 1, 2]); assert 'matplotlib' not in sys.modules"
    done = subprocess.run(
        [sys.executable, "-W", "ignore:Using the slower", "-c", code], capture_output=True, check=True
    )
    assert (done.stdout, done.stderr) == (b"", b"")


def test_paper_preset_yields_to_keywords(steps):
    settings = detect(steps(0, 5), preset="paper", max_changes=55, draws=50).settings
    expected = {
        "rule": "3sigma",
        "noise": "gaussian",
        "slab": "cauchy",
        "min_distance": 15,
        "max_changes": 55,
        "draws": 50,
    }
    assert expected.items() <= settings.items()


def test_replicates_as_an_axis_or_as_repeated_times():
    made = nose_torch.simulate("S.6", 1)
    y, x = (pd.Series(values.ravel(), np.repeat(np.arange(240), 2)) for values in (made.y, made.x))
    assert_same(detect(y, "regression", x=x)[0], detect(made.y, "regression", x=made.x)[0])


def test_a_series_that_does_not_converge_gets_more_sweeps_and_a_status(steps, monkeypatch):
    y = steps(0, 5)
    usual = detect(y).summary()
    monkeypatch.setattr("nose_torch._sample.diagnostics.RHAT_LIMIT", 0.5)
    stuck = detect(y).summary()
    assert (usual["status"][0], usual["sweeps"][0]) == ("ok", 13)
    assert (stuck["status"][0], stuck["sweeps"][0]) == ("not converged", 229)


def test_a_series_that_fills_its_slots_is_run_with_more(steps, monkeypatch):
    """Its paths are cut down to the few slots that it has, so the chains have to find the rest."""
    within = refits.within_the_limit
    monkeypatch.setattr("nose_torch._sample.setup._room_for", lambda jumps, limits: 0 * limits.length + 1)
    monkeypatch.setattr("nose_torch._sample.starts.with_room_for", lambda batch, *rest: batch)
    monkeypatch.setattr(
        "nose_torch._filter.refits.within_the_limit",
        lambda batch, paths, *rest: within(batch.replace(limit=batch.room), paths, *rest),
    )
    assert len(detect(steps(*[0, 6] * 20, each=40), noise="gaussian", draws=256).change_points[0]) == 39


def test_out_of_memory_retries_with_smaller_chunks(steps, monkeypatch):
    y, fit_chunk = [steps(0, 4) for _ in range(5)], halving.fit_chunk
    expected = detect(y).to_frame()

    def small_device(series, *rest, room=2):
        if len(series) > room:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return fit_chunk(series, *rest)

    monkeypatch.setattr(halving, "fit_chunk", small_device)
    pd.testing.assert_frame_equal(detect(y).to_frame(), expected)
    monkeypatch.setattr(halving, "fit_chunk", lambda *arguments: small_device(*arguments, room=0))
    with pytest.raises(MemoryError, match="does not fit"):
        detect(y)


Y = np.arange(10.0)


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        (Y, {"model": "median"}, "model must be one of"),
        (Y, {"min_distance": 0}, "min_distance"),
        (Y, {"draws": 10.5}, "draws"),
        (Y, {"gamma_shape": np.nan}, "gamma_shape"),
        (Y, {"device": "cuda:99"}, "cuda:99"),
        (Y, {"model": "regression"}, "needs x"),
        (Y, {"x": Y}, "x is for"),
        (Y, {"weights": Y[:5]}, "shape"),
        (Y, {"model": "ar1", "noise": "correlated"}, "no meaning"),
        ("data.csv", {}, "nose_torch.read"),
        ({}, {}, "no series"),
        (Y * 1j, {}, "real numbers"),
        (pd.DataFrame({"note": list("abcd")}), {}, "'note' must hold real numbers"),
        (np.zeros((2, 3, 4)), {}, "one axis"),
        (np.broadcast_to(0.0, 10**9), {}, "limit"),
        (Y, {"chains": 4096, "draws": 10**6}, "GiB"),
    ],
)
def test_bad_calls_name_the_cause(y, options, cause):
    with pytest.raises(ValueError, match=cause):
        detect(y, **options)
