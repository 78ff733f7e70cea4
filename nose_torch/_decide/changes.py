"""The three steps of NOSE and the check, in order: from the draws of a step function to its changes."""

from collections.abc import Callable

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.picking import strongest
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import modes, rules
from nose_torch._decide.check import SURE, crowded_for, supported
from nose_torch._decide.jumps import counts_of, describe
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import distance_for, usual_distance
from nose_torch._sample.tensors import Draws

PIECE_SHARE = 0.25
# The probability that each edge of a narrow bump needs. A short event has already paid a price in the prior.
_BUMP, _SHORT_EVENT = 0.75, 0.6


def map_curve(
    draws: Draws, counts: Tensor, length: Tensor, settings: Settings, tick: Callable[[], None]
) -> modes.Curve:
    return modes.map_curve(draws, counts, length, PIECE_SHARE if settings.rule == "checked" else 0.0, tick)


def _checked(draws: Draws, signs: int, candidates: Tensor, length: Tensor, settings: Settings) -> rules.Changes:
    width = candidates.shape[1]
    candidates, length = (values.repeat_interleave(signs, dim=0) for values in (candidates, length))
    reach = usual_distance(length)
    counts = counts_of(draws, width, signs)
    places, windows = supported(counts, draws.number, candidates, length, distance_for(length, settings), reach)
    # The window that a diffuse change passed in holds barely enough of it, so its probability is taken in a wider one.
    changes = describe(draws, width, places, torch.where(windows > reach, 2 * windows, windows))
    # Scattered jumps can add up to a whole change's mass in a wide window, but are not there in every draw.
    return changes.only((windows <= reach) | (changes.probability >= SURE))


def _rises_and_falls(draws: Draws, candidates: Tensor, length: Tensor, settings: Settings) -> rules.Changes:
    """They are checked apart, or the two edges of a bump would be one cluster."""
    both = _checked(draws, 2, candidates, length, settings)
    changes = rules.Changes(*(values.reshape(len(length), -1) for values in vars(both).values())).in_order()
    gaps = changes.place.diff()
    reach = usual_distance(length)
    distance = distance_for(length, settings)
    has_a_next = changes.place[:, 1:] < NOWHERE
    crowded = crowded_for(reach)
    if not any_left(has_a_next & (gaps < crowded.maximum(distance))):
        return changes

    rises = changes.after > changes.before
    bumps = has_a_next & (gaps < crowded) & (rises[:, 1:] != rises[:, :-1])
    needed = torch.nn.functional.pad(
        torch.where(gaps < reach, _SHORT_EVENT * bumps.double(), _BUMP * bumps.double()), (1, 1)
    )
    changes = changes.only(changes.probability >= needed[:, 1:].maximum(needed[:, :-1]))

    def strength(changes: rules.Changes) -> Tensor:
        gaps = (changes.place - rows.before(changes.place, -NOWHERE)).minimum(
            rows.after(changes.place, NOWHERE) - changes.place
        )
        return torch.where(gaps < distance, changes.probability / 2, 1)

    return rules.without_weakest(changes, strength)


def pick(
    draws: Draws, zeta: Tensor, length: Tensor, limit: Tensor, settings: Settings, by_sign: bool = True
) -> rules.Changes:
    """`zeta` (series, time) is how far the MAP curve jumps, and `limit` (series, 1) is L."""
    candidates = rules.three_sigma(zeta, length)
    if settings.rule == "3sigma":  # the check, below, keeps its changes apart by itself
        reach = usual_distance(length)
        spacing = distance_for(length, settings) if settings.min_distance else reach
        return describe(draws, zeta.shape[1], rows.marked(rules.space_out(candidates, spacing)), reach)
    if not by_sign:
        return _checked(draws, 1, candidates, length, settings)
    changes = _rises_and_falls(draws, candidates, length, settings)
    if not settings.max_changes:
        return changes
    return changes.only(strongest(changes.probability * (changes.place < NOWHERE), limit))
