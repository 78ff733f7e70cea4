"""Draws of a recording's changes: exact ones on a grid, each of which starts a short chain."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import Limits
from nose_torch._prepare.priors import place_table
from nose_torch._regimes import designs
from nose_torch._regimes.evidence import Evidence
from nose_torch._regimes.grid import Prior, draw_on_the_grid, grid_of
from nose_torch._regimes.moves import scan
from nose_torch._regimes.recordings import Recordings
from nose_torch._regimes.segments import Segments

SCANS, RECORDED = 4, 2  # of a short chain, and the last so many of them give its draws
_SHORTEST, _SPARE = 5, 3  # points in a segment: at least so many, and so many more than it has regressors
_FURTHER_CHANGE = 2.0  # its price after the first, in log prior. No real regime is quite one regression.
_TURNS = 2  # between the changes and the errors' correlation


@dataclass(frozen=True)
class Posterior:
    places: Tensor  # (recording, chain, short chain, draw, slot)
    prior: Prior


def prior_of(recordings: Recordings, settings: Settings) -> Prior:
    """NOSE's, on the count and the places."""
    shortest = settings.min_distance or max(_SHORTEST, recordings.regressors.shape[1] + _SPARE)
    limits = Limits.of(fetch(recordings.length[:, 0], Wait.GROUPS), settings)
    room = (limits.length // shortest - 1).clip(1, limits.limit)
    return Prior(place_table(limits, room, settings, _FURTHER_CHANGE, recordings.device), shortest)


def _key(seed: int, length: Tensor) -> Key:
    """(recording,)."""
    return Key(length[:, 0], torch.float64).fold(seed).fold(0)


def _one_draw(evidence: Evidence, prior: Prior) -> Tensor:
    """(recording, change): a typical one on the grid. The seed has no part in it."""
    grid = grid_of(evidence, prior.shortest)
    places = draw_on_the_grid(evidence, grid, prior, _key(0, evidence.length).split(15))
    median = rows.count(places < NOWHERE)[..., 0].argsort(dim=1, stable=True)[:, 7]
    return places[torch.arange(len(places), device=places.device), median]


def evidence_of(recordings: Recordings, prior: Prior, settings: Settings, check: Callable[[], None]) -> Evidence:
    """A regression's errors are known only once its changes are, so the two take turns."""
    if not (settings.traits.has_regressors or settings.traits.of_the_mean):
        return Evidence(designs.of_regimes(recordings), recordings.length, check)

    def given(memory: Tensor, errors: Tensor) -> Evidence:
        design = designs.of_regressions(recordings, memory, errors, spread_changes=settings.traits.has_regressors)
        return Evidence(design, recordings.length, check)

    memory, errors = designs.first_errors(recordings)
    for _ in range(_TURNS):
        errors = Segments.of(recordings, _one_draw(given(memory, errors), prior)).errors
        memory = designs.memory_of(errors, recordings.seen)
    return given(memory, errors)


def short_chains(evidence: Evidence, prior: Prior, key: Key, tick: Callable[[float], None]) -> Tensor:
    """(recording, short chain, draw, slot). The key is (recording, short chain)."""
    places = draw_on_the_grid(evidence, grid_of(evidence, prior.shortest), prior, key.fold(0))
    states = []
    for number in range(1, SCANS + 1):
        tick(1 / SCANS)
        places = scan(places, evidence, prior, key.fold(number))
        states.append(places)
    slots = max(state.shape[2] for state in states)
    return torch.stack([pad(state, (0, slots - state.shape[2]), value=NOWHERE) for state in states[-RECORDED:]], dim=2)


def sample(recordings: Recordings, settings: Settings, tick: Callable[[float], None]) -> Posterior:
    prior = prior_of(recordings, settings)
    evidence = evidence_of(recordings, prior, settings, functools.partial(tick, 0.0))
    keys = _key(settings.seed, recordings.length).split(settings.chains).split(math.ceil(settings.draws / RECORDED))
    places = short_chains(evidence, prior, Key(keys.bits.flatten(1), keys.dtype), tick)
    return Posterior(places.unflatten(1, (settings.chains, -1)), prior)
