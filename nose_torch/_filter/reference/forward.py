"""The forward pass. Masses are (series, lane, cell), with a first axis for long and short segments.

The state is the cell of the current level. A segment is long or short from its start on, because a jump's prior depends
on which kinds lie beside it. With f the density of the point at t, each time does this:

    starts[to] = rate * sum over from of ends[from] * prior of the jump * f(from, to)
    masses[cell] = masses[cell] * f(cell, cell) + starts[cell]

`ends` is the part of the masses that may end here. New segments wait in a delay line, by age: a short one may end while
it is there, and a long one once it has left. The first and the last segment count as long, whatever their length. Each
time divides all by the sum of the masses, and the product of those sums is the evidence.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched.host import widest
from nose_torch._filter.grid import BLOCKS
from nose_torch._filter.reference.densities import Model, from_logs
from nose_torch._filter.tensors import delay_of

LONG, SHORT = range(2)
SPAN = min(BLOCKS)  # points. No grid changes within a span.
_FEW_NUMBERS = 2**16
_TINY = 1e-300
_LARGEST_ODDS = 1e30


@dataclass(frozen=True)
class Tables:
    ends: Tensor  # (time, kind, series, lane, cell): the mass of the segments that may end just before this time
    odds: Tensor  # as ends: the odds that a segment which holds this time starts at it
    parents: Tensor  # (span, series, lane, cell): the cell that it continues in the span before
    last: Tensor  # (series, lane, cell): the masses of the last segment
    log_mass: Tensor  # (series, lane)


class _Span:
    """What the points from `first` on need. Axes after the lane are (time,) cell, or (from, to)."""

    def __init__(self, model: Model, first: int) -> None:
        times = torch.arange(first, first + SPAN, device=model.batch.device)[None, None]
        block = model.block_at(times[..., :1])
        self.levels = model.grid.levels[model.series, block]
        self.widths = model.grid.widths[model.series, block]
        heights = self.levels - self.levels.mT
        self.slabs = model.slab(heights) * self.widths
        self.prices = model.prices(heights)

        self.real = times < model.batch.length[:, None, None]
        self.rates = model.rates(times)
        self.observations = model.observations(times)
        staying = model.log_densities(self.observations, self.levels, self.levels)
        self.log_units = model.log_units(staying)
        self.staying = torch.where(self.real[..., None], from_logs(staying - self.log_units), 1)
        self.log_unit_total = (self.log_units[..., 0] * self.real).sum(dim=-1)

    def jump_factors(self, model: Model) -> Iterator[Tensor]:
        """For each time in turn, (series, lane, from, to): the rate times the jump's prior times the point's density.
        A few times go together where the batch is small, since each operation has a fixed cost."""
        together = max(1, _FEW_NUMBERS // (self.rates[..., 0].numel() * self.slabs[0].numel()))
        levels = self.levels[:, :, None]
        for first in range(0, SPAN, together):
            some = slice(first, first + together)
            densities = self.staying[:, :, some, None]
            if model.remembers:
                logs = model.log_densities(self.observations[:, :, some], levels.mT, levels)
                densities = from_logs(logs - self.log_units[:, :, some, None])
            yield from (densities * self.rates[:, :, some, None, None] * self.slabs[:, :, None]).unbind(2)


def _inheritance(old: _Span, new: _Span, masses: Tensor) -> tuple[Tensor, Tensor]:
    """Each new cell gets the mass of the old ones by their overlap, and continues the one that gives it most. Returns
    that parent, and the factor from the parent's mass to its own. Where the grid stays, so does each cell."""
    middles = (new.levels[..., 1:] + new.levels[..., :-1]) / 2
    below = ((middles - old.levels.mT) / old.widths.mT).clamp(-0.5, 0.5)
    overlaps = below.diff(prepend=torch.full_like(below[..., :1], -0.5), append=torch.full_like(below[..., :1], 0.5))
    given = masses[..., None] * overlaps
    parents = given.argmax(dim=-2)
    factors = given.sum(dim=-2) / (masses.gather(-1, parents) + _TINY)

    stays = (new.levels == old.levels).all(dim=-1)
    return torch.where(stays, torch.arange(masses.shape[-1], device=masses.device), parents), torch.where(
        stays, 1, factors
    )


def _ages_that_end(model: Model) -> Tensor:
    """(age, kind, series, 1, 1): 1 where a long segment leaves the delay line, and where a short one may end."""
    batch = model.batch
    delay = delay_of(model.batch)
    ages = torch.arange(1, widest(delay) + 1, device=batch.device)[:, None]
    ending = torch.stack([ages == delay, (ages >= batch.spacing) & (ages < batch.reach)], dim=1)
    return ending[..., None, None].to(batch.data.dtype)


def forward(model: Model, check: Callable[[], None]) -> Tables:
    batch, width = model.batch, model.batch.data.shape[1]
    span = _Span(model, 0)
    ending = _ages_that_end(model)
    prior = span.widths * (-batch.shared.level_precision * span.levels.square() / 2).clamp(min=-30).exp()
    ripe = (prior[:, :, 0] * span.staying[:, :, 0]).expand(*model.lanes.log_rate.shape, -1)
    masses = torch.stack([ripe, torch.zeros_like(ripe)])
    waiting = masses.new_zeros((len(ending), *masses.shape))

    log_mass = span.log_unit_total.expand_as(model.lanes.log_rate)
    all_ends, all_odds = masses.new_zeros((2, width, *masses.shape), dtype=torch.float32)
    all_parents = masses.new_zeros((-(-width // SPAN), *ripe.shape), dtype=torch.int16)
    jump_factors = itertools.islice(span.jump_factors(model), 1, None)
    for t in range(1, width):
        number, step = divmod(t, SPAN)
        if step == 0:
            check()
            old = span
            span = _Span(model, t)
            parents, factors = _inheritance(old, span, masses[LONG])
            ripe, masses, waiting = (
                table.gather(-1, parents.expand_as(table)) * factors for table in (ripe, masses, waiting)
            )
            all_parents[number] = parents
            log_mass = log_mass + span.log_unit_total
            jump_factors = itertools.islice(span.jump_factors(model), None)

        ends = (waiting * ending).sum(dim=0)
        ends[LONG] += ripe
        long_ends, short_ends = ends.unbind()
        total = masses[LONG].sum(dim=-1, keepdim=True) + _TINY
        log_mass = log_mass + total[..., 0].log()

        jumps = next(jump_factors) * torch.addcmul(long_ends[..., None], short_ends[..., None], span.prices)
        starts = torch.stack([jumps.sum(dim=-2), (jumps * span.prices).sum(dim=-2)]) / total
        stay = span.staying[:, :, step] / total
        staying = masses * stay
        all_ends[t] = ends
        all_odds[t] = (starts / (staying + _TINY)).clamp(max=_LARGEST_ODDS)

        masses = staying + starts
        ripe = long_ends * stay
        waiting = torch.cat([starts[None], waiting[:-1] * stay])
    return Tables(all_ends, all_odds, all_parents, masses[LONG], log_mass + masses[LONG].sum(dim=-1).log())
