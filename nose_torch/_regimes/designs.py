"""The three models, as regressions for `Evidence`. Each prior is centred on one fit to the whole recording."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.robust import guessed_correlation
from nose_torch._regimes.evidence import Design
from nose_torch._regimes.recordings import Recordings
from nose_torch._regimes.regression import residuals, whole_fit

NEIGHBOURS = 4  # of the channels before it, on which a channel is regressed
_FLOOR = 0.06  # of a channel's SD. Without it, a stuck or rounded channel would decide everything.
_FREE, _KNOWN = 2.0, 1e6  # degrees of freedom, of a variance that each segment has for itself and of a common one
_MOST_MEMORY = 0.98


def _last_seen(seen: Tensor) -> Tensor:
    """The last point that was seen before each. Before the first, that one itself."""
    first = rows.first(seen)
    latest = torch.where(seen, rows.indices(seen), first).cummax(dim=-1).values
    return rows.before(latest).maximum(first)


def _last_values(values: Tensor, seen: Tensor) -> Tensor:
    return values.gather(-1, _last_seen(seen))


def _rounding(values: Tensor, seen: Tensor) -> Tensor:
    """(recording, channel, 1): the variance of rounding to the smallest move, as far as the channel stands still."""
    moves = (values - _last_values(values, seen)).abs()
    step = rows.smallest(moves, seen & (moves > 0)).nan_to_num(posinf=0)
    return step.square() / 12 * rows.count(seen & (moves == 0)) / rows.count(seen).clamp(min=1)


def earlier_channels(values: Tensor) -> list[Tensor]:
    """For each distance up to NEIGHBOURS: the channel so far before each, or 0."""
    distances = range(1, min(NEIGHBOURS + 1, values.shape[1]))
    return [torch.nn.functional.pad(values[:, :-distance], (0, 0, distance, 0)) for distance in distances]


def _beside_gaps(recordings: Recordings, memory: Tensor, on_neighbours: Tensor, response: Tensor) -> Tensor:
    """Weights. A value is harder to forecast after a gap, or without a neighbour that it follows closely. It counts for
    the square of the usual variance over its own, so that the edges of gaps do not look like changes of spread."""
    seen = recordings.seen
    positions = recordings.positions[:, None].expand_as(seen)
    elapsed = (positions - positions.gather(-1, _last_seen(seen))).clamp(min=1).to(response.dtype)
    kept = memory.square().clamp(max=1 - 1e-9)
    after_a_gap = ((1 - kept**elapsed) / (1 - kept ** rows.median(elapsed, seen))).nan_to_num(1).clamp(min=1)

    unknown = torch.zeros_like(response)
    for is_missing, coefficient in zip(earlier_channels(~seen), on_neighbours.unbind(-1), strict=True):
        unknown += is_missing * coefficient[..., None].square()
    usual = rows.median(response.square(), seen) + _FLOOR**2
    return (after_a_gap + unknown / usual) ** -2


def _floors(response: int, rounding: Tensor, memory: Tensor) -> dict[tuple[int, int], Tensor | float]:
    """`Design.floors`, with this number for the response. That has the last value's rounding in it too."""
    return {(column, column): _FLOOR**2 for column in range(2, response)} | {
        (1, 1): _FLOOR**2 + rounding,
        (1, response): -memory * rounding,
        (response, response): _FLOOR**2 + (1 + memory.square()) * rounding,
    }


def of_regimes(recordings: Recordings) -> Design:
    """A channel is regressed on its own last value, which keeps a sluggish one quiet, and on the innovations of its
    neighbours. So its mean, spread and memory may change, and how it moves with them.

    A value that opens a segment is regressed on the next one instead, as time reversed allows. Otherwise a leap would
    be a wild innovation, and would need a short segment of its own.
    """
    values, seen = recordings.values, recordings.seen
    forwards = [*recordings.columns(), _last_values(values, seen)]
    backwards = [*recordings.columns(), _last_values(values.flip(-1), seen.flip(-1)).flip(-1)]
    by_itself = whole_fit(forwards, values, seen)
    sd = rows.mean(residuals(forwards, values, seen, by_itself).square(), seen).sqrt().clamp(min=_FLOOR)
    for columns in (forwards, backwards):
        columns += earlier_channels(residuals(columns, values, seen, by_itself) / sd)

    fit = whole_fit(forwards, values, seen)
    response = residuals(forwards, values, seen, fit)
    neighbours = len(forwards) - 2
    return Design(
        columns=forwards,
        response=response,
        weights=(seen & recordings.varies) * _beside_gaps(recordings, fit[..., 1:2], fit[..., 2:], response),
        floors=_floors(len(forwards), _rounding(values, seen), fit[..., 1:2]),
        may_sit_out=values.shape[1] > 1,
        freedom=_FREE,
        precisions=lambda noise: [noise, noise, *[torch.ones_like(noise)] * neighbours],
        openings=[*backwards, residuals(backwards, values, seen, fit)],
    )


def memory_of(errors: Tensor, seen: Tensor) -> Tensor:
    """(recording, channel, 1): their lag-1 correlation."""
    products = rows.mean(errors[..., 1:] * errors[..., :-1], seen[..., 1:] & seen[..., :-1])
    return products / rows.mean(errors.square(), seen).clamp(min=1e-300)


def first_errors(recordings: Recordings) -> tuple[Tensor, Tensor]:
    """Before any change is known: the errors' memory, and stand-ins for them that have their variance. Both come from
    the moves, which changes hardly disturb."""
    seen = recordings.seen
    errors = residuals(recordings.columns(), recordings.values, seen)
    moves = (errors - _last_values(errors, seen)) * seen
    memory = guessed_correlation(moves, seen).clamp(0, _MOST_MEMORY)
    return memory, moves / (2 * (1 - memory)).sqrt()


def _redundancy(errors: Tensor, counts: Tensor) -> Tensor:
    """(recording, 1, 1): how many channels say what one would, from 1 for independent errors to all for equal ones. It
    is the mean sum of a channel's squared correlations, less what chance gives."""
    standard = errors / rows.total(errors.square()).sqrt().clamp(min=1e-300)
    channels = counts.any(dim=-1).sum(dim=1).clamp(min=1)
    squares = (standard @ standard.mT).square().sum(dim=(1, 2))
    by_chance = channels * (channels - 1) / counts.any(dim=1).sum(dim=1)
    return ((squares - by_chance) / channels).clamp(min=1)[:, None, None]


def of_regressions(recordings: Recordings, memory: Tensor, errors: Tensor, spread_changes: bool) -> Design:
    """On a constant and the regressors, if there are any. Errors that are correlated along the series or across the
    channels say less, so each value counts for less. `memory` and `errors` are estimates, and are taken as known."""
    columns = recordings.columns()
    counts = recordings.seen & recordings.varies
    response = residuals(columns, recordings.values, counts)
    scatter = rows.mean(response.square(), counts)
    rounding = _rounding(recordings.values, counts)
    variance = rows.mean(errors.square(), counts)
    memory = (memory * variance / (variance + rounding)).nan_to_num().clamp(0, _MOST_MEMORY)  # rounding has none
    return Design(
        columns=columns,
        response=response,
        weights=counts * (1 - memory) / (1 + memory) / _redundancy(errors * counts, counts),
        floors={(len(columns), len(columns)): rounding},
        freedom=_FREE if spread_changes else _KNOWN,
        precisions=lambda noise: [noise / scatter.maximum(noise)] * len(columns),  # a change is as large as the scatter
        noise=variance + rounding,
    )
