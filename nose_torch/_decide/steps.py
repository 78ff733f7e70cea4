"""The answers for series of steps."""

import dataclasses

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import changes, columns, merging, modes, smears, waves
from nose_torch._decide.columns import Columns, Noise, Note, Padded, Tick, over_draws
from nose_torch._decide.jumps import counts_of
from nose_torch._decide.track import BAND
from nose_torch._input.models import Family
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import StepBatch
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import point_before
from nose_torch._prepare.prepared import Prepared
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import Draws

_BEYOND_THE_DATA = 0.5  # noise SDs


def _between_times(draws: Draws, prepared: Prepared, packed: Packed) -> Draws:
    """Where the model takes the rows of one time one by one, a jump among them goes to the nearer end of them."""
    times = packed.first_rows(prepared.positions)
    width = prepared.positions.shape[1]
    index = rows.indices(times)
    opens = prepared.real & (times != rows.before(times, -1))
    opens[:, 0] = False
    left = torch.where(opens, index, -NOWHERE).cummax(dim=1).values
    right = torch.where(opens, index, NOWHERE).flip(1).cummin(dim=1).values.flip(1)
    nearer = torch.cat(
        [torch.where((index - left <= right - index) & (left > 0), left, right), 0 * right[:, :1] + NOWHERE], dim=1
    )
    places = rows.take(nearer, draws.places.flatten(1).long().clamp(max=width))
    return draws.replace(places=places.view_as(draws.places).to(draws.places.dtype))


def _near_the_data(curve: modes.Curve, places: Tensor, prepared: Prepared) -> modes.Curve:
    """Where steps fit badly, sigma is huge and a level is vague. Its mode must still not leave its segment's values."""
    if not any_left(places < NOWHERE):
        return curve
    values = prepared.unweighted()[0]
    segment = rows.tally(places, values.shape[1]).cumsum(dim=1)
    bins = torch.where(prepared.real, segment, places.shape[1] + 1)
    empty = values.new_zeros((len(values), places.shape[1] + 2))
    low, high = (
        empty.scatter_reduce(1, bins, values, how, include_self=False).gather(1, rows.take(segment, curve.starts))
        for how in ("amin", "amax")
    )
    pieces = curve.values.clone()
    pieces[..., 0].clamp_(low - _BEYOND_THE_DATA, high + _BEYOND_THE_DATA)
    return modes.Curve(curve.starts, pieces)


def _with_slow_part(band: Tensor, prepared: Prepared, noise: Noise) -> tuple[Tensor, Tensor]:
    """From theta and its band (3, series, point): the same with the noise's slow part; and that part. Where rho is near
    1 the noise carries the series, and its slow part at a point is what the two neighbours predict."""
    line, low, high = band
    values, roots = prepared.unweighted()
    rho = over_draws(noise.rho)
    rho = rho * (rho > columns.WANDERING)
    residuals = (values - line) * roots
    inner = (rows.indices(line) > 0) & (rows.indices(line) < prepared.length - 1)
    share = rho / (1 + inner * rho.square())
    slow = torch.where(prepared.real, share * (rows.before(residuals) + rows.after(residuals)) / roots, 0)

    innovation = over_draws(noise.sigma.square() * (1 - noise.rho.square())) * (rho > 0)
    of_noise = BAND**2 * innovation / ((1 + inner * rho.square()) * roots.square())
    below, above = ((((1 - (1 + inner) * share) * (end - line)).square() + of_noise).sqrt() for end in (low, high))
    theta = line + slow
    return torch.stack([theta, theta - below, theta + above]), slow


def _following_the_data(
    curve: modes.Curve, wanders: Tensor, prepared: Prepared, noise: Noise
) -> tuple[modes.Curve, Tensor]:
    """A series that `wanders` gets a piece for each point, with the noise's slow part, which comes too."""
    width = prepared.positions.shape[1]
    plain = curve.at_every_point(width)
    following, slow = _with_slow_part(plain, prepared, noise)
    starts = rows.marked((rows.tally(curve.starts, width) > 0) | (wanders & prepared.real))
    return modes.Curve(starts, rows.take(torch.where(wanders, following, plain), starts).movedim(0, -1)), slow


def _noise_sd(theta: Tensor, noise: Noise, prepared: Prepared, packed: Packed) -> Tensor:
    """(series, 1), in theta's units. That of counts is the scatter of their rates about theta (series, point)."""
    if packed.exposure is None:
        return over_draws(noise.sigma) * prepared.unit.abs()
    rates = packed.low + packed.unit * rows.take((packed.y / packed.exposure)[..., 0], prepared.positions)
    return rows.mean((rates - theta).square(), prepared.real & rates.isfinite()).sqrt()


def _at_least_so_wide(band: Tensor, sds: Tensor) -> Tensor:
    """Of levels and their band (3, series, segment)."""
    levels, low, high = band
    return torch.stack([levels, low.minimum(levels - BAND * sds), high.maximum(levels + BAND * sds)])


def decide_steps(posterior: Posterior, packed: Packed, settings: Settings, tick: Tick) -> Columns:
    prepared, draws, batch = posterior.prepared, posterior.draws, posterior.batch
    assert isinstance(batch, StepBatch)
    family = batch.shared.family
    if packed.repeats and settings.traits.describes_the_noise:
        draws = _between_times(draws, prepared, packed)
    counts = counts_of(draws, prepared.positions.shape[1])
    noise = Noise.of(posterior)
    curve = changes.map_curve(draws, counts, prepared.length, settings, tick)
    slow = None
    found = changes.pick(draws, curve.differences(counts.shape[1]), prepared.length, batch.limit[:, None], settings)
    wanders = over_draws(noise.rho) > columns.WANDERING
    if settings.traits.has_mean_steps and any_left(wanders):
        curve, slow = _following_the_data(curve, wanders, prepared, noise)
    if settings.traits.has_mean_steps and settings.rule == "checked":
        found = smears.joined(found, prepared, noise)
        curve = _near_the_data(curve, found.place, prepared)

    every, found_waves = found, None
    if settings.preset == "copy-number" and settings.traits.has_mean_steps:
        found, found_waves = waves.beside_waves(found, prepared, batch)
    offset = prepared.offset + (over_draws(noise.sigma.log()) if family is Family.SPREAD else 0)

    def theta(levels: Tensor) -> Tensor:
        values = levels.flatten(1)
        values = (offset + prepared.unit * (values.sigmoid() if family is Family.SHARE else values)).view_as(levels)
        return values.exp() if family in (Family.COUNT, Family.SPREAD) else values

    mode, *band = theta(curve.values).unbind(-1)
    curve = modes.Curve(curve.starts, torch.stack([mode, torch.minimum(*band), torch.maximum(*band)], dim=-1))
    jump = theta(found.after) - theta(found.before)
    mass = counts.to(mode.dtype) / draws.number
    if settings.min_jump or found_waves:
        with_band = curve.at_every_point(counts.shape[1])
        noise_sd = _noise_sd(with_band[0], noise, prepared, packed)
        found, levels = merging.merged(found, with_band, noise_sd, prepared, packed.logs, settings)
        if found_waves:
            levels = _at_least_so_wide(levels, waves.level_sds(found, prepared, found_waves) * prepared.unit.abs())
        starts = torch.nn.functional.pad(found.place, (1, 0))
        curve = modes.Curve(starts, levels.movedim(0, -1))
        jump = levels[0].diff()
        mass = columns.without_dropped(mass, every, found)

    ends = theta(torch.cat([draws.levels[..., :1], draws.levels.gather(3, draws.count[..., None].long())], dim=3))
    sigma = noise.sigma * (prepared.noise_unit[..., None] if family is Family.LINEAR else torch.nan)
    starts = packed.first_rows(rows.take(prepared.positions, curve.starts)) * (curve.starts > 0)
    pieces = (curve.starts < NOWHERE) & (starts > rows.before(starts, -1))
    said = {Note.AT_LIMIT: batch.over_the_limit[:, None], Note.WANDERS: wanders}
    answers: Columns = {
        "piece_starts": Padded(starts, pieces),
        "pieces": Padded(curve.values, pieces),
        "notes": columns.notes(posterior, settings, said),
    }
    if family in (Family.COUNT, Family.SHARE):
        answers["dispersion"] = prepared.dispersion[:, 0]
    if settings.keep_draws:
        kept = draws.thinned_to(settings.draws)
        answers |= columns.of_draws(kept, prepared, packed, draw_levels=theta(kept.levels))
        if slow is not None:
            shift = prepared.unit * rows.take(slow, point_before(prepared.positions, prepared.real, counts.shape[1]))
            answers["draw_shift"] = Padded(shift, rows.indices(shift) < packed.span)
    return (
        answers
        | columns.of_changes(found, prepared, packed, jump=jump)
        | columns.of_mass(mass, draws.count, prepared, packed)
        | columns.of_chains(posterior, draws.count, ends, dataclasses.replace(noise, sigma=sigma), settings)
    )
