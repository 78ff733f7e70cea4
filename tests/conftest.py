import importlib.util
import os
from pathlib import Path

import numpy as np
import pytest
import torch

from nose_torch._sample import engines

os.environ["MPLBACKEND"] = "agg"
if "PYTEST_XDIST_WORKER" in os.environ:
    torch.set_num_threads(1)  # the workers already fill the cores


def pytest_make_parametrize_id(val):
    """Every worker must collect the same ids, and packed files carry the time at which they were made."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture(params=["fused", "torch"])
def engine(request):
    if request.param == "fused" and importlib.util.find_spec("warp") is None:
        pytest.skip("warp-lang is not installed")
    return engines.choose(request.param, torch.device("cpu"))


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def steps(random):
    """Makes series of SD 1 with these means, each for `each` points."""
    return lambda *means, each=100: random.normal(np.repeat(np.array(means, dtype=float), each))


@pytest.fixture
def real_data():
    folder = Path(os.environ.get("NOSE_TORCH_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "acgh.csv").exists():
        pytest.skip("set NOSE_TORCH_DATA to the folder of real data")
    return folder
