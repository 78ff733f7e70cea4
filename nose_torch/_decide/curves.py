"""The answers for series that are curves: their jumps and ramps, or under the trend model their jumps and corners."""

import dataclasses

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import changes, columns, corners, ramps
from nose_torch._decide.columns import Columns, Noise, Note, Padded, Tick, over_draws
from nose_torch._decide.rules import Changes
from nose_torch._decide.track import Track, at_every_row, track
from nose_torch._input.settings import Settings
from nose_torch._prepare.curves import PreparedCurve
from nose_torch._prepare.prepared import distance_for, limit_for
from nose_torch._prepare.starts import bounds_of, strongest
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import KINDS, SLOPE, CurveDraws, Draws


@dataclasses.dataclass(frozen=True)
class _Found:
    changes: Changes
    mass: Tensor  # (series, point): the probability of a change
    count: Tensor  # (series, chain, draw): of changes
    columns: Columns


def _picked(steps: Draws, prepared: PreparedCurve, settings: Settings, tick: Tick) -> tuple[Changes, Tensor]:
    """The changes of a step function, and its mass at each point. The checked rule gives no favour to candidates here:
    most are steps so faint that the curve could as well have bent."""
    counts = rows.tally(steps.places.flatten(1), prepared.positions.shape[1])
    zeta = torch.zeros_like(prepared.clock)
    if settings.rule == "3sigma":
        zeta = changes.map_curve(steps, counts, prepared.length, settings, tick).differences(counts.shape[1])
    return changes.pick(steps, counts, zeta, prepared.length, settings), counts.to(zeta.dtype) / steps.count[0].numel()


def _jumps_and_ramps(
    draws: CurveDraws, prepared: PreparedCurve, along: Track, noise: Noise, settings: Settings, tick: Tick
) -> _Found:
    steps, distance = draws.jumps(), distance_for(prepared.length, settings)
    found, mass = _picked(steps, prepared, settings, tick)
    white = over_draws(noise.sigma * torch.where(noise.rho > columns.WANDERING, 1 - noise.rho.square(), 1).sqrt())
    smeared = ramps.ramps(along, prepared, found, white, distance)
    found, smeared = ramps.with_ramps(found, smeared, distance, limit_for(prepared.length, settings))

    # In the posterior too, a ramp stands for the jumps within it: as one, equally likely anywhere on it.
    first, end = (torch.where(smeared.place < NOWHERE, places, NOWHERE) for places in (smeared.first, smeared.last + 1))
    number = rows.tally(first, mass.shape[1]).cumsum(dim=1)
    on_a_ramp = number > rows.tally(end, mass.shape[1]).cumsum(dim=1)
    mass = torch.where(on_a_ramp, 1 / rows.take(end - first, number - 1).to(mass.dtype), mass)
    replaced = (steps.segments_at(end - 1) - steps.segments_at(first - 1)).sum(dim=-1)
    count = steps.count + rows.count(first < NOWHERE)[..., None] - replaced
    return _Found(
        found, mass, count, columns.of_changes(found, prepared, jump=prepared.unit * (found.after - found.before))
    )


def _jumps_and_corners(
    draws: CurveDraws, prepared: PreparedCurve, along: Track, noise: Noise, settings: Settings, tick: Tick
) -> _Found:
    slopes, is_jump = draws.levels[..., SLOPE], draws.kinds >= KINDS
    found, mass = _picked(Draws(draws.count, draws.places, slopes, draws.nuisance), prepared, settings, tick)

    def sizes() -> tuple[Tensor, Tensor]:
        """A change is a jump, a bend or both, by what most of its draws say."""
        jump, jump_share = corners.within(draws.jumps(), found)
        bend, bend_share = corners.within(draws.only(draws.kinds % KINDS > 0, slopes), found)
        jumps = 2 * jump_share > found.probability
        return jump * jumps, bend * (~jumps | (2 * bend_share > found.probability))

    jump, bend = sizes()
    sigma, rho = over_draws(noise.sigma), over_draws(noise.rho)
    found = found.only((jump != 0) | corners.are_corners(draws, found, bend * (jump == 0), prepared, sigma, rho))
    found = found.only(strongest(found.probability * (found.place < NOWHERE), limit_for(prepared.length, settings)))
    jump, bend = sizes()

    # The bends of a smooth curve are no changes in the posterior either.
    first, end = (
        torch.where(found.place < NOWHERE, places, NOWHERE)
        for places in (found.first.minimum(found.lower), found.last.maximum(found.upper) + 1)
    )
    reported = (rows.tally(first.clamp(min=0), mass.shape[1]) - rows.tally(end, mass.shape[1])).cumsum(dim=1) > 0
    counted = (is_jump | rows.take(reported, draws.places.flatten(1).long()).view_as(is_jump)) & (
        draws.places < NOWHERE
    )
    mass = (
        rows.tally(torch.where(counted, draws.places, NOWHERE).flatten(1), mass.shape[1]).to(mass.dtype)
        / draws.count[0].numel()
    )

    bounds, slope_unit = bounds_of(found.place, prepared.length), prepared.unit / prepared.clock_unit
    rise, elapsed = (
        rows.take(values, bounds[:, 1:] - 1) - rows.take(values, bounds[:, :-1])
        for values in (along.line, prepared.clock)
    )
    own = columns.of_changes(found, prepared, jump=prepared.unit * jump + 0, slope_change=slope_unit * bend + 0)
    return _Found(
        found,
        mass,
        counted.sum(dim=-1),
        own | {"slope": Padded(slope_unit * rise / elapsed, bounds[:, :-1] < prepared.length)},
    )


def _kept_draws(draws: CurveDraws, prepared: PreparedCurve, slow: Tensor, real: Tensor) -> Columns:
    offset, unit, drift = (value[..., None, None] for value in (prepared.offset, prepared.unit, prepared.drift))
    levels, slopes = offset + unit * draws.intercepts(prepared.clock), unit * (draws.levels[..., SLOPE] + drift)
    along = {
        "draw_clock": prepared.all_clock,
        "draw_shift": prepared.shift + prepared.unit * slow,
        "draw_factor": prepared.factor,
    }
    return columns.of_draws(draws, prepared, draw_levels=levels, draw_slopes=slopes) | {
        name: Padded(values, real) for name, values in along.items()
    }


def decide_curves(posterior: Posterior, span: Tensor, settings: Settings, tick: Tick) -> Columns:
    prepared, draws, noise = posterior.prepared, posterior.draws, Noise.of(posterior)
    assert isinstance(prepared, PreparedCurve) and isinstance(draws, CurveDraws)
    along, is_rate = track(posterior, prepared, noise, tick), settings.model == "poisson"
    found = (_jumps_and_corners if settings.model == "trend" else _jumps_and_ramps)(
        draws, prepared, along, noise, settings, tick
    )

    band = (along.theta[..., None] + along.band).unbind(-1)
    *curves, slow = at_every_row(torch.stack([along.theta, *band, along.slow]), prepared, found.changes.place)
    theta, *ends = ((prepared.offset + prepared.unit * curve + prepared.shift) * prepared.factor for curve in curves)
    pieces, real = torch.stack([theta, torch.minimum(*ends), torch.maximum(*ends)], dim=-1), rows.indices(theta) < span

    outer = torch.cat([0 * prepared.length, prepared.length - 1], dim=1)
    drawn = draws.theta_at(outer, posterior.batch) + (prepared.drift * prepared.clock.gather(1, outer))[:, None, None]
    drawn = prepared.offset[..., None, None] + prepared.unit[..., None, None] * drawn
    sigma, jumps = (
        over_draws(noise.sigma),
        torch.where(found.changes.place < NOWHERE, found.changes.after - found.changes.before, 0),
    )
    background = along.line - torch.zeros_like(along.line).scatter_add_(
        1, found.changes.place.minimum(prepared.length - 1), jumps
    ).cumsum(dim=1)
    slopes = rows.largest(background, prepared.real) - rows.smallest(background, prepared.real) > sigma
    said = {
        Note.WAVES: prepared.season_cost > 0,
        Note.TREND: (slopes | (prepared.season_cost == 0)) & (over_draws(noise.rho) <= columns.WANDERING),
    }
    own: Columns = {
        "piece_starts": Padded(rows.indices(theta).expand_as(theta), real),
        "pieces": Padded(pieces.clamp(min=0) if is_rate else pieces, real),
        "notes": columns.notes(posterior, noise, settings, {} if settings.model == "trend" else said),
    }
    if is_rate:
        variances = (
            sigma * prepared.noise_unit * rows.take(prepared.factor, prepared.positions) / prepared.unweighted()[1]
        ).square()
        own["dispersion"] = (rows.mean(variances, prepared.real) / rows.mean(theta, real))[:, 0]
    noise = dataclasses.replace(noise, sigma=noise.sigma * (torch.nan if is_rate else prepared.noise_unit[..., None]))
    return (
        own
        | found.columns
        | columns.of_mass(found.mass, found.count, prepared, span)
        | columns.of_chains(posterior, found.count, drawn, noise, settings)
        | (_kept_draws(draws, prepared, slow, real) if settings.keep_draws else {})
    )
