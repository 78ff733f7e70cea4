"""Writing to only some of the series."""

import torch
from torch import Tensor


def assign(target: Tensor, wanted: Tensor, value: Tensor | float) -> None:
    """`wanted` (series,) says which rows of the target take the value."""
    mask = wanted.view(-1, *[1] * (target.ndim - 1))
    target.copy_(torch.where(mask, value, target))
