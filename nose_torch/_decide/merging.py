"""Merging away the changes that are too small: under the user's `min_jump`, or no larger than an array's waves."""

from collections.abc import Callable

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.rules import Changes
from nose_torch._decide.yardstick import Yardstick
from nose_torch._input.settings import Settings, size_and_unit
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.segments import bounds_of

_TALLEST_WAVE = 0.5  # in noise SDs. On a short chromosome, a real event would otherwise be its own yardstick.
_TESTED_WIDTH, _FEWEST_WINDOWS = 16, 64
_CLEAR_WAVES = 2.5  # nearly two standard errors
_WIDEST_SHARE = 20  # no window is over this part of the series; tuned on the labelled arrays


def over_min_jump(before: Tensor, jump: Tensor, noise_sd: Tensor, logs: bool, settings: Settings) -> Tensor:
    """The size of each jump over the user's smallest. With `logs`, the three tensors are those of the logs."""
    size, unit = size_and_unit(settings.min_jump or 0)
    if logs and unit != "sd":
        jump = before.exp() * jump.expm1()
        before = before.exp()
    smallest = size * {"%": before.abs() / 100, "sd": noise_sd, "": torch.ones_like(before)}[unit]
    return torch.where(smallest > 0, jump.abs() / smallest, torch.inf)


def without_weakest(changes: Changes, strength: Callable[[Changes], Tensor]) -> Changes:
    """Drop changes until each has a strength of 1 or more. Of any neighbours, the weakest goes first."""
    while True:
        own = torch.where(changes.place < NOWHERE, strength(changes), torch.inf)
        weakest = (own < 1) & (own <= rows.before(own, torch.inf)) & (own < rows.after(own, torch.inf))
        if not any_left(weakest):
            return changes
        changes = changes.only(~weakest)


def _knows_waves(settings: Settings) -> bool:
    return settings.preset == "copy-number" and settings.model == "mean"


def _has_waves(waves: Yardstick, length: Tensor) -> Tensor:
    """(series, 1): whether narrow windows differ clearly more than white noise makes them. Wide ones are too few to
    say, and real changes lie between many of them. A short series cannot show that it has none."""
    width = (length // _WIDEST_SHARE).clamp(1, _TESTED_WIDTH).double()
    excess = waves.between(width, width).square() * width / 2 - 1
    return (excess > _CLEAR_WAVES * (width / length).sqrt()) | (length < _FEWEST_WINDOWS * _TESTED_WIDTH)


def merges(settings: Settings) -> bool:
    return bool(settings.min_jump) or _knows_waves(settings)


def merged(
    changes: Changes, theta: Tensor, noise_sd: Tensor, prepared: Prepared, logs: bool, settings: Settings
) -> tuple[Changes, Tensor]:
    """From theta and its band (3, series, point) in the user's units: the changes that are left, and the three as means
    over their segments."""
    origin = theta[:1, :, :1]  # so that the sums keep their digits
    sums = rows.prefix_sums((theta - origin) * prepared.real)
    waves = None
    if _knows_waves(settings):
        waves = Yardstick(prepared.unweighted()[0], prepared.length, _WIDEST_SHARE, _TALLEST_WAVE)
        has_waves = _has_waves(waves, prepared.length)
    chance = (2 * prepared.length.to(theta.dtype).log()).sqrt()  # SDs: about the largest of so many normal numbers

    def segments(changes: Changes) -> tuple[Tensor, Tensor]:
        bounds = bounds_of(changes.place, prepared.length)
        lengths = bounds.diff().to(sums.dtype)
        return origin + rows.take(sums, bounds).diff() / lengths, lengths

    def strength(changes: Changes) -> Tensor:
        levels, lengths = segments(changes)
        jump = levels[0].diff()
        ratio = over_min_jump(levels[0, :, :-1], jump, noise_sd, logs, settings)
        if not waves:
            return ratio
        left, right = lengths[:, :-1], lengths[:, 1:]
        spread = torch.where(has_waves, waves.between(left, right), (1 / left + 1 / right).sqrt())
        return ratio.minimum(jump.abs() / (chance * prepared.unit.abs() * spread))

    changes = without_weakest(changes, strength)
    return changes, segments(changes)[0]
