"""Long series: blocks, the grid's error, and the two engines against each other."""

import math

import numpy as np
import pytest
import torch
from scipy import stats
from stages import CPU, prepare, worker

import nose_torch
from nose_torch._batched import rows
from nose_torch._filter.grid import CELLS, make_grid
from nose_torch._filter.paths import local_rate
from nose_torch._filter.tensors import Lanes
from nose_torch._input.settings import resolve
from nose_torch._sample.setup import step_batch, streams

SETTINGS = {"mean": "MS.2", "poisson": "S.3", "scale": "S.4", "regression": "S.6"}
WALKS = 2000
BOUND = stats.norm.isf(0.001 / 2 / 2000)


def filtered(engine, model, paths=1, cells=CELLS, blocks=(2048,), device=CPU, **options):
    made, settings = nose_torch.simulate(SETTINGS[model], 2), resolve(model=model, **options)
    batch = step_batch(prepare(settings, made.y, made.x, device=device), settings)
    rho = 0.2 * (len(batch.shared.correlations) > 1)
    nuisance = torch.tensor([0, 1, rho, 0], dtype=torch.float64, device=device).expand(2, 1, 4)
    lanes = Lanes(nuisance, local_rate(batch, torch.full((2, 1), 5, device=device)), streams(0, 2, batch.device).T)
    return worker(engine, device).filter_paths(batch, make_grid(batch, nuisance[..., 0], cells, blocks), lanes, paths)


def jumps_by_stretch(walks):
    """(series, path, stretch): in each 16 points."""
    return rows.tally(walks.places[:, 0] // 16, 25).double().cpu()


def disagree(first, second):
    first, second = jumps_by_stretch(first), jumps_by_stretch(second)
    error = ((first.var(dim=1) + second.var(dim=1)) / WALKS).sqrt() + 1 / WALKS
    return bool(((first.mean(dim=1) - second.mean(dim=1)).abs() > BOUND * error).any())


@pytest.mark.parametrize(
    ("model", "options"),
    [*((model, {}) for model in SETTINGS), ("mean", {"min_distance": 20}), ("mean", {"min_distance": 70})],
)
def test_the_engines_agree_across_blocks(model, options, monkeypatch):
    pytest.importorskip("warp")
    monkeypatch.setattr("nose_torch._filter.fused.FAINTEST_SOURCE", 0.0)
    fused, plain = (filtered(engine, model, WALKS, blocks=(32,), **options) for engine in ("fused", "torch"))
    torch.testing.assert_close(fused.log_mass, plain.log_mass, rtol=0, atol=0.01)
    assert not disagree(fused, plain)
    gaps = fused.places.diff()
    assert gaps[gaps > 0].min() >= options.get("min_distance", 2)


def assert_same_paths(first, second, atol):
    first_paths, second_paths = (walks for walks in (first, second))
    assert torch.equal(first_paths.places, second_paths.places)
    assert torch.equal(first_paths.levels, second_paths.levels)
    torch.testing.assert_close(first.log_mass, second.log_mass, rtol=0, atol=atol)


@pytest.mark.parametrize("stretch", [32, 64, 128])
@pytest.mark.parametrize(
    ("model", "options"),
    [*((model, {}) for model in SETTINGS), *(("mean", {"min_distance": distance}) for distance in (1, 20, 70))],
)
def test_stretches_that_are_filtered_again_give_the_same_paths(model, options, stretch, monkeypatch):
    pytest.importorskip("warp")
    at_once = filtered("fused", model, 200, blocks=(32,), **options)
    monkeypatch.setattr("nose_torch._filter.fused.STRETCH", stretch)
    assert_same_paths(filtered("fused", model, 200, blocks=(32,), **options), at_once, atol=1e-9)


@pytest.mark.parametrize("model", SETTINGS)
def test_the_kernels_and_layout_of_a_gpu_give_the_same_paths(model, monkeypatch):
    """But for rounding. Fibres stand in for the threads of a warp."""
    pytest.importorskip("warp")
    monkeypatch.setattr("nose_torch._filter.fused.STRETCH", 64)
    usual = filtered("fused", model, 12, blocks=(32,))
    monkeypatch.setattr("nose_kernels.launch.is_gpu", lambda device: True)
    monkeypatch.setattr("warp.config.enable_cpu_blocks", True)
    assert_same_paths(filtered("fused", model, 12, blocks=(32,)), usual, atol=1e-4)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("distance", [2, 70])
@pytest.mark.parametrize("model", SETTINGS)
def test_on_a_gpu_the_paths_are_those_of_the_cpu(model, distance, monkeypatch):
    monkeypatch.setattr("nose_torch._filter.fused.STRETCH", 64)
    gpu, cpu = (
        filtered("fused", model, WALKS, blocks=(32,), device=device, min_distance=distance)
        for device in (torch.device("cuda:0"), CPU)
    )
    torch.testing.assert_close(gpu.log_mass.cpu(), cpu.log_mass, rtol=0, atol=0.01)
    assert not disagree(gpu, cpu)


def test_a_disagreement_is_seen():
    assert disagree(filtered("auto", "mean", WALKS), filtered("auto", "mean", WALKS, slab_precision=0.3))


@pytest.mark.parametrize("blocks", [(2048,), (128,)])
@pytest.mark.parametrize("model", SETTINGS)
def test_the_usual_grid_has_the_evidence_of_a_fine_one(model, blocks):
    """Within a factor of e, of log evidences in the hundreds."""
    usual, fine = filtered("auto", model, blocks=blocks), filtered("torch", model, cells=128)
    assert (usual.log_mass - fine.log_mass).abs().max() < 1


@pytest.mark.parametrize("height", [3, 9, 3000])
def test_every_level_of_a_long_staircase_has_a_cell(height, random):
    """There are more levels than cells, so it takes short blocks."""
    levels, settings = height * np.repeat(np.arange(120.0), 25), resolve()
    prepared = prepare(settings, random.normal(levels)[None])
    grid = make_grid(step_batch(prepared, settings), 0 * prepared.unit)
    cells = prepared.offset + prepared.unit * grid.levels[0, torch.arange(len(levels)) // grid.block]
    misfit = np.abs(cells.numpy() - levels[:, None]).min(axis=1)
    assert math.sqrt(np.mean(misfit**2)) < 0.5


def test_a_series_has_its_own_paths_in_any_batch(engine, random):
    def paths(y):
        settings = resolve()
        batch = step_batch(prepare(settings, y), settings)
        nuisance = torch.tensor([0, 1, 0.1, 1], dtype=torch.float64).expand(len(y), 1, 4)
        lanes = Lanes(nuisance, 0 * nuisance[..., 0] - 4, torch.ones(len(y), 1, dtype=torch.long))
        walks = worker(engine).filter_paths(batch, make_grid(batch, nuisance[..., 0]), lanes, 8)
        found = walks
        return [places[:count].tolist() for count, places in zip(found.count[0, 0], found.places[0, 0], strict=True)]

    one, staircase = random.normal(np.repeat([0, 1, 0], 50)), random.normal(9 * np.repeat(np.arange(40), 6))
    assert paths([one]) == paths([one, staircase])
