"""The tensors that pass between packing, the engines and the summaries.

Segment k of a chain covers places[k] <= t < places[k + 1]. `slot` is the most changes that a chain of the batch may
hold.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._prepare.models.base import Family

NOWHERE = 2**30  # the place of a jump that a draw does not have
SCANS_PER_SWEEP = 16
INTERCEPT, SIGMA, RHO, TAIL = range(4)


class PerSeries:
    def select(self, rows: Tensor) -> Self:
        """The same for some of the series."""
        this: Any = self
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(this)}
        return dataclasses.replace(this, **{name: v[rows] for name, v in values.items() if isinstance(v, Tensor)})


@dataclass(frozen=True)
class Shared:
    """What all series of a batch have in common."""

    family: Family
    slab: str
    level_precision: float  # of the first level's Gaussian prior
    intercept_precision: float  # 0 holds the intercept where it is
    tails: Tensor  # (option, 4), see _prior.tail_table
    correlations: Tensor  # (option, 3), see _prior.correlation_table
    # (1, chain) keys of the random numbers. All series use the same ones, so that none depends on its place in a batch.
    # (series, chain) gives each its own.
    streams: Tensor


@dataclass(frozen=True)
class Batch(PerSeries):
    shared: Shared
    data: Tensor  # (series, time, replicate, 3), see Prepared.data; 0 where padded
    length: Tensor  # (series,), as are the next six
    spacing: Tensor
    edge: Tensor
    slab_precision: Tensor  # 1 / scale
    variance_shape: Tensor
    variance_scale: Tensor
    variance_floor: Tensor
    log_prior: Tensor  # (series, slot + 1), see _prior.place_table
    # (series, guide, change): sets of places near which births and deaths are proposed; in order, then NOWHERE. They
    # are fixed during a run, so they change how fast the chains mix and not where to.
    guides: Tensor


@dataclass(frozen=True)
class State(PerSeries):
    count: Tensor  # (series, chain)
    places: Tensor  # (series, chain, slot + 2): 0, the changes, the length, then anything
    levels: Tensor  # (series, chain, slot + 1)
    nuisance: Tensor  # (series, chain, 4): INTERCEPT, SIGMA, RHO, TAIL


@dataclass(frozen=True)
class Draws(PerSeries):
    count: Tensor  # (series, chain, draw)
    places: Tensor  # (series, chain, draw, most changes): NOWHERE past the count
    levels: Tensor  # (series, chain, draw, most changes + 1)
    nuisance: Tensor  # (series, chain, draw, 4)

    def trimmed(self) -> "Draws":
        """An engine's draws without the slots that none uses, and with the unwritten ones filled."""
        most = max(int(self.count.max()), 1)
        slots = torch.arange(most + 1, device=self.count.device)
        count = self.count[..., None]
        places = torch.where(slots[:-1] < count, self.places[..., :most], NOWHERE)
        return Draws(self.count, places, torch.where(slots <= count, self.levels[..., : most + 1], 0), self.nuisance)

    def extended(self, later: "Draws") -> "Draws":
        """Every second one of these draws, then the later ones."""
        return join([Draws(*(tensor[:, :, 1::2] for tensor in vars(self).values())), later], dim=2)

    def levels_at(self, times: Tensor) -> Tensor:
        """(series, chain, draw, time) from times (series, time)."""
        wanted = times[:, None, None].to(self.places.dtype).expand(*self.count.shape, -1).contiguous()
        return self.levels.gather(-1, torch.searchsorted(self.places, wanted, right=True))


@dataclass(frozen=True)
class Plan:
    """One run of an engine. A sweep is one nuisance update and SCANS_PER_SWEEP scans of the step function."""

    first_sweep: int
    settled_from: int  # before this sweep, the tail and rho keep their starting values
    recorded_from: int
    draws: int
    thin: int = 1  # scans per draw

    @property
    def sweeps(self) -> range:
        return range(self.first_sweep, self.recorded_from + -(-self.draws * self.thin // SCANS_PER_SWEEP))


def empty_draws(state: State, draws: int) -> Draws:
    shape, slots = (*state.count.shape, draws), state.levels.shape[-1] - 1
    return Draws(
        state.count.new_empty(shape),
        state.places.new_empty((*shape, slots)),
        state.levels.new_empty((*shape, slots + 1)),
        state.nuisance.new_empty((*shape, 4)),
    )


def join(parts: Sequence[Draws], dim: int) -> Draws:
    most = max(part.places.shape[-1] for part in parts)
    return Draws(
        torch.cat([part.count for part in parts], dim),
        torch.cat([pad(part.places, (0, most - part.places.shape[-1]), value=NOWHERE) for part in parts], dim),
        torch.cat([pad(part.levels, (0, most + 1 - part.levels.shape[-1])) for part in parts], dim),
        torch.cat([part.nuisance for part in parts], dim),
    )
