"""The tensors that pass between the engines and the summaries.

Segment k of a chain covers places[k] <= t < places[k + 1]. `slot` is the most changes that a chain of the batch may
hold.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._batched.twins import twinned
from nose_torch._prepare.batch import Batch

SCANS = 8  # in a sweep


@dataclass(frozen=True)
class State(PerSeries):
    count: Tensor  # (series, chain)
    places: Tensor  # (series, chain, slot + 2): 0, the changes, the length, then anything
    levels: Tensor  # (series, chain, slot + 1)
    nuisance: Tensor  # (series, chain, 4): INTERCEPT, SIGMA, RHO, TAIL

    def empty_draws(self, draws: int) -> "Draws":
        """In memory the slots come first. Most are never written, and then their pages are never touched."""
        shape, slots = (*self.count.shape, draws), self.places.shape[2] - 2
        return Draws(
            self.count.new_empty(shape),
            self.places.new_empty((slots, *shape)).movedim(0, 3),
            self.levels.new_empty((slots + 1, *shape, *self.levels.shape[3:])).movedim(0, 3),
            self.nuisance.new_empty((*shape, 4)),
        )


@dataclass(frozen=True)
class Draws(PerSeries):
    PADDING: ClassVar = {"places": NOWHERE}

    count: Tensor  # (series, chain, draw)
    places: Tensor  # (series, chain, draw, most changes): NOWHERE past the count
    levels: Tensor  # (series, chain, draw, most changes + 1)
    nuisance: Tensor  # (series, chain, draw, 4)

    @property
    def number(self) -> int:
        """Of each series' draws."""
        return self.count.shape[1:].numel()

    def record(self, draw: int, state: State) -> None:
        for name, value in vars(state).items():
            getattr(self, name)[:, :, draw] = value[..., 1:-1] if name in ("places", "kinds") else value

    @twinned
    def trimmed(self) -> Self:
        """An engine's draws without the slots that none uses, and with the unwritten ones filled."""
        most = widest(self.count)
        used = torch.arange(most + 1, device=self.device, dtype=self.count.dtype) <= self.count[..., None]
        levels = self.levels[:, :, :, : most + 1]
        levels = torch.where(used if levels.ndim == used.ndim else used[..., None], levels, 0)
        return self.replace(places=torch.where(used[..., 1:], self.places[..., :most], NOWHERE), levels=levels)

    def every(self, stride: int) -> Self:
        """The last of each so many draws."""
        return self.replace(**{name: tensor[:, :, stride - 1 :: stride] for name, tensor in vars(self).items()})

    def thinned_to(self, draws: int) -> Self:
        return self.replace(**{name: rows.evenly(tensor, draws, dim=2) for name, tensor in vars(self).items()})

    @twinned
    def segments_at(self, times: Tensor) -> Tensor:
        """(series, chain, draw, time): the segment that holds each of the times (series, time)."""
        wanted = times[:, None, None].to(self.places.dtype).expand(*self.count.shape, -1).contiguous()
        return torch.searchsorted(self.places.contiguous(), wanted, right=True)

    def segments_along(self, times: Tensor, width: int) -> Tensor:
        """The same, and quicker for many times, which must be in order. Times past `width` get any segment."""
        earlier = rows.take(rows.prefix_sums(rows.tally(times, width)), self.places.flatten(1).long())
        return rows.tally(earlier.view(self.places.shape), times.shape[1]).cumsum(dim=-1)

    @twinned
    def levels_at(self, times: Tensor) -> Tensor:
        return self.levels.gather(-1, self.segments_at(times))

    def levels_along(self, times: Tensor, width: int) -> Tensor:
        return self.levels.gather(-1, self.segments_along(times, width))

    def theta_at(self, times: Tensor, batch: Batch) -> Tensor:
        return self.levels_at(times)

    @property
    def jump_count(self) -> Tensor:
        return self.count


# A curve is a sum of atoms, each a jump, a bend, or both. An atom's kind is KINDS * (the class of its jump) + (the
# class of its bend). A class names the variance of a Gaussian height, and class 0 is no jump, or no bend.
KINDS = 8
LEVEL, SLOPE, JUMP = range(3)


@dataclass(frozen=True)
class CurveBatch(Batch):
    clock: Tensor  # (series, time): the times, about 1 apart
    gap: Tensor  # (series,): the fewest points between a bend alone and any other atom
    slope_precision: Tensor  # (series,): of the first slope's Gaussian prior
    bend_prior: Tensor  # as log_prior, for the atoms that are a bend alone
    variances: Tensor  # (series, class, 2): of a jump and of a bend
    leaps: Tensor  # (series, leap): where the data move so far that it may be a jump or a heavy tail; then NOWHERE
    leap_sizes: Tensor
    price: float  # of a short segment, in log prior
    first_placed: int  # the lowest kind of atom to which the prior by place applies
    bend_share: float  # of proposed atoms, those that are a bend alone
    both_share: float  # the prior probability that a jump is a bend as well


@dataclass(frozen=True)
class CurveState(State):
    """The places are atoms, and `levels` has a last axis: LEVEL at the atom, SLOPE after it, and its JUMP."""

    kinds: Tensor  # as places

    def empty_draws(self, draws: int) -> "CurveDraws":
        plain = super().empty_draws(draws)
        return CurveDraws(**vars(plain), kinds=torch.empty_like(plain.places))


@dataclass(frozen=True)
class CurveDraws(Draws):
    """As `CurveState`."""

    kinds: Tensor  # as places, and 0 past the count

    @twinned
    def trimmed(self) -> Self:
        draws = super().trimmed()
        return draws.replace(kinds=self.kinds[..., : draws.places.shape[-1]] * (draws.places < NOWHERE))

    def intercepts(self, clock: Tensor) -> Tensor:
        """(series, chain, draw, atom + 1): each line's level at time 0."""
        starts = torch.nn.functional.pad(self.places, (1, 0)).long()
        return self.levels[..., LEVEL] - self.levels[..., SLOPE] * rows.take(clock, starts.flatten(1)).view_as(starts)

    @twinned
    def theta_at(self, times: Tensor, batch: Batch) -> Tensor:
        assert isinstance(batch, CurveBatch)
        segment = self.segments_at(times)
        start = rows.take(self.places, segment - 1).long() * (segment > 0)
        elapsed = rows.take(batch.clock, times)[:, None, None] - rows.take(batch.clock, start.flatten(1)).view_as(start)
        return self.levels[..., LEVEL].gather(-1, segment) + self.levels[..., SLOPE].gather(-1, segment) * elapsed

    def theta_along(self, times: Tensor, clock: Tensor) -> Tensor:
        """The same, and quicker for many times, which must be in order."""
        segment, at = self.segments_along(times, clock.shape[1]), rows.take(clock, times)[:, None, None]
        return self.intercepts(clock).gather(-1, segment) + self.levels[..., SLOPE].gather(-1, segment) * at

    @property
    def jump_count(self) -> Tensor:
        return (self.kinds >= KINDS).sum(dim=-1)

    def only(self, wanted: Tensor, levels: Tensor) -> Draws:
        """The `wanted` atoms as the steps of a function that has these levels after each atom."""
        index = rows.marked(wanted)
        places = torch.where(index < NOWHERE, rows.take(self.places, index), NOWHERE)
        levels = rows.take(levels, torch.nn.functional.pad(index + 1, (1, 0)))
        return Draws(wanted.sum(dim=-1), places, levels, self.nuisance)

    def jumps(self) -> Draws:
        """The jumps alone, as steps from 0."""
        return self.only(self.kinds >= KINDS, rows.running_sums(self.levels[..., JUMP]))


@dataclass(frozen=True)
class Plan:
    """One run of an engine. A sweep is one nuisance update and a few scans of the changes."""

    first_sweep: int
    settled_from: int  # before this sweep, a curve's tail and rho keep their starting values
    recorded_from: int
    draws: int
    thin: int = 1  # scans per draw
    scans: int = SCANS  # per sweep

    @property
    def sweeps(self) -> range:
        return range(self.first_sweep, self.recorded_from + -(-self.draws * self.thin // self.scans))

    def draw_after(self, sweep: int, scan: int) -> int | None:
        """Which draw is recorded after this scan, if any."""
        done, skipped = divmod((sweep - self.recorded_from) * self.scans + scan + 1, self.thin)
        return done - 1 if 0 < done <= self.draws and not skipped else None
