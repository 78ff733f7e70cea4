"""The answers for series of steps."""

import dataclasses

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.records import NOWHERE
from nose_torch._decide import changes, columns
from nose_torch._decide.columns import Columns, Noise, Note, Padded, Tick
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import Family
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.misfit import too_many_jumps


def decide_steps(posterior: Posterior, span: Tensor, settings: Settings, tick: Tick) -> Columns:
    prepared, draws, family = posterior.prepared, posterior.draws, posterior.batch.shared.family
    counts = rows.tally(draws.places.flatten(1), prepared.positions.shape[1])
    curve = changes.map_curve(draws, counts, prepared.length, settings, tick)
    found = changes.pick(draws, counts, curve.differences(counts.shape[1]), prepared.length, settings)

    noise = Noise.of(posterior)
    offset = prepared.offset + (columns.over_draws(noise.sigma.log()) if family is Family.SPREAD else 0)
    sigma = noise.sigma * (prepared.noise_unit[..., None] if family is Family.LINEAR else torch.nan)
    noise = dataclasses.replace(noise, sigma=sigma)

    def theta(levels: Tensor) -> Tensor:
        values = (offset + prepared.unit * levels.flatten(1)).view_as(levels)
        return values if family is Family.LINEAR else values.exp()

    mode, *band = theta(curve.values).unbind(-1)
    pieces, starts = curve.starts < NOWHERE, rows.take(prepared.positions, curve.starts) * (curve.starts > 0)
    ends = theta(draws.levels_at(torch.cat([0 * prepared.length, prepared.length], dim=1)))
    return (
        columns.of_changes(found, prepared, jump=theta(found.after) - theta(found.before))
        | columns.of_mass(counts.to(mode.dtype) / draws.count[0].numel(), draws.count, prepared, span)
        | columns.of_chains(posterior, draws.count, ends, noise, settings)
        | (columns.of_draws(draws, prepared, draw_levels=theta(draws.levels)) if settings.keep_draws else {})
        | ({"dispersion": prepared.dispersion[:, 0]} if family is Family.COUNT else {})
        | {
            "piece_starts": Padded(starts, pieces),
            "pieces": Padded(torch.stack([mode, torch.minimum(*band), torch.maximum(*band)], dim=-1), pieces),
            "notes": columns.notes(posterior, noise, settings, {Note.AT_LIMIT: too_many_jumps(prepared, settings)}),
        }
    )
