"""Picking the strongest of each row's candidates."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE

_MOST_ROUNDS = 12  # a longer queue of ever weaker neighbours is left out


def strongest(scores: Tensor, most: Tensor) -> Tensor:
    """A mask of the `most` highest of each row."""
    return (-scores).argsort(dim=-1, stable=True).argsort(dim=-1) < most


def strongest_apart(scores: Tensor, clearances: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """From scores (series, time, kind) that are 0 but at candidates: the places (series, change) of those with no
    stronger one kept within their kind's clearance (series, kind); their scores, which are 0 where padded; and
    their kinds.

    Each round keeps the candidates that have no stronger one left in play.
    """
    index = rows.marked(scores.flatten(1) > 0)
    kinds, open_ = scores.shape[2], index < NOWHERE
    places, scores = index // kinds, rows.take(scores.flatten(1), index)
    kind = index % kinds
    clearance = rows.take(clearances, kind)
    start, end = (
        torch.searchsorted(places, places - clearance, right=True),
        torch.searchsorted(places, places + clearance),
    )
    near = rows.Ranges(start * open_, end * open_)
    strength, kept = scores.view(torch.int32).long() * 2**31 + rows.tie_breaks(scores), torch.zeros_like(open_)
    for _ in range(_MOST_ROUNDS):
        kept = kept | (open_ & (near.maxima(strength * (open_ | kept)) == strength))
        open_ = open_ & (near.maxima(strength * kept) < strength)
        if not any_left(open_):
            break
    index = rows.marked(kept)
    return (
        torch.where(index < NOWHERE, rows.take(places, index), NOWHERE),
        rows.take(scores, index) * (index < NOWHERE),
        rows.take(kind, index),
    )
