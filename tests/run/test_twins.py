"""Each twin gives what its torch reference gives, on every call that whole runs make."""

import dataclasses
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import torch

import nose_torch
from nose_torch._batched import twins
from nose_torch._sample import engines

pytest.importorskip("warp")


def leaves(value):
    if dataclasses.is_dataclass(value):
        return leaves(list(vars(value).values()))
    if isinstance(value, tuple | list):
        return [leaf for own in value for leaf in leaves(own)]
    return [value]


def assert_same(ours, theirs, name):
    for one, other in zip(leaves(ours), leaves(theirs), strict=True):
        if not torch.is_tensor(other):
            assert one is other or one == other, name
            continue
        # Sums in another order differ by the rounding of their largest terms.
        digits = 1e-5 if other.dtype == torch.float32 else 1e-8
        is_exact = not (other.is_floating_point() or other.is_complex()) or not other.numel()
        size = 0 if is_exact else float(other.abs().nan_to_num(0, 0, 0).max())
        tolerances = {"rtol": digits * bool(size), "atol": digits * size / 100}
        torch.testing.assert_close(one, other, equal_nan=True, msg=lambda text: f"{name}: {text}", **tolerances)


@pytest.fixture
def compared(monkeypatch):
    """How often each pair has been compared, by the reference's name."""
    engines.choose("fused", torch.device("cpu"))
    calls = Counter()

    def both(name, twin):
        def call(*given, **numbers):
            with twins.using(twins.NO_TWINS):
                expected = twins.REFERENCES[name](*given)
            found = twin(*given, **numbers)
            assert_same(found, expected, name)
            calls[name] += 1
            return found

        calls[name] = 0
        return call

    fused = engines.named("fused")
    table = {name: both(name, twin) for name, twin in fused.twins.items()}
    monkeypatch.setattr(engines, "named", lambda name: fused._replace(twins=table))
    return calls


def series_of_every_kind(random):
    t = np.arange(600)

    def noise(size=600):
        return random.normal(size=size)

    bursts = noise() + 9 * (t % 41 < 3) * (random.random(600) < 0.9) + 5 * (t >= 400)
    gappy = noise() + 3 * (t >= 250)
    gappy[random.integers(600, size=90)], gappy[100] = np.nan, 40
    return [
        *nose_torch.simulate("S.1", 12).y,
        *nose_torch.simulate("MS.2", 6).y,
        noise(),
        noise(333) + t[:333] // 9 % 2 * 7,
        bursts,
        -bursts[::-1],
        gappy,
        (1 + 4 * (t >= 300)) * (6 + noise()),
        noise() * (1 + 5 * (t >= 400)),
        np.round(noise() / 3 + 2 * (t >= 200)),
        np.r_[np.zeros(150), noise(300), np.full(40, 3.0)],
        np.repeat([0.0, 3, 1, 8], 120),
        noise().cumsum() + 30 * (t >= 300),
        2 + 6 * (1 + t / 2.5) ** -0.6 + 0.2 * (t >= 300) + 0.03 * noise(),
        t / 20 + noise() + 14 * np.clip((t - 300) / 6, 0, 1),
        100 + t / 30 + 10 * np.resize([0, 1, 1, 1, 1, 0, -3], 600) + 15 * (t >= 400) + 3 * noise(),
        (50 + 20 * np.sin(t / 4.7) * (1 + (t >= 350)) + noise())[:511],
        noise(23) + 5 * (t[:23] >= 11),
    ]


def runs(random):
    """Arguments of `detect`."""
    every = series_of_every_kind(random)
    t = np.arange(300)
    counts = list(random.poisson([4 + 5 * (t >= 100), 40 + t / 5 + 20 * (t % 7 == 0), 0.2 + 0 * t]))
    yield every, {}
    yield every[::3], {"preset": "copy-number", "min_distance": 5, "min_jump": "5%", "draws": 23, "chains": 3}
    yield every[::5], {"preset": "paper", "draws": 100}
    yield every[-6:], {"model": "trend", "keep_draws": True}
    yield every[-4:-1], {"period": [7, 30], "max_changes": 2}
    yield every[:3], {"model": "ar1", "share": True}
    yield [pd.Series(every[24], np.arange(600) // 2)], {"model": "scale"}
    yield counts, {"model": "poisson"}
    yield counts, {"model": "binomial", "trials": 200}
    yield every[:2], {"model": "regression", "x": list(random.normal(size=(2, 400)))}
    yield np.repeat(random.normal(0, 60, 30), 300) + random.normal(size=9000), {}
    yield np.repeat([0, 1], 5000) + random.normal(size=10_000), {}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("as_on_a_gpu", [False, True])
def test_each_twin_agrees_with_its_reference(as_on_a_gpu, compared, random, monkeypatch):
    if as_on_a_gpu:  # where each thread has scratch of its own
        monkeypatch.setattr("nose_kernels.twins.routine._shares_scratch", lambda like: False)
    for y, options in runs(random):
        nose_torch.detect(y, **options)
    assert min(compared.values()) > 0, compared
    assert compared.keys() == twins.REFERENCES.keys()


@pytest.mark.parametrize(
    ("tensor", "error"),
    [
        (torch.zeros(3, 4, dtype=torch.float32), TypeError),
        (torch.zeros(3, dtype=torch.float64), TypeError),
        (torch.zeros(3, 5, 4, dtype=torch.float64)[:, :2], TypeError),  # whose first two axes cannot be one
        (torch.empty((2, 2**28), dtype=torch.float64, device="meta"), MemoryError),
    ],
)
def test_a_kernel_refuses_a_tensor_that_it_would_misread(tensor, error):
    from nose_kernels.descriptors import Descriptor, Descriptors
    from nose_kernels.twins.routine import Reals

    with pytest.raises(error):
        Descriptors({0: Reals}).point(Descriptor(), [tensor])


@pytest.mark.parametrize("number", [2, 4])
def test_a_kernel_refuses_the_wrong_number_of_arguments(number):
    from nose_kernels.twins.sums import _sums_by

    with pytest.raises(TypeError, match="takes 3 arguments"):
        _sums_by(1, *[torch.ones(1, 4, dtype=torch.float64)] * number)
