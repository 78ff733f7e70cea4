"""The changes of a curve: its jumps and ramps, or under the trend model its jumps and bends."""

from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.picking import strongest
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import changes, columns, ramps, smears
from nose_torch._decide.columns import Noise, Tick
from nose_torch._decide.merging import over_min_jump
from nose_torch._decide.rules import Changes
from nose_torch._decide.track import Track
from nose_torch._input.settings import Settings
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample.curves.tensors import CurveDraws
from nose_torch._sample.tensors import Draws


@dataclass(frozen=True)
class Found:
    changes: Changes
    jump: Tensor  # (series, change), on the sampler's scale, as is the next
    bend: Tensor | None
    mass: Tensor  # (series, point): the probability of a change
    count: Tensor  # (series, chain, draw): of changes


@dataclass(frozen=True)
class Curves:
    draws: CurveDraws
    prepared: PreparedCurve
    limit: Tensor  # (series, 1): L
    along: Track
    noise: Noise
    logs: bool  # see Packed.logs
    settings: Settings
    tick: Tick

    def _mass(self, places: Tensor) -> Tensor:
        counts = rows.tally(places.flatten(1), self.prepared.clock.shape[1])
        return counts.to(self.prepared.clock.dtype) / self.draws.number

    def _picked(self, steps: Draws, by_sign: bool) -> Changes:
        """The check gives no favour to the 3-sigma rule's candidates: the curve could as well have drifted at them."""
        length = self.prepared.length
        zeta = torch.zeros_like(self.prepared.clock)
        if self.settings.rule == "3sigma":
            counts = rows.tally(steps.places.flatten(1), zeta.shape[1])
            zeta = changes.map_curve(steps, counts, length, self.settings, self.tick).differences(zeta.shape[1])
        found = changes.pick(steps, zeta, length, self.limit, self.settings, by_sign)
        return found if self.settings.rule == "3sigma" else found.only(found.probability >= columns.LIKELY)

    def _large_enough(self, found: Changes, size: Tensor) -> Tensor:
        before = self.prepared.offset + self.prepared.unit * rows.take(self.along.theta, found.place - 1)
        noise_sd = columns.over_draws(self.noise.sigma) * self.prepared.unit.abs()
        return over_min_jump(before, self.prepared.unit * size, noise_sd, self.logs, self.settings) >= 1

    def jumps_and_ramps(self) -> Found:
        steps, prepared, noise = self.draws, self.prepared, self.noise
        found = self._picked(steps, by_sign=True)
        mass = self._mass(steps.places)
        distance = distance_for(prepared.length, self.settings)
        if self.settings.rule == "checked":
            found = smears.joined(found, prepared, noise)
        smeared = ramps.ramps(self.along.theta, prepared, found, self.draws, distance)
        every, smeared = ramps.with_ramps(found, smeared, distance, self.limit)

        # In the posterior too, a ramp stands for the jumps within it: as one, equally likely anywhere on it.
        first, end = (
            torch.where(smeared.place < NOWHERE, bound, NOWHERE) for bound in (smeared.first, smeared.last + 1)
        )
        number = rows.tally(first, mass.shape[1]).cumsum(dim=1)
        mass = torch.where(
            columns.covered(smeared, mass.shape[1]), 1 / rows.take(end - first, number - 1).to(mass.dtype), mass
        )
        replaced = (steps.segments_at(end - 1) - steps.segments_at(first - 1)).sum(dim=-1)
        count = steps.count + rows.count(first < NOWHERE)[..., None] - replaced
        found = every.only(self._large_enough(every, every.after - every.before))
        return Found(found, found.after - found.before, None, columns.without_dropped(mass, every, found), count)

    def _height(self, sums: Tensor, found: Changes) -> Tensor:
        """(series, change), from the running sums of the draws' jumps or bends: the mean of those in its window, if
        most of the draws with this change have one. Else 0."""
        low = self.draws.segments_at(found.first - 1)
        high = self.draws.segments_at(found.last.clamp(max=NOWHERE - 1))
        heights = (sums.gather(-1, high) - sums.gather(-1, low)).flatten(1, 2).mT
        present = heights != 0
        is_usual = 2 * rows.count(present) > self.draws.number * found.probability[..., None]
        return (rows.mean(heights, present) * is_usual)[..., 0]

    def jumps_and_bends(self) -> Found:
        draws, prepared = self.draws, self.prepared
        every = self._picked(Draws(draws.count, draws.places, draws.slopes, draws.nuisance), by_sign=False)
        jump, bend = self._height(draws.levels, every), self._height(draws.slopes, every)
        # A bend is as large as the gap that it opens over the shorter of its two segments.
        spans = rows.take(prepared.clock, bounds_of(every.place, prepared.length - 1)).diff()
        size = jump.abs().maximum(bend.abs() * spans[:, 1:].minimum(spans[:, :-1]))
        found = every.only(self._large_enough(every, size))
        found = found.only(strongest(found.probability * (found.place < NOWHERE), self.limit))
        mass = columns.without_dropped(self._mass(draws.places), every, found)
        return Found(found, self._height(draws.levels, found), self._height(draws.slopes, found), mass, draws.count)
