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

SCANS = 8  # in a sweep


@dataclass(frozen=True)
class State(PerSeries):
    count: Tensor  # (series, chain)
    places: Tensor  # (series, chain, slot + 2): 0, the changes, the length, then anything
    levels: Tensor  # (series, chain, slot + 1)
    nuisance: Tensor  # (series, chain, 4): INTERCEPT, SIGMA, RHO, TAIL

    def repeated_to(self, chains: int) -> Self:
        chosen = rows.evenly(rows.indices(self.count), chains, dim=0)
        return self.replace(**{name: values.index_select(1, chosen) for name, values in vars(self).items()})

    def empty_draws(self, draws: int) -> "Draws":
        """In memory the slots come first. Most are never written, and then their pages are never touched."""
        shape = (*self.count.shape, draws)
        slots = self.places.shape[2] - 2
        return Draws(
            self.count.new_empty(shape),
            self.places.new_empty((slots, *shape)).movedim(0, 3),
            self.levels.new_empty((slots + 1, *shape)).movedim(0, 3),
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
            getattr(self, name)[:, :, draw] = value[..., 1:-1] if name == "places" else value

    def trimmed(self) -> Self:
        """An engine's draws without the slots that none uses, and with the unwritten ones filled."""
        most = widest(self.count)
        used = torch.arange(most + 1, device=self.device, dtype=self.count.dtype) <= self.count[..., None]
        places = torch.where(used[..., 1:], self.places[..., :most].contiguous(), NOWHERE)
        levels = torch.where(used, self.levels[..., : most + 1].contiguous(), 0)
        return self.replace(places=places, levels=levels)

    def thinned_to(self, draws: int) -> Self:
        tensors = {name: value for name, value in vars(self).items() if isinstance(value, Tensor)}
        return self.replace(**{name: rows.evenly(tensor, draws, dim=2) for name, tensor in tensors.items()})

    def segments_at(self, times: Tensor) -> Tensor:
        """(series, chain, draw, time): the segment that holds each of the times (series, time)."""
        wanted = times[:, None, None].to(self.places.dtype).expand(*self.count.shape, -1).contiguous()
        return torch.searchsorted(self.places.contiguous(), wanted, right=True)

    def levels_at(self, times: Tensor) -> Tensor:
        return self.levels.gather(-1, self.segments_at(times))


@dataclass(frozen=True)
class Plan:
    """One run of an engine. A sweep is one nuisance update and a few scans of the changes."""

    first_sweep: int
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
