import importlib.util
import os

import pytest
import torch

from nose_torch import _engines

if "PYTEST_XDIST_WORKER" in os.environ:
    torch.set_num_threads(1)  # the workers already fill the cores


@pytest.fixture(params=["fused", "torch"])
def engine(request):
    if request.param == "fused" and importlib.util.find_spec("warp") is None:
        pytest.skip("warp-lang is not installed")
    return _engines.choose(request.param, torch.device("cpu"))
