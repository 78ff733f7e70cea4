"""What is said of every posterior, be it of steps or of a curve, as columns in the user's units and indices."""

import dataclasses
import enum
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import widest
from nose_torch._batched.records import NOWHERE
from nose_torch._decide.rules import Changes
from nose_torch._input.settings import Settings
from nose_torch._prepare.batch import RHO, SIGMA, TAIL
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.prepared import Prepared
from nose_torch._sample.convergence import Posterior
from nose_torch._sample.tensors import Draws

WANDERING = 0.8  # the rho beyond which the noise carries the series, and the status says so
TRACE_DRAWS = 64
LIKELY = 0.5  # the least probability of a listed change, where no MAP curve can favour its place
_AT_LIMIT = 0.05


class Note(enum.IntFlag):
    """What a status can say. The column holds their sum."""

    TREND = 1
    WAVES = 2
    WANDERS = 4
    AT_LIMIT = 8
    NOT_CONVERGED = 16
    HIDES = 32
    SEASON = 64  # under the trend model, where it is no misfit
    LOGS = 128
    INFINITE = 256
    UNDATED = 512  # these three say why a given period was not used
    SHORT_PERIOD = 1024
    LONG_PERIOD = 2048
    MODES = 4096


@dataclass(frozen=True)
class Padded:
    """A column that holds an array for each series."""

    values: Tensor  # (series, item, ...)
    real: Tensor | None = None  # (series, item); None where nothing is padded


Columns = dict[str, Tensor | Padded]  # named as the fields of the result's `Fit`, with "row" and "notes" besides


def padded(columns: Columns, name: str) -> Padded:
    column = columns[name]
    assert isinstance(column, Padded)
    return column


def plain(columns: Columns, name: str) -> Tensor:
    column = columns[name]
    assert isinstance(column, Tensor)
    return column


@dataclass(frozen=True)
class Noise:
    """All (series, chain, draw)."""

    sigma: Tensor  # the SD of the noise itself, on the sampler's scale
    rho: Tensor
    inverse_df: Tensor

    @classmethod
    def of(cls, posterior: Posterior) -> "Noise":
        return noise_of(posterior.draws.nuisance, posterior.batch.shared.tails)


def noise_of(nuisance: Tensor, tails: Tensor) -> Noise:
    """The sampler's sigma is that of a Gaussian look-alike of the innovations."""
    freedom, rate = tails[nuisance[..., TAIL].long(), :2].unbind(-1)
    rho = nuisance[..., RHO]
    heavy = freedom > 0
    widening = (torch.where(heavy, rate / (freedom - 2).clamp(min=1), 1) / (1 - rho.square())).sqrt()
    return Noise(nuisance[..., SIGMA] * widening, rho, torch.where(heavy, 1 / freedom, 0))


def over_draws(values: Tensor) -> Tensor:
    """(series, 1): the mean."""
    return values.flatten(1).mean(dim=1, keepdim=True, dtype=torch.float64)


def covered(changes: Changes, width: int) -> Tensor:
    """(series, point): whether it lies in a change's window or interval."""
    first = changes.first.minimum(changes.lower).clamp(min=0)
    last = changes.last.maximum(changes.upper)
    opened, closed = (rows.tally(torch.where(changes.place < NOWHERE, end, width), width) for end in (first, last + 1))
    return (opened - closed).cumsum(dim=1) > 0


def without_dropped(mass: Tensor, every: Changes, left: Changes) -> Tensor:
    """The probability of a change at each point, but for that of the changes which are not `left`."""
    intervals = dataclasses.replace(left, first=left.lower, last=left.upper)
    return mass * (
        ~covered(every, mass.shape[1])
        | covered(intervals, mass.shape[1])
        | (rows.count(every.place < NOWHERE) == rows.count(left.place < NOWHERE))
    )


def of_changes(changes: Changes, prepared: Prepared, packed: Packed, **sizes: Tensor) -> Columns:
    points = torch.stack([changes.place, changes.lower - 1, changes.upper])
    index, previous, upper = rows.take(prepared.positions.expand(3, -1, -1), points).unbind()
    # A change may lie anywhere in a gap before its point.
    found = {"index": packed.first_rows(index), "lower": packed.next_rows(previous), "upper": packed.first_rows(upper)}
    found |= {"probability": changes.probability} | sizes
    real = changes.place < NOWHERE
    return {name: Padded(values, real) for name, values in found.items()}


def of_mass(mass: Tensor, count: Tensor, prepared: Prepared, packed: Packed) -> Columns:
    """From the probability of a change at each point, and the number of changes (series, chain, draw)."""
    spread = torch.zeros_like(mass, dtype=torch.float32).scatter_add_(
        1, packed.first_rows(prepared.positions), (mass * prepared.real).float()
    )
    most = count.flatten(1).amax(dim=1, keepdim=True)
    shares = rows.tally(count.flatten(1), widest(most + 1)).to(mass.dtype) / count.shape[1:].numel()
    return {
        "point_probability": Padded(spread, rows.indices(spread) < packed.span),
        "count_probability": Padded(shares, rows.indices(shares) <= most),
    }


def of_chains(posterior: Posterior, count: Tensor, ends: Tensor, noise: Noise, settings: Settings) -> Columns:
    """`ends` is (series, chain, draw, 2), theta at the first and the last point; the noise is in the user's units."""
    length, found = posterior.prepared.length, posterior.diagnostics
    trace = torch.stack([count, *ends.unbind(-1), noise.sigma, noise.rho], dim=-1).float()
    trace = rows.evenly(trace, settings.draws, dim=2)
    scalars = {
        "sigma": over_draws(noise.sigma),
        "rho": over_draws(noise.rho),
        "heavy_tails": over_draws(noise.inverse_df > 0),
        "min_distance": distance_for(length, settings),
        "max_changes": posterior.batch.limit.long()[:, None],
    }
    columns: Columns = {**{name: value[:, 0] for name, value in scalars.items()}, **found.figures()}
    columns |= {
        "sweeps": posterior.sweeps.long(),
        "trace": Padded(trace[:, :, :: -(-settings.draws // TRACE_DRAWS)]),
    }
    if settings.keep_draws:
        columns |= {
            "draw_count": Padded(rows.evenly(count, settings.draws, dim=2).long()),
            "draw_noise": Padded(rows.evenly(torch.stack([*vars(noise).values()], dim=-1), settings.draws, dim=2)),
        }
    return columns


def of_draws(draws: Draws, prepared: Prepared, packed: Packed, **lines: Tensor) -> Columns:
    """The draws' places, and what holds between them."""
    most = draws.count.flatten(1).amax(dim=1, keepdim=True)
    places = packed.first_rows(rows.take(prepared.positions, draws.places.flatten(1).long())).view_as(draws.places)
    places = torch.where(draws.places < NOWHERE, places, -1).int()
    columns: Columns = {"draw_places": Padded(places.movedim(-1, 1), rows.indices(places) < most)}
    return columns | {
        name: Padded(values.movedim(-1, 1), rows.indices(values) <= most) for name, values in lines.items()
    }


def is_at_limit(draws: Draws, settings: Settings) -> Tensor:
    """(series, 1)."""
    if not settings.max_changes:
        return draws.count.new_zeros((len(draws.count), 1), dtype=torch.bool)
    return over_draws(draws.count >= settings.max_changes) > _AT_LIMIT


def notes(posterior: Posterior, settings: Settings, said: dict[Note, Tensor]) -> Tensor:
    """(series,), with what has been `said` already, each (series, 1)."""
    said = said | {
        Note.HIDES: posterior.prepared.hides,
        Note.AT_LIMIT: is_at_limit(posterior.draws, settings) | said.get(Note.AT_LIMIT, False),
        Note.NOT_CONVERGED: ~posterior.diagnostics.converged[:, None],
    }
    return torch.cat([holds * note.value for note, holds in said.items()], dim=1).sum(dim=1)


Tick = Callable[[], None]  # raises to stop the work
