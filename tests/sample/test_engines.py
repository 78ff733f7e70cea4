import sys

import pytest
import torch
from scipy import stats
from stages import CPU, curve_batch, from_paths, prepare, run, run_curves
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import nose_torch
from nose_torch._batched.records import moved
from nose_torch._input.settings import resolve
from nose_torch._sample import engines
from nose_torch._sample.engines import narrow
from nose_torch._sample.tensors import Plan

SETTINGS = {"mean": "MS.1", "poisson": "S.3", "scale": "S.4", "ar1": "S.5", "regression": "S.6"}
BOUND = stats.norm.isf(0.001 / 2 / 100)
DEVICES = [f"cuda:{number}" for number in range(torch.cuda.device_count())] + [
    "mps"
] * torch.backends.mps.is_available()


def packed(model, chains=2, length=130, device=CPU):
    made, settings = nose_torch.simulate(SETTINGS[model], 1), resolve(model=model, chains=chains)
    x = None if made.x is None else made.x[:, :length]
    return from_paths(prepare(settings, made.y[:, :length], x, device=device), settings)


def chain_means(sample, batch, state):
    """(chain, statistic): the count, sigma, and theta at five times."""
    draws = run(sample, batch, state, Plan(0, 16, 64, 3))[1].trimmed()
    theta = draws.levels_at(torch.tensor([[10, 48, 75, 101, 125]], device=draws.count.device))
    return torch.cat([draws.count[..., None], draws.nuisance[..., 1:2], theta], dim=-1)[0].mean(dim=1).cpu()


def assert_agree(first, second):
    error = (first.var(dim=0) / len(first) + second.var(dim=0) / len(second)).sqrt()
    assert ((first.mean(dim=0) - second.mean(dim=0)).abs() <= BOUND * error).all()


@pytest.mark.parametrize("model", SETTINGS)
def test_engines_agree(model):
    pytest.importorskip("warp")
    batch, state = packed(model, chains=256)
    assert_agree(
        *(chain_means(engines.named(engines.choose(name, CPU)).sample, batch, state) for name in ("fused", "torch"))
    )


def test_float32_agrees_with_float64():
    batch, state = packed("mean", chains=256)
    assert narrow.fits_float32(batch).all()
    samplers = (engines.TORCH.sample, narrow.on_narrow_device(engines.TORCH.sample, CPU))
    assert_agree(*(chain_means(sample, batch, state) for sample in samplers))


def test_only_safe_series_go_to_a_device_without_float64(steps):
    settings, seen = resolve(), []
    batch, state = from_paths(prepare(settings, [steps(0, jump) for jump in (2, 5000)]), settings)

    def spy(batch, *rest):
        seen.append((batch.data.dtype, batch.shared.tails.dtype, float(batch.data.abs().max()) > 1000))
        return engines.TORCH.sample(batch, *rest)

    _, draws = run(narrow.on_narrow_device(spy, CPU), batch, state, Plan(0, 1, 4))
    assert seen == [(torch.float32, torch.float32, False), (torch.float64, torch.float64, True)]
    assert (draws.trimmed().places[1] == 100).any(dim=-1).all()


@pytest.mark.parametrize("model", ["mean", "poisson", "scale", "regression"])
def test_torch_loop_stays_on_its_device_and_reads_nothing_back(model):
    """Meta tensors have no values to read back, and fake ones refuse to mix devices."""
    batch, state = packed(model)
    with FakeTensorMode(allow_non_fake_inputs=True):
        batch, state = (moved(record, torch.device("meta"), torch.float64) for record in (batch, state))
        state, draws = run(engines.TORCH.sample, batch, state, Plan(0, 0, 1, scans=4))
    assert {tensor.device.type for tensor in [*vars(state).values(), *vars(draws).values()]} == {"meta"}


def test_the_torch_engine_issues_few_operations_however_long_the_series(steps):
    class Counter(TorchDispatchMode):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            counts[-1] += 1
            return func(*args, **kwargs or {})

    counts, settings = [], resolve(chains=2)
    for each in (50, 2000):
        batch, state = from_paths(prepare(settings, [steps(0, 3, 0, each=each)]), settings)
        counts.append(0)
        with Counter():
            run("torch", batch, state, Plan(0, 0, 16))
    assert max(counts) < 2 * 8_000  # two sweeps


def test_fused_arguments_are_on_the_device():
    pytest.importorskip("warp")
    from nose_torch._sample.engines import fused

    batch, state, meta = *packed("mean"), torch.device("meta")
    batch, state = (moved(record, meta, torch.float64) for record in (batch, state))
    structs = (*fused.arguments(batch, state, state.empty_draws(4), Plan(0, 0, 4)), fused.scratch(batch, 2))
    assert {value.device for struct in structs for value in struct.values() if torch.is_tensor(value)} == {meta}


@pytest.mark.parametrize("kind", [*SETTINGS, "curves"])
def test_the_kernels_and_layout_of_a_gpu_give_the_same_draws(kind, steps, monkeypatch):
    """But for rounding: SIMD lanes add in another order."""
    pytest.importorskip("warp")
    from nose_kernels import launch

    batch, state = curve_batch(resolve(), [steps(0, 4), steps(3, 0)]) if kind == "curves" else packed(kind)
    sample, plan = (run_curves, Plan(0, 2, 24, scans=1)) if kind == "curves" else (run, Plan(0, 2, 24))
    usual = sample("fused", batch, state, plan)[1].trimmed()
    monkeypatch.setattr(launch, "is_gpu", lambda device: True)
    monkeypatch.setattr("warp.config.enable_cpu_blocks", True)
    theirs = sample("fused", batch, state, plan)[1].trimmed()
    assert torch.equal(theirs.places, usual.places)
    torch.testing.assert_close(theirs.levels, usual.levels, rtol=1e-4, atol=1e-4)


def test_without_warp_auto_says_so_once_and_fused_refuses(monkeypatch):
    import nose_kernels

    monkeypatch.setitem(sys.modules, "warp", None)
    monkeypatch.delitem(sys.modules, "nose_kernels.launch", raising=False)
    monkeypatch.delattr(nose_kernels, "launch", raising=False)
    engines._say_once.cache_clear()
    with pytest.warns(UserWarning, match="warp-lang is not installed") as said:
        assert [engines.choose("auto", CPU) for _ in range(2)] == ["torch", "torch"]
    assert len(said) == 1
    with pytest.raises(ValueError, match="engine='torch'"):
        engines.choose("fused", CPU)


@pytest.mark.skipif(not DEVICES, reason="there is no GPU")
@pytest.mark.parametrize("device", DEVICES or ["cuda"])
@pytest.mark.parametrize("model", SETTINGS)
def test_gpu_agrees_with_cpu(engine, model, device):
    if device == "mps" and engine == "fused":
        pytest.skip("the fused engine does not run on MPS")
    sample, (batch, state) = engines.named(engines.choose(engine, torch.device(device))).sample, packed(model, 256)
    if device == "mps":
        theirs = chain_means(narrow.on_narrow_device(sample, torch.device(device)), batch, state)
    else:
        with torch.cuda.stream(torch.cuda.Stream(device)):
            theirs = chain_means(sample, *packed(model, 256, device=torch.device(device)))
    reseeded = batch.with_streams(batch.shared.streams + 1)
    assert_agree(theirs, chain_means(engines.named(engine).sample, reseeded, state))


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("chains_per_core", [0, 1000])
def test_curves_get_the_cpus_answers_on_a_gpu_or_handed_back(chains_per_core, steps, monkeypatch):
    monkeypatch.setattr("nose_torch._sample.engines.few_curves._CHAINS_PER_CORE", chains_per_core)
    y = [steps(0, 6) + torch.arange(200).numpy() / 10 for _ in range(8)]
    there, here = (nose_torch.detect(y, device=device) for device in ("cuda", "cpu"))
    assert "trend" in there.status[0]
    assert there.to_frame()["index"].equals(here.to_frame()["index"])
    assert there[0].theta == pytest.approx(here[0].theta, abs=0.01)


@pytest.mark.skipif(not DEVICES, reason="there is no GPU")
@pytest.mark.parametrize("device", DEVICES or ["cuda"])
def test_detect_follows_a_large_input_to_its_gpu(device, steps):
    """The torch engine is the only one that some GPUs have, and the CPU's kernels beat it."""
    y = torch.tensor(steps(0, 9), dtype=torch.float32, device=device)
    has_kernels = device != "mps" and not torch.version.hip
    assert nose_torch.detect(y).settings["device"] == "cpu"
    result = nose_torch.detect(y.expand(2500, -1))
    assert result.change_points[0].tolist() == [100]
    assert result.settings["device"] == ("cuda" if has_kernels else "cpu")
