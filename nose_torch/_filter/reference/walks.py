"""Backward walks over the forward pass' tables. Tensors are (series, lane, path).

Each round looks a span of points back along every path. The path's segment either starts there, and the one before it
is drawn; or it goes on, and the next round looks further.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.randomness import Key
from nose_torch._batched.records import NOWHERE
from nose_torch._filter.reference.densities import Model, from_logs
from nose_torch._filter.reference.forward import SHORT, SPAN, Tables
from nose_torch._filter.tensors import delay_of


@dataclass(frozen=True)
class _Walkers:
    end: Tensor  # of the segment
    kind: Tensor  # LONG or SHORT
    time: Tensor  # the latest that it may still start at; -1 once the path is whole
    cell: Tensor  # at that time


def _pick(masses: Tensor, uniform: Tensor) -> Tensor:
    totals = rows.running_sums(masses)
    return (totals < uniform[..., None] * totals[..., -1:]).sum(dim=-1)


class _Walk:
    def __init__(self, model: Model, tables: Tables) -> None:
        batch = model.batch
        self._model, self._tables = model, tables
        self._series = model.series
        self._lane = torch.arange(tables.last.shape[1], device=batch.device)[:, None]
        sizes = (batch.length, batch.spacing, batch.reach, delay_of(batch).maximum(batch.spacing))
        self._length, self._spacing, self._reach, self._shortest_long = (size[:, None, None, None] for size in sizes)

    def _cell_at(self, earlier: Tensor, time: Tensor, cell: Tensor) -> Tensor:
        """At `earlier` times (..., time), which are at most a span before that of the cell."""
        span = time.clamp(min=0) // SPAN
        parent = self._tables.parents[span, self._series, self._lane, cell]
        return torch.where(earlier < SPAN * span[..., None], parent[..., None], cell[..., None])

    def _start(self, walkers: _Walkers, uniform: Tensor) -> tuple[Tensor, Tensor]:
        """The time at which each segment starts, and True; or the time to go on from, and False."""
        times = walkers.time[..., None] - torch.arange(SPAN, device=uniform.device)
        cells = self._cell_at(times, walkers.time, walkers.cell)
        end, kind = walkers.end[..., None], walkers.kind[..., None]
        odds = self._tables.odds[times.clamp(min=0), kind, self._series[..., None], self._lane[..., None], cells]

        size = end - times
        is_short = kind == SHORT
        as_short = (size >= self._spacing) & (size < self._reach)
        as_long = (size >= self._shortest_long) | (end == self._length)
        odds = odds.double() * torch.where(is_short, as_short, as_long)
        holds_on = (-rows.running_sums(odds.log1p())).exp()
        back = _pick(torch.cat([odds * holds_on, holds_on[..., -1:] * ~is_short], dim=-1), uniform)
        if_short = back.maximum(self._spacing[..., 0] - 1)  # also where its masses have all underflowed
        time = (walkers.time - torch.where(is_short[..., 0], if_short, back)).clamp(min=0)
        return time, (back < SPAN) | (time == 0)

    def _source(
        self, start: Tensor, levels: Tensor, level: Tensor, kind: Tensor, uniform: Tensor
    ) -> tuple[Tensor, ...]:
        """The kind and the cell of the segment that ends where this one starts."""
        model = self._model
        prices = model.prices(levels - level)
        weights = model.slab(levels - level) * torch.where(kind[..., None] == SHORT, prices, 1)
        if model.remembers:
            observations = model.observations(start)
            units = model.log_units(model.log_densities(observations, levels, levels))
            weights = weights * from_logs(model.log_densities(observations, levels, level) - units)
        long_ends, short_ends = self._tables.ends[start, :, self._series, self._lane].unbind(-2)
        chosen = _pick(torch.cat([weights * long_ends, weights * prices * short_ends], dim=-1), uniform)
        return chosen // levels.shape[-1], chosen % levels.shape[-1]

    def round(self, walkers: _Walkers, uniforms: Tensor) -> tuple[_Walkers, Tensor, Tensor]:
        """Also gives the start and the level of each segment that is now whole; the others' start is NOWHERE."""
        time, found = self._start(walkers, uniforms[..., 0])
        cell = self._cell_at(time[..., None], walkers.time, walkers.cell)[..., 0]
        levels = self._model.grid.levels[self._series, self._model.block_at(time)]
        level = levels.gather(-1, cell[..., None])

        kind, source = self._source(time, levels, level, walkers.kind, uniforms[..., 1])
        source = self._cell_at(time[..., None] - 1, time, source)[..., 0]
        after = _Walkers(
            end=torch.where(found, time, walkers.end),
            kind=torch.where(found, kind, walkers.kind),
            time=torch.where(found, time - 1, time),
            cell=torch.where(found, source, cell),
        )
        return after, torch.where(found & (walkers.time >= 0), time, NOWHERE), level[..., 0]


def walk(model: Model, tables: Tables, paths: int) -> tuple[Tensor, Tensor]:
    """The starts of the segments, with NOWHERE between them; and their levels."""
    key = Key(model.lanes.streams, tables.last.dtype).split(paths)
    cell = _pick(tables.last[:, :, None], key.uniform())
    end = model.batch.length.long()[:, None, None].expand_as(cell)
    walkers = _Walkers(end, torch.zeros_like(cell), end - 1, cell)
    rounds = _Walk(model, tables)

    starts: list[Tensor] = []
    levels: list[Tensor] = []
    while any_left(walkers.time >= 0):
        walkers, start, level = rounds.round(walkers, key.fold(len(starts)).split(2).uniform())
        starts.append(start.int())
        levels.append(level)
    return torch.stack(starts, dim=-1), torch.stack(levels, dim=-1)
