"""The tensors that pass between the engines and the summaries.

Segment k of a chain covers places[k] <= t < places[k + 1]. `slot` is the most changes that a chain of the batch may
hold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._batched.twins import twinned

SCANS = 8  # in a sweep


@twinned()
def used_slots(count: Tensor, places: Tensor, levels: Tensor, most: int) -> tuple[Tensor, Tensor]:
    """The places and levels of draws, with room for the `most` changes. Past its count, each has NOWHERE and 0."""
    used = torch.arange(most + 1, device=count.device, dtype=count.dtype) <= count[..., None]
    return torch.where(used[..., 1:], places[..., :most], NOWHERE), torch.where(used, levels[..., : most + 1], 0)


@twinned()
def segments_holding(places: Tensor, times: Tensor) -> Tensor:
    wanted = times[:, None, None].to(places.dtype).expand(*places.shape[:-1], -1).contiguous()
    return torch.searchsorted(places.contiguous(), wanted, right=True)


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
        places, levels = used_slots(self.count, self.places, self.levels, widest(self.count))
        return self.replace(places=places, levels=levels)

    def _with_each(self, change: Callable[[Tensor], Tensor]) -> Self:
        return self.replace(
            **{name: change(tensor) for name, tensor in vars(self).items() if isinstance(tensor, Tensor)}
        )

    def every(self, stride: int) -> Self:
        """The last of each so many draws."""
        return self._with_each(lambda tensor: tensor[:, :, stride - 1 :: stride])

    def thinned_to(self, draws: int) -> Self:
        return self._with_each(lambda tensor: rows.evenly(tensor, draws, dim=2))

    def segments_at(self, times: Tensor) -> Tensor:
        """(series, chain, draw, time): the segment that holds each of the times (series, time)."""
        return segments_holding(self.places, times)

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
