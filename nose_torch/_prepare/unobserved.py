"""Rows that hold a number and are no observation: infinite values, and values only held from the row before."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import Settings
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.refusals import FEWEST_POINTS

_FEWEST_EVALUATIONS = 16
_REGULAR = 0.8  # of the runs, those that have the usual length


def without_infinities(packed: Packed) -> Packed:
    """A series with too little else keeps them, and is refused."""
    infinite = packed.y.isinf()
    if not any_left(infinite):
        return packed
    infinite &= (rows.count(packed.y.flatten(1).isfinite()) >= FEWEST_POINTS)[..., None]
    return packed.replace(
        y=torch.where(infinite, torch.nan, packed.y), infinite=torch.where(infinite, packed.y, 0).flatten(1).float()
    )


def _is_held(values: Tensor, repeats: Tensor) -> Tensor:
    """(series, 1): whether it takes a new value at a regular beat, and is still in between. The moves of a measured
    quantity hardly ever come twice, and those of a square wave or a counter do."""
    starts = rows.marked(~repeats & values.isfinite())
    real = starts[:, 1:] < NOWHERE
    lengths, runs = starts.diff().to(values.dtype), rows.count(real).to(values.dtype)
    usual = rows.median(lengths, real)
    regular = (usual > 1) & (rows.count(real & (lengths == usual)) >= _REGULAR * runs)
    sizes = rows.ordered(rows.take(values, starts).diff().abs(), real)
    distinct = rows.count(real[:, 1:] & (sizes.diff() > 1e-6 * sizes[:, 1:]))
    return regular & (runs >= _FEWEST_EVALUATIONS) & (2 * distinct >= runs)


def without_repeats(packed: Packed, settings: Settings) -> Packed:
    """A metric that is measured now and then, and logged at every step, counts once for each measurement."""
    if settings.model not in ("mean", "trend") or settings.noise != "auto":
        return packed
    values = packed.y[..., 0]
    repeats = values == rows.before(values, torch.nan)
    often = rows.count(repeats) >= _FEWEST_EVALUATIONS
    if not (any_left(often) and any_left(often & (rows.count(values.isfinite() & ~repeats) > _FEWEST_EVALUATIONS))):
        return packed
    return packed.replace(y=torch.where(repeats & _is_held(values, repeats), torch.nan, values)[..., None])
