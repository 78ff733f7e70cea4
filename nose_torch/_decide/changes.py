"""The three steps of NOSE and the check, in order: from the draws of a step function to its changes."""

from collections.abc import Callable

from torch import Tensor

from nose_torch._batched import rows
from nose_torch._decide import modes, rules
from nose_torch._decide.check import SURE, check
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import distance_for, usual_distance
from nose_torch._sample.tensors import Draws

PIECE_SHARE = 0.2


def map_curve(
    draws: Draws, counts: Tensor, length: Tensor, settings: Settings, tick: Callable[[], None]
) -> modes.Curve:
    return modes.map_curve(draws, counts, length, PIECE_SHARE if settings.rule == "checked" else 0.0, tick)


def pick(draws: Draws, counts: Tensor, zeta: Tensor, length: Tensor, settings: Settings) -> rules.Changes:
    """`counts` is how many draws jump at each time, and `zeta` how far the MAP curve does."""
    distance, reach = distance_for(length, settings), usual_distance(length)
    candidates = rules.space_out(rules.three_sigma(zeta, length), distance)
    if settings.rule == "3sigma":
        return rules.describe(draws, rows.marked(candidates), reach)
    places, windows = check(counts, draws.count[0].numel(), candidates, length, distance, reach)
    changes = rules.describe(draws, places, windows)
    # Scattered jumps can add up to a whole change's mass in a wide window, but are not there in every draw.
    return changes.only((windows <= reach) | (changes.probability >= SURE))
