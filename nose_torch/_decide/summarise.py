"""From a batch's draws to each series' `Fit`: modes, decision, and the way back to the user's units."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from nose_torch._decide import check, modes, rules
from nose_torch._input.settings import Settings, usual_distance
from nose_torch._prepare.models import MODELS
from nose_torch._prepare.models.base import Family, Prepared
from nose_torch._prepare.priors import tail_table
from nose_torch._result.fit import Fit
from nose_torch._sample.diagnostics import RHAT_LIMIT, Diagnostics
from nose_torch._sample.revise import too_many_jumps
from nose_torch._sample.tensors import NOWHERE, RHO, SIGMA, TAIL, Draws

_PIECE_SHARE = 0.2
_TRACE_DRAWS = 64
_WANDERING = 0.8  # a rho beyond which the status says so
_AT_LIMIT = 0.05


def _padded(rows: list[np.ndarray], fill: int, like: Tensor) -> Tensor:
    table = np.full((len(rows), max(1, *map(len, rows))), fill)
    for row, values in zip(table, rows, strict=True):
        row[: len(values)] = values
    return torch.as_tensor(table, device=like.device)


@dataclass(frozen=True)
class Sampled:
    prepared: Prepared
    span: int  # the length in the user's indices
    sweeps: int


def _changes(length: Tensor, draws: Draws, counts: Tensor, zeta: Tensor, settings: Settings) -> rules.Changes:
    lengths = length.tolist()
    distances, reaches = [settings.distance_for(n) for n in lengths], [usual_distance(n) for n in lengths]
    reach = length.new_tensor(reaches)[:, None]
    candidates = rules.space_out(rules.three_sigma(zeta, length), length.new_tensor(distances))
    if settings.rule == "3sigma":
        return rules.describe(draws, modes.marked_times(candidates), reach)
    mass, favoured = counts.cpu().numpy() / draws.count[0].numel(), candidates.cpu().numpy()
    kept = [check.check(mass[row, :n], favoured[row], distances[row], reaches[row]) for row, n in enumerate(lengths)]
    window = _padded([windows for _, windows in kept], 0, counts)
    changes = rules.describe(draws, _padded([places for places, _ in kept], NOWHERE, counts), window)
    # Scattered jumps can add up to a whole change's mass in a wide window, but are not there in every draw.
    scattered = (window > reach) & (changes.probability < check.SURE)
    return dataclasses.replace(changes, place=torch.where(scattered, NOWHERE, changes.place))


def summarise(
    series: Sequence[Sampled], draws: Draws, diagnostics: Diagnostics, settings: Settings, check: Callable[[], None]
) -> list[Fit]:
    length = draws.count.new_tensor([one.prepared.length for one in series])
    counts = modes.jump_counts(draws, max(one.prepared.length for one in series))
    curve = modes.map_curve(draws, counts, length, _PIECE_SHARE if settings.rule == "checked" else 0.0, check)
    changes = _changes(length, draws, counts, curve.differences(counts.shape[1]), settings)
    tensors = vars(changes) | vars(curve) | vars(draws) | vars(diagnostics) | {"counts": counts}
    arrays, tails = (
        {name: tensor.cpu().numpy() for name, tensor in tensors.items()},
        tail_table(MODELS[settings.model], settings.noise),
    )
    return [
        _fit({name: array[row] for name, array in arrays.items()}, one, tails, settings)
        for row, one in enumerate(series)
    ]


def _fit(got: dict[str, np.ndarray], sampled: Sampled, tails: np.ndarray, settings: Settings) -> Fit:
    prepared = sampled.prepared
    family = MODELS[settings.model].family
    positions, count, nuisance = prepared.positions, got["count"], got["nuisance"].astype(np.float64)
    freedom, rate = np.moveaxis(tails[nuisance[..., TAIL].astype(int), :2], -1, 0)
    rho = nuisance[..., RHO]
    # The sampler's scale is that of a Gaussian look-alike of the innovations. Users want the SD of the noise itself.
    widening = np.sqrt(np.where(freedom > 0, rate / np.maximum(freedom - 2, 1), 1) / (1 - rho**2))
    sigma = nuisance[..., SIGMA] * widening * prepared.noise_unit if family is Family.LINEAR else rho * np.nan
    offset = prepared.offset + (np.log(widening).mean() if family is Family.SPREAD else 0)

    def theta(levels: np.ndarray) -> np.ndarray:
        values = offset + prepared.unit * levels.astype(np.float64)
        return values if family is Family.LINEAR else np.exp(values)

    real, pieces = got["place"] < NOWHERE, got["starts"] < NOWHERE
    index, piece_starts = positions[got["place"][real]], positions[got["starts"][pieces]]
    piece_starts[0] = 0
    values = theta(got["values"][pieces])
    values[:, 1:].sort(axis=1)
    point_probability = np.zeros(sampled.span, dtype=np.float32)
    point_probability[positions] = got["counts"][: prepared.length] / count.size
    background, jump = np.zeros(0), theta(got["after"][real]) - theta(got["before"][real])
    if prepared.background is not None:
        background = prepared.unit * prepared.background
        if family is not Family.LINEAR:
            background = np.exp(background)
            jump *= background[index]

    last_level = np.take_along_axis(got["levels"], count[..., None], axis=-1)[..., 0]
    trace = np.stack([count, theta(got["levels"][..., 0]), theta(last_level), sigma, rho], axis=-1)
    kept = {}
    if settings.keep_draws:
        places = got["places"][..., : count.max()]
        kept = {
            "draw_places": np.where(places < NOWHERE, positions.take(places, mode="clip"), -1).astype(np.int32),
            "draw_levels": theta(got["levels"][..., : count.max() + 1]),
            "draw_noise": np.stack([sigma, rho, np.where(freedom > 0, 1 / np.maximum(freedom, 1), 0)], axis=-1),
        }
    with np.errstate(over="ignore"):
        thinned = trace[:, :: -(-count.shape[1] // _TRACE_DRAWS)].astype(np.float32)
    return Fit(
        _status(prepared, settings, count, float(rho.mean()), float(got["rhat"])),
        index=index,
        jump=jump,
        probability=got["probability"][real].astype(np.float64),
        lower=positions[got["lower"][real] - 1] + 1,  # the change may lie anywhere in a gap before that point
        upper=positions[got["upper"][real]],
        piece_starts=piece_starts,
        pieces=values,
        background=background,
        point_probability=point_probability,
        count_probability=np.bincount(count.ravel()) / count.size,
        trace=thinned,
        rhat=float(got["rhat"]),
        ess=float(got["ess"]),
        count_rhat=float(got["count_rhat"]),
        count_ess=float(got["count_ess"]),
        sweeps=sampled.sweeps,
        sigma=float(sigma.mean()),
        rho=float(rho.mean()),
        heavy_tails=float((freedom > 0).mean()),
        dispersion=prepared.dispersion if family is Family.COUNT else np.nan,
        min_distance=settings.distance_for(prepared.length),
        max_changes=settings.limit_for(prepared.length),
        **kept,
    )


def _status(prepared: Prepared, settings: Settings, count: np.ndarray, rho: float, rhat: float) -> str:
    notes = []
    if prepared.note or rho > _WANDERING:
        notes.append(f"steps fit badly: {prepared.note or 'wanders'}")
    if too_many_jumps(prepared, settings) or np.mean(count >= (settings.max_changes or np.inf)) > _AT_LIMIT:
        notes.append("max_changes reached")
    if not rhat <= RHAT_LIMIT:
        notes.append("not converged")
    return "; ".join(notes) or "ok"
