"""The line filter against exact Gaussian likelihoods, and its two engines against each other."""

import itertools
import math

import numpy as np
import pytest
import torch
from scipy import special, stats
from stages import worker

from nose_torch._filter import lines
from nose_torch._filter.lines import LANES, Account, Dynamics, LineNoise, Moves, hindsight, log_evidence
from nose_torch._prepare.points import Points

# As near a Gaussian as makes no difference, with its scale held. Float32 would not hold so high a power.
GAUSSIAN = LineNoise(squarings=20, wide_share=0, gain=0)
NEARLY_GAUSSIAN = LineNoise(squarings=10, wide_share=0, gain=0)


def filtered(engine, lane, y, times, variances):
    steps = np.c_[np.diff(y, prepend=y[0]), np.diff(times, prepend=times[0]), variances]
    dynamics = torch.tensor(lane, dtype=torch.float64)[None, :, None].repeat(1, 1, len(LANES))
    noise = GAUSSIAN if engine == "torch" else NEARLY_GAUSSIAN
    moves = Moves(torch.tensor(steps)[None], torch.tensor([len(y)]).int(), torch.tensor([1e9]), dynamics, noise)
    found = worker(engine).filter_lines(moves.replace(looks_back=True))
    return float(found.evidence[0, 0]), found.jumps[0, 1:, 0].numpy()


def covariance(lane, times, variances, jumps=()):
    """Of the moves, written down whole. The filter starts at the scale that gives second differences their size."""
    size, elapsed = len(times), np.diff(times)
    lags = np.subtract.outer(np.arange(size), np.arange(size))
    carried = np.where(lags >= 0, lane.rho ** lags.clip(0), 0)
    noise = carried @ np.diag(np.r_[variances[0] / (1 - lane.rho**2), variances[1:]]) @ carried.T
    drifted, ages = np.r_[0, np.cumsum(elapsed)[:-1]], 1 + lane.fading * np.arange(1, size)
    faded = np.r_[1, np.cumprod(ages / (ages + lane.fading * elapsed))[:-1]]
    slopes = lane.first_slope * np.outer(faded, faded) + lane.slope_drift * np.minimum.outer(drifted, drifted)
    own = lane.level_drift * elapsed + lane.jump * np.isin(np.arange(1, size), jumps)
    moves = np.diff(np.diff(noise, axis=0), axis=1) + np.outer(elapsed, elapsed) * slopes + np.diag(own)
    return moves * 3 / ((3 - lane.rho) / (1 + lane.rho) + lane.level_drift + lane.slope_drift / 2)


@pytest.mark.parametrize(
    "lane",
    [
        Dynamics(),
        Dynamics(rho=0.6),
        Dynamics(first_slope=0.3),
        Dynamics(first_slope=4, fading=0.5),
        Dynamics(rho=0.3, first_slope=1, slope_drift=0.02),
        Dynamics(rho=0.5, level_drift=10, slope_drift=1, first_slope=4),
    ],
)
def test_with_no_jumps_the_evidence_is_the_gaussian_likelihood(engine, lane, random):
    times, variances = np.cumsum(random.uniform(0.3, 2, 60)), random.uniform(0.5, 2, 60)
    exact = stats.multivariate_normal(cov=covariance(lane, times, variances))
    y = np.r_[0, exact.rvs(random_state=random).cumsum()]
    assert filtered(engine, lane, y, times, variances)[0] == pytest.approx(exact.logpdf(np.diff(y)), abs=0.05)
    wrong = lane._replace(rho=lane.rho + 0.15)
    assert abs(filtered(engine, wrong, y, times, variances)[0] - exact.logpdf(np.diff(y))) > 0.05


@pytest.mark.parametrize(
    "lane", [Dynamics(jump=9, first_jumps=8), Dynamics(0.3, jump=16, first_jumps=8, first_slope=0.1)]
)
@pytest.mark.parametrize("height", [0, 3, 8])
def test_with_jumps_the_evidence_is_near_that_of_enumeration(engine, lane, height, random):
    """Merging the hypotheses is the only approximation here."""
    times, variances = np.arange(10.0), np.ones(10)
    y = random.normal(height * (times >= 5))
    terms, sets = [], list(itertools.product([False, True], repeat=9))
    for jumped in sets:
        rates = (np.cumsum([0, *jumped[:-1]]) + lane.first_jumps) / (times[1:] + GAUSSIAN.rate_points)
        exact = stats.multivariate_normal(cov=covariance(lane, times, variances, 1 + np.flatnonzero(jumped)))
        terms.append(np.log(np.where(jumped, rates, 1 - rates)).sum() + exact.logpdf(np.diff(y)))
    found, jumps = filtered(engine, lane, y, times, variances)
    assert found == pytest.approx(special.logsumexp(terms), abs=0.1)
    assert jumps == pytest.approx(special.softmax(terms) @ np.array(sets), abs=0.1)


def evidence(engine, y):
    y = torch.tensor(np.array(y))
    points = Points.of(y, torch.ones_like(y), None, y.isfinite())
    return log_evidence(points, points.positions.double(), y.new_zeros((len(y), 1)), worker(engine).filter_lines)


def kinds(random):
    t, noise = np.arange(200), random.standard_t(4, 200)
    steps, short = noise + 5 * (t > 70) + 1e5 * (t > 150), np.where(t < 90, noise, np.nan)
    return [steps, noise + 300 / (t + 5), noise.cumsum(), short]


def test_the_engines_agree(random):
    pytest.importorskip("warp")
    y = kinds(random)
    torch.testing.assert_close(evidence("fused", y), evidence("torch", y), rtol=0, atol=0.02)


def test_a_thread_for_each_lane_as_on_a_gpu_gives_the_same(random, monkeypatch):
    pytest.importorskip("warp")
    y = torch.tensor(np.array(kinds(random)))
    points = Points.of(y, torch.ones_like(y), None, y.isfinite())

    def found():
        given = (points, points.positions.double())
        filter_lines = worker("fused").filter_lines
        evidence = log_evidence(*given, y.new_zeros((len(y), 1)), filter_lines)
        return evidence, hindsight(*given, [Account.LINE], filter_lines)

    usual = found()
    monkeypatch.setattr("nose_kernels.launch.is_gpu", lambda device: True)
    torch.testing.assert_close(found(), usual, rtol=0, atol=1e-3)


def test_each_kind_has_the_most_evidence_for_its_own_account_in_any_units(engine, random):
    y = kinds(random)
    found = evidence(engine, y)
    assert found.argmax(dim=1).tolist() == [0, 1, 2, 0]
    jacobians = torch.tensor([[199], [199], [199], [89]]) * math.log(1e9)
    torch.testing.assert_close(evidence(engine, [-1e9 * own for own in y]) + jacobians, found, rtol=0, atol=0.01)


def test_each_engine_places_the_jumps_of_a_line_in_pieces_and_batches(engine, random, monkeypatch):
    monkeypatch.setattr(lines, "PIECE", 90)
    t = np.arange(200)
    y = random.normal(t / 20 + 8 * (t >= 70) - 100 * (t >= 150), size=(2, 200))
    y[1, 120:] = np.nan
    points = Points.of(torch.tensor(y), torch.ones(2, 200).double(), None, torch.tensor(y).isfinite())
    found, _ = hindsight(points, points.positions.double(), [Account.LINE], worker(engine).filter_lines)
    assert (found > 0.5).nonzero().tolist() == [[0, 70], [0, 150], [1, 70]]
