"""Rows that are no observation: infinite or towering values, and values only held from the row before."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import Settings
from nose_torch._prepare.observed import weights_of
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.refusals import FEWEST_POINTS
from nose_torch._prepare.wild import towering

_FEWEST_EVALUATIONS = 16
_REGULAR = 0.8  # of the runs, those that have the usual length


def _towering(packed: Packed, settings: Settings, tallest_event: float) -> Tensor:
    """As `Packed.wild`, in y or in x. A count that cannot be one is left to be refused."""
    y = packed.y if packed.exposure is None else packed.y / packed.exposure
    y = y if packed.weights is None else torch.where(weights_of(packed) > 0, y, torch.nan)
    wild = towering(y.flatten(1), tallest_event=tallest_event)
    if packed.x is not None:
        wild = torch.where(wild != 0, wild, towering(torch.where(y.isfinite(), packed.x, torch.nan).flatten(1)))
    return wild.clamp(min=0) if settings.traits.of_counts else wild


def without_sentinels(packed: Packed, settings: Settings, tallest_event: float) -> Packed:
    """A series with little else than infinite values keeps them, and is refused."""
    y = packed.y.flatten(1)
    wild = torch.zeros_like(y, dtype=torch.float32)
    if settings.noise != "gaussian" and not settings.traits.is_share:
        wild = _towering(packed, settings, tallest_event)
    if any_left(infinite := y.isinf()):
        wild = torch.where(infinite & (rows.count(y.isfinite()) >= FEWEST_POINTS), y.float(), wild)
    if not any_left(wild):
        return packed
    return packed.replace(y=torch.where(wild != 0, torch.nan, y).view_as(packed.y), wild=wild)


def _is_held(values: Tensor, repeats: Tensor) -> Tensor:
    """(series, 1): whether it takes a new value at a regular beat, and is still in between. The moves of a measured
    quantity hardly ever come twice, and those of a square wave or a counter do."""
    starts = rows.marked(~repeats & values.isfinite())
    real = starts[:, 1:] < NOWHERE
    lengths = starts.diff().to(values.dtype)
    runs = rows.count(real).to(values.dtype)
    usual = rows.median(lengths, real)
    regular = (usual > 1) & (rows.count(real & (lengths == usual)) >= _REGULAR * runs)
    sizes = rows.ordered(rows.take(values, starts).diff().abs(), real)
    distinct = rows.count(real[:, 1:] & (sizes.diff() > 1e-6 * sizes[:, 1:]))
    return regular & (runs >= _FEWEST_EVALUATIONS) & (2 * distinct >= runs)


def without_repeats(packed: Packed, settings: Settings) -> Packed:
    """A metric that is measured now and then, and logged at every step, counts once for each measurement."""
    if not settings.traits.of_the_mean or settings.noise != "auto":
        return packed
    values = packed.y[..., 0]
    repeats = values == rows.before(values, torch.nan)
    often = rows.count(repeats) >= _FEWEST_EVALUATIONS
    if not (any_left(often) and any_left(often & (rows.count(values.isfinite() & ~repeats) > _FEWEST_EVALUATIONS))):
        return packed
    return packed.replace(y=torch.where(repeats & _is_held(values, repeats), torch.nan, values)[..., None])
