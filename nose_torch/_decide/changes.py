"""The three steps of NOSE and the check, in order: from the draws of a step function to its changes."""

from collections.abc import Callable

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import modes, rules
from nose_torch._decide.check import SURE, check, crowded_for
from nose_torch._decide.merging import without_weakest
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import distance_for, limit_for, usual_distance
from nose_torch._prepare.starts import strongest
from nose_torch._sample.tensors import Draws

PIECE_SHARE = 0.2
# The probability that each edge of a narrow bump needs. A short event has already paid a price in the prior.
_BUMP, _SHORT_EVENT = 0.75, 0.6


def map_curve(
    draws: Draws, counts: Tensor, length: Tensor, settings: Settings, tick: Callable[[], None]
) -> modes.Curve:
    return modes.map_curve(draws, counts, length, PIECE_SHARE if settings.rule == "checked" else 0.0, tick)


def _checked(jumps: rules.Jumps, candidates: Tensor, length: Tensor, settings: Settings) -> rules.Changes:
    reach, counts = usual_distance(length), rows.tally(jumps.places.flatten(1), candidates.shape[1])
    places, windows = check(counts, jumps.places.shape[1], candidates, length, distance_for(length, settings), reach)
    changes = rules.describe(jumps, places, windows)
    # Scattered jumps can add up to a whole change's mass in a wide window, but are not there in every draw.
    return changes.only((windows <= reach) | (changes.probability >= SURE))


def _rises_and_falls(draws: Draws, candidates: Tensor, length: Tensor, settings: Settings) -> rules.Changes:
    """They are checked apart, or the two edges of a bump would be one cluster."""
    both = _checked(rules.Jumps.by_sign(draws), candidates.repeat(2, 1), length.repeat(2, 1), settings)
    changes = rules.Changes(*(torch.cat(values.chunk(2), dim=1) for values in vars(both).values())).in_order()
    rises, gaps, reach = changes.after > changes.before, changes.place.diff(), usual_distance(length)
    bumps = (gaps < crowded_for(reach)) & (rises[:, 1:] != rises[:, :-1]) & (changes.place[:, 1:] < NOWHERE)
    needed = torch.nn.functional.pad(bumps * torch.where(gaps < reach, _SHORT_EVENT, _BUMP), (1, 1))
    changes = changes.only(changes.probability >= needed[:, 1:].maximum(needed[:, :-1]))

    def strength(changes: rules.Changes) -> Tensor:
        gaps = (changes.place - rows.before(changes.place, -NOWHERE)).minimum(
            rows.after(changes.place, NOWHERE) - changes.place
        )
        return torch.where(gaps < distance_for(length, settings), changes.probability / 2, 1)

    changes = without_weakest(changes, strength)
    if settings.max_changes:
        changes = changes.only(strongest(changes.probability * (changes.place < NOWHERE), limit_for(length, settings)))
    return changes


def pick(draws: Draws, zeta: Tensor, length: Tensor, settings: Settings, by_sign: bool = True) -> rules.Changes:
    """`zeta` (series, time) is how far the MAP curve jumps."""
    reach, distance = usual_distance(length), distance_for(length, settings)
    candidates = rules.space_out(rules.three_sigma(zeta, length), distance if settings.min_distance else reach)
    if settings.rule == "3sigma":
        return rules.describe(rules.Jumps.of(draws), rows.marked(candidates), reach)
    if by_sign:
        return _rises_and_falls(draws, candidates, length, settings)
    return _checked(rules.Jumps.of(draws), candidates, length, settings)
