"""A series whose answer is plain gets less work, and the same answer as with all of it."""

import numpy as np
import pytest
import torch
from scipy import stats

import nose_torch
from nose_torch._prepare.batch import RHO, SIGMA
from nose_torch._sample.starts import _pooled
from nose_torch._sample.tensors import Draws, State

BOUND = stats.norm.isf(0.001 / 2 / 4)  # a right sampler fails one of the four comparisons once in a thousand runs


def says_of_every_series(monkeypatch, is_quiet):
    monkeypatch.setattr(
        "nose_torch._sample.posterior.seems_quiet", lambda pilot, batch: np.full(len(pilot.count), is_quiet)
    )


def probabilities_and_bands(result):
    widths = [np.diff(result[name].band, axis=0).mean() for name in result.names]
    return np.stack([result.summary()["probability_any"], widths])


def differs(ours, theirs):
    """Of each statistic: whether its mean over the series is further off than Monte Carlo error allows."""
    errors = ours - theirs
    return (np.abs(errors.mean(axis=1)) > BOUND * stats.sem(errors, axis=1)).tolist()


@pytest.mark.parametrize("model", ["mean", "poisson"])
def test_a_quiet_series_gets_the_posterior_of_a_full_run_for_less(model, random, monkeypatch):
    y = random.poisson(30, (200, 150))
    brief = nose_torch.detect(y, model)
    says_of_every_series(monkeypatch, False)
    full = nose_torch.detect(y, model, seed=1)

    assert brief.summary()["sweeps"].median() < full.summary()["sweeps"].min() / 2
    assert differs(probabilities_and_bands(brief), probabilities_and_bands(full)) == [False, False]


def test_a_wrong_prior_would_show_in_that_comparison(random):
    """A slab of half the scale, which about doubles the probability of a change in noise."""
    y = random.poisson(30, (200, 150))
    usual = nose_torch.detect(y)
    eager = nose_torch.detect(y, slab_precision=4.0)
    assert differs(probabilities_and_bands(usual), probabilities_and_bands(eager))[0]


def test_a_series_that_only_seemed_quiet_goes_on(random, monkeypatch):
    y = random.normal(size=(100, 300)) + 0.5 * (np.arange(300) >= 150)
    says_of_every_series(monkeypatch, True)
    summary = nose_torch.detect(y, noise="student").summary()

    in_doubt = summary["probability_any"].between(0.2, 0.8)
    assert in_doubt.any()
    assert summary["sweeps"][in_doubt].min() >= 13


def test_lanes_share_a_pass_only_where_their_noise_agrees():
    """Three series of four lanes: all alike, with different scales, and with different correlations."""
    noise = torch.zeros(3, 4, 2, 4, dtype=torch.float64)
    noise[..., SIGMA] = torch.tensor([[1, 1.02, 0.98, 1.04], [1, 1.3, 0.8, 1], [1, 1, 1, 1]])[..., None]
    noise[2, :2, :, RHO] = 0.3
    count = torch.zeros(3, 4, 2, dtype=torch.int32)
    lanes = State(count[..., 0], count, count.double(), noise[:, :, 0])

    pooled, is_pooled = _pooled(lanes, Draws(count, count[..., None], count[..., None].double(), noise), pool=4)
    assert is_pooled.tolist() == [True, False, False]
    assert pooled.nuisance[0, :, SIGMA].tolist() == pytest.approx([1.01] * 4)
    assert torch.equal(pooled.nuisance[1:], lanes.nuisance[1:])


def test_noise_in_a_short_series_is_no_season(random):
    """Its spectrum has a tall line in about 3 series of 100, which still has to beat plain steps."""
    y = random.normal(size=(600, 40)) + 2 * (np.arange(40) >= 20)
    assert sum("waves" in status for status in nose_torch.detect(y).status) <= 4
