"""The draws against enumeration, with each segment's evidence from a dense Student density."""

import functools
import itertools
from unittest import mock

import numpy as np
import pytest
import torch
from scipy import special, stats

from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._input.recordings import gather_recordings
from nose_torch._input.settings import resolve
from nose_torch._regimes import designs, evidence, grid, moves, posterior
from nose_torch._regimes.evidence import Evidence
from nose_torch._regimes.recordings import prepare

LENGTH, SHORTEST, DRAWS = 18, 3, 4000
MODELS = ["regime", "sitting out", "mean", "linear"]


class Case:
    """Three channels with a faint change, and a gap in one."""

    def __init__(self, model):
        # The usual price would give a channel that sits out little share in so short a recording.
        self.price = 0.02 if model == "sitting out" else evidence._SITTING_OUT
        model = model.replace("sitting out", "regime")
        random = np.random.default_rng(0)
        y = random.normal(1.2 * (np.arange(LENGTH) >= 8)[:, None], size=(LENGTH, 3))
        y[5, 1] = np.nan
        settings = resolve(model=model, joint=True, min_distance=SHORTEST)
        x = random.normal(size=(LENGTH, 2)) if model == "linear" else None
        recordings, _ = prepare(gather_recordings(y, settings, x=x), torch.device("cpu"))
        seen = recordings.seen
        if model == "regime":
            design = designs.of_regimes(recordings)
            self.design = type(design)(**vars(design) | {"floors": {}, "weights": seen.double()})
        else:
            errors = torch.as_tensor(np.linalg.qr(random.normal(size=(LENGTH, 3)))[0].T[None] * 3) * seen
            design = designs.of_regressions(recordings, 0 * recordings.unit, errors, model == "linear")
            self.design = type(design)(**vars(design) | {"floors": {}, "weights": seen.double()})
        with mock.patch.object(evidence, "_SITTING_OUT", self.price):
            self.evidence = Evidence(self.design, recordings.length, lambda: None)
        # NOSE's prior, tilted so that several counts have a share.
        by_count = posterior.prior_of(recordings, settings).by_count
        self.prior = grid.Prior(by_count + 3 * torch.arange(by_count.shape[1]), SHORTEST)

    @functools.cache  # noqa: B019
    def of_a_channel(self, channel, start, end):
        """The response, and its log density under parameters of its own."""
        design = self.design
        table = np.array([own.expand(1, 3, -1)[0, channel] for own in (*design.columns, design.response)])
        if design.openings:
            table[:, start] = [own.expand(1, 3, -1)[0, channel, start] for own in design.openings]
        *x, response = table[:, start + np.flatnonzero(design.weights[0, channel, start:end])]
        shape = np.eye(len(response)) + (np.transpose(x) / self.evidence._precisions[:, 0, channel].numpy()) @ x
        noise = float(self.evidence._noise[0, channel])
        return response, stats.multivariate_t(shape=noise * shape, df=design.freedom).logpdf(response)

    def sitting_out(self, channel, start, end):
        whole, of_the_whole = self.of_a_channel(channel, 0, LENGTH)
        response, _ = self.of_a_channel(channel, start, end)
        kept = stats.norm(scale=np.sqrt(np.mean(whole**2)))
        return kept.logpdf(response).sum() + (of_the_whole - kept.logpdf(whole).sum()) * len(response) / len(whole)

    @functools.cache  # noqa: B019
    def dense(self, start, end):
        own = np.array([self.of_a_channel(channel, start, end)[1] for channel in range(3)])
        if not self.design.may_sit_out:
            return own.sum()
        kept = np.array([self.sitting_out(channel, start, end) for channel in range(3)])
        subsets = itertools.product([False, True], repeat=3)
        of_some = [np.where(subset, own + np.log(1 / 3), kept + np.log(2 / 3)).sum() for subset in subsets]
        return np.logaddexp(own.sum(), special.logsumexp(of_some) - self.price * np.sqrt(3 * LENGTH - 1))

    @functools.cached_property
    def exact(self):
        """The probability of each set of places."""
        sets = [
            places
            for count in range(self.prior.by_count.shape[1])
            for places in itertools.combinations(range(LENGTH), count)
            if np.diff([0, *places, LENGTH]).min() >= SHORTEST
        ]
        logs = [
            float(self.prior.by_count[0, len(places)])
            + sum(itertools.starmap(self.dense, itertools.pairwise([0, *places, LENGTH])))
            for places in sets
        ]
        return dict(zip(sets, special.softmax(logs), strict=True))

    def worst_tail(self, places):
        """Over the probabilities of each count and of a change at each place: the least two-sided p-value."""
        drawn = [tuple(row[row < NOWHERE]) for row in places[0].numpy()]
        assert set(drawn) <= set(self.exact)
        events = [lambda own, k=k: len(own) == k for k in range(6)] + [lambda own, t=t: t in own for t in range(LENGTH)]
        tails = []
        for event in events:
            probability = min(sum(share for own, share in self.exact.items() if event(own)), 1)
            tails.append(stats.binomtest(sum(map(event, drawn)), len(drawn), probability).pvalue)
        return min(tails)


case_of = functools.cache(Case)
KEY = Key(torch.tensor([1]), torch.float64).split(DRAWS)
CHANCE = 1e-5  # for each of 24 events


def on_the_grid(case, prior=None):
    return grid.draw_on_the_grid(case.evidence, grid.grid_of(case.evidence, SHORTEST), prior or case.prior, KEY)


def scanned(case, places, scans):
    for number in range(scans):
        places = moves.scan(places, case.evidence, case.prior, KEY.fold(100 + number))
    return places


@pytest.mark.parametrize("model", MODELS)
def test_draws_on_a_full_grid_are_exact(model):
    case = case_of(model)
    assert max(case.exact.values()) < 0.7
    assert case.worst_tail(on_the_grid(case)) > CHANCE


@pytest.mark.parametrize("model", MODELS)
def test_the_moves_take_a_coarse_grids_draws_to_the_posterior(model, monkeypatch):
    monkeypatch.setattr(grid, "FEWEST_CELLS", 4)
    monkeypatch.setattr(grid, "CELLS_PER_ROOT", 0)
    case = case_of(model)
    places = on_the_grid(case)
    assert case.worst_tail(places) < CHANCE
    assert case.worst_tail(scanned(case, places, 120)) > CHANCE


def test_a_wrong_prior_is_caught():
    case = case_of("regime")
    by_count = case.prior.by_count
    wrong = grid.Prior(by_count - 0.3 * torch.arange(by_count.shape[1]), SHORTEST)
    assert case.worst_tail(on_the_grid(case, wrong)) < CHANCE


def test_a_wrong_ratio_is_caught(monkeypatch):
    case = case_of("regime")
    places = on_the_grid(case)
    split = moves._split
    monkeypatch.setattr(moves, "_split", lambda *given: split(*given) + 0.3)
    assert case.worst_tail(scanned(case, places, 40)) < CHANCE
