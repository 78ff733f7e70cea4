"""Prepared series with their priors: what the filter and the samplers are given."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._input.models import Family

INTERCEPT, SIGMA, RHO, TAIL = range(4)  # the nuisance parameters. The tail is an index into `Shared.tails`.


@dataclass(frozen=True)
class Shared:
    """What all series of a batch have in common."""

    family: Family
    slab: str
    level_precision: float  # of the first level's Gaussian prior
    intercept_precision: float  # 0 holds the intercept where it is
    tails: Tensor  # (option, 4), see priors.tail_table
    correlations: Tensor  # (option, 3), see priors.correlation_table
    # (series or 1, chain): keys of the random numbers. No series' place in its batch enters them.
    streams: Tensor


@dataclass(frozen=True)
class Batch(PerSeries):
    """What a sampler is given, be it of steps or of curves."""

    PADDING: ClassVar = {"log_prior": -torch.inf, "guides": NOWHERE}

    shared: Shared
    data: Tensor  # (series, time, replicate, 3), see Prepared.data; 0 where padded
    length: Tensor  # (series,), as are the next eight
    spacing: Tensor
    edge: Tensor
    reach: Tensor  # a segment between two jumps is short if it is under this
    limit: Tensor  # L
    room: Tensor  # the most jumps that its slots allow for now
    variance_shape: Tensor
    variance_scale: Tensor
    variance_floor: Tensor
    log_prior: Tensor  # (series, most jumps + 1), see priors.place_table
    further_price: float  # that went into it
    place_prior: Tensor  # (series, time): added to the log prior for a jump there; (series, 1) of 0 for none
    fingerprint: Tensor  # (series, 1): bits of its data, which give it random numbers of its own

    def with_streams(self, streams: Tensor) -> Self:
        return self.replace(shared=dataclasses.replace(self.shared, streams=streams))


@dataclass(frozen=True)
class StepBatch(Batch):
    slab_precision: Tensor  # (series,): 1 / scale
    crowding: tuple[float, float, float]  # see priors.crowding
    # (series, guide, change): sets of places, in order and then NOWHERE, by which the torch engine cuts a series into
    # sites that move at once. They are fixed during a run, so they change how fast the chains mix and not where to.
    guides: Tensor
    over_the_limit: Tensor  # (series,): whether it plainly has more jumps than L, so that steps may be given up on
