"""The changes of a curve: its jumps and ramps, or under the trend model its jumps and corners."""

import dataclasses
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.picking import strongest
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import changes, columns, corners, ramps, smears
from nose_torch._decide.columns import Noise, Tick, over_draws
from nose_torch._decide.merging import smallest_jump, unlogged
from nose_torch._decide.rules import Changes
from nose_torch._decide.track import Track
from nose_torch._input.settings import Settings
from nose_torch._prepare.curve_starts import large_move
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.limits import LONGEST_DISTANCE, distance_for
from nose_torch._prepare.segments import bounds_of
from nose_torch._sample.tensors import KINDS, SLOPE, CurveDraws, Draws

_LIKELY = 0.5
_PACE = 0.2  # of a jump
_STANDS_OUT = 1.8  # times a large move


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
        """The check gives no favour to the 3-sigma rule's candidates: the curve could as well have bent at them."""
        length, zeta = self.prepared.length, torch.zeros_like(self.prepared.clock)
        if self.settings.rule == "3sigma":
            counts = rows.tally(steps.places.flatten(1), zeta.shape[1])
            zeta = changes.map_curve(steps, counts, length, self.settings, self.tick).differences(zeta.shape[1])
        found = changes.pick(steps, zeta, length, self.limit, self.settings, by_sign)
        return found if self.settings.rule == "3sigma" else found.only(found.probability >= _LIKELY)

    def _large_enough(self, found: Changes, size: Tensor) -> Tensor:
        before = self.prepared.offset + self.prepared.unit * rows.take(self.along.theta, found.place - 1)
        before, jump = unlogged(before, self.prepared.unit * size, self.logs)
        return jump.abs() >= smallest_jump(before, self.settings)

    def _shows(self, jump: Tensor, found: Changes) -> Tensor:
        """Where the noise carries the series, a jump has to stand out among its other moves. A glitch in a smooth curve
        can be beyond doubt and still be smaller than they are."""
        prepared = self.prepared
        moves = (prepared.unweighted()[0] + prepared.drift * prepared.clock).diff()
        carried = (over_draws(self.noise.rho) / columns.WANDERING).clamp(max=1).square()
        at_changes = columns.covered(
            dataclasses.replace(found, first=found.lower - 1, last=found.upper + 1), prepared.clock.shape[1]
        )
        stands_out = jump.abs() > _STANDS_OUT * carried * large_move(moves, (prepared.real & ~at_changes)[:, 1:])
        # Bends keep their distance, so they cannot follow a steep start. A jump there that goes on at the pace since
        # the first point is part of it.
        pace = (rows.take(rows.prefix_sums(moves), found.lower - 1) * jump.sign()) / (found.lower - 1).clamp(min=1)
        first_fall = (found.lower < LONGEST_DISTANCE) & (pace > _PACE * jump.abs())
        return stands_out & ~first_fall

    def jumps_and_ramps(self) -> Found:
        steps, prepared, noise = self.draws.jumps(), self.prepared, self.noise
        found, mass, distance = (
            self._picked(steps, by_sign=True),
            self._mass(steps.places),
            distance_for(prepared.length, self.settings),
        )
        if self.settings.rule == "checked":
            found = smears.joined(found, prepared, noise)
        smeared = ramps.ramps(self.along, prepared, found, noise, distance)
        every, smeared = ramps.with_ramps(found, smeared, distance, self.limit)

        # In the posterior too, a ramp stands for the jumps within it: as one, equally likely anywhere on it.
        first, end = (torch.where(smeared.place < NOWHERE, own, NOWHERE) for own in (smeared.first, smeared.last + 1))
        number = rows.tally(first, mass.shape[1]).cumsum(dim=1)
        mass = torch.where(
            columns.covered(smeared, mass.shape[1]), 1 / rows.take(end - first, number - 1).to(mass.dtype), mass
        )
        replaced = (steps.segments_at(end - 1) - steps.segments_at(first - 1)).sum(dim=-1)
        count = steps.count + rows.count(first < NOWHERE)[..., None] - replaced
        found = every.only(
            self._large_enough(every, every.after - every.before) & self._shows(every.after - every.before, every)
        )
        return Found(found, found.after - found.before, None, columns.without_dropped(mass, every, found), count)

    def _sizes(self, found: Changes) -> tuple[Tensor, Tensor]:
        """A change is a jump, a bend or both, by what most of its draws say."""
        draws = self.draws
        jump, jump_share = corners.within(draws.jumps(), found)
        bend, bend_share = corners.within(draws.only(draws.kinds % KINDS > 0, draws.levels[..., SLOPE]), found)
        jumps = (2 * jump_share > found.probability) & self._shows(jump, found)
        return jump * jumps, bend * (~jumps | (2 * bend_share > found.probability))

    def jumps_and_corners(self) -> Found:
        draws, prepared = self.draws, self.prepared
        found = self._picked(Draws(draws.count, draws.places, draws.levels[..., SLOPE], draws.nuisance), by_sign=False)
        jump, bend = self._sizes(found)
        real = (jump != 0) | corners.are_corners(draws, found, jump, bend, prepared, self.noise)
        # A bend is as large as the gap that it opens over the shorter of its two segments.
        spans = rows.take(prepared.clock, bounds_of(found.place, prepared.length - 1)).diff()
        found = found.only(
            real & self._large_enough(found, jump.abs().maximum(bend.abs() * spans[:, 1:].minimum(spans[:, :-1])))
        )
        found = found.only(strongest(found.probability * (found.place < NOWHERE), self.limit))

        # The bends of a smooth curve are no changes in the posterior either.
        reported = rows.take(columns.covered(found, prepared.clock.shape[1]), draws.places.flatten(1).long())
        counted = ((draws.kinds >= KINDS) | reported.view_as(draws.places)) & (draws.places < NOWHERE)
        return Found(
            found, *self._sizes(found), self._mass(torch.where(counted, draws.places, NOWHERE)), counted.sum(dim=-1)
        )
