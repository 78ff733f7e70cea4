"""Merging away the changes that are under the user's `min_jump`, and the levels of the segments that are left."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._decide.rules import Changes, without_weakest
from nose_torch._input.settings import Settings, size_and_unit
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.segments import bounds_of


def over_min_jump(before: Tensor, jump: Tensor, noise_sd: Tensor, logs: bool, settings: Settings) -> Tensor:
    """The size of each jump over the user's smallest. With `logs`, the three tensors are those of the logs."""
    size, unit = size_and_unit(settings.min_jump or 0)
    if logs and unit != "sd":
        jump = before.exp() * jump.expm1()
        before = before.exp()
    smallest = size * {"%": before.abs() / 100, "sd": noise_sd, "": torch.ones_like(before)}[unit]
    return torch.where(smallest > 0, jump.abs() / smallest, torch.inf)


def merged(
    changes: Changes, theta: Tensor, noise_sd: Tensor, prepared: Prepared, logs: bool, settings: Settings
) -> tuple[Changes, Tensor]:
    """From theta and its band (3, series, point) in the user's units: the changes that are left, and the three as means
    over their segments."""
    origin = theta[:1, :, :1]  # so that the sums keep their digits
    sums = rows.prefix_sums((theta - origin) * prepared.real)

    def levels_between(changes: Changes) -> Tensor:
        bounds = bounds_of(changes.place, prepared.length)
        return origin + rows.take(sums, bounds).diff() / bounds.diff()

    def strength(changes: Changes) -> Tensor:
        levels = levels_between(changes)[0]
        return over_min_jump(levels[:, :-1], levels.diff(), noise_sd, logs, settings)

    changes = without_weakest(changes, strength)
    return changes, levels_between(changes)
