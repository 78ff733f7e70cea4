import numpy as np
import torch

from nose_torch import detect
from nose_torch._sample import laggards
from nose_torch._sample.long_chains import CurveRun
from nose_torch._sample.tensors import State


def test_only_a_chain_far_behind_moves_to_the_best():
    chains = torch.arange(4).repeat(3, 1)
    state = State(chains, chains[..., None], chains[..., None].double(), chains[..., None].double())
    means = torch.tensor([[-9.0, -6, -30, -8], [-9, -6, -7, -8], [-9, -6, -30, -8]])
    scatter = torch.tensor([1.0, 1, 20])[:, None, None] * torch.tensor([1, -1, 1, -1])
    moved = laggards.moved_to_the_best(CurveRun(None, None, state, None, None, 0, 0), means[..., None] + scatter).state
    for values in vars(moved).values():
        assert values.flatten(1).tolist() == [[0, 1, 1, 3], [0, 1, 2, 3], [0, 1, 2, 3]]


def test_sharp_corners_are_found_with_any_seed(random):
    """A chain that took them for wandering would thin out their probabilities."""
    y = np.repeat([0.5, 0, -0.5, 0.3], 16).cumsum() + random.normal(0, 0.1, (30, 64))
    for seed in range(4):
        assert sum(len(found) == 3 for found in detect(y, "trend", seed=seed).change_points) >= 27
