"""Series of only two values, such as passes and failures. Their mean is a proportion, so they are sampled as one."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.noise import is_noiseless
from nose_torch._prepare.observed import observed, weights_of
from nose_torch._prepare.packing import Packed


def _both_values(packed: Packed) -> tuple[Tensor, Tensor, Tensor]:
    """The first value, the first that differs from it, and the mask of the observed ones."""
    values = packed.y[..., 0]
    seen = ~values.isnan() & (weights_of(packed)[..., 0] > 0)
    first = values.gather(1, rows.first(seen))
    return first, values.gather(1, rows.first(seen & (values != first))), seen


def has_two_values(packed: Packed) -> Tensor:
    """(series, 1)."""
    first, second, seen = _both_values(packed)
    values = packed.y[..., 0]
    return (
        (~seen | (values == first) | (values == second)).all(dim=1, keepdim=True)
        & (second - first).isfinite()
        & (first != second)
    )


def is_noisy(packed: Packed) -> Tensor:
    """Clean steps between two levels are no proportions."""
    points = observed(packed)
    return ~is_noiseless(points.values.diff(), points.steps_real)


def as_successes(packed: Packed) -> Packed:
    """The first value is a failure, so the series' sign and units do not matter."""
    first, second, seen = _both_values(packed)
    y = torch.where(seen[..., None], (packed.y == second[..., None]).to(first.dtype), torch.nan)
    return packed.replace(y=y, exposure=torch.ones_like(y), low=first, unit=second - first)
