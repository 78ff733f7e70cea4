"""From packed values to checked points, in which rows that share a time are one."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.points import Points
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.robust import robust_sd

_PLACE_NOISE = 0.25  # the least share of a place's variance that is taken to be its own, and not its replicates'


def weights_of(packed: Packed) -> Tensor:
    """0 for NaN."""
    return torch.ones_like(packed.y) if packed.weights is None else packed.weights.nan_to_num(0, 0, 0)


def check_values(packed: Packed, refusals: Refusals) -> None:
    if packed.weights is not None:
        bad = (packed.weights < 0) | packed.weights.isinf()
        refusals.add_values("refused: weight {value:g} at index {index}", bad, packed.weights)
    refusals.add_values("refused: infinite value at index {index}", packed.y.isinf(), packed.y)


def observed(packed: Packed) -> Points:
    """Of series without a replicate axis. The weights get a median of 1."""
    values = packed.y[..., 0]
    weights = weights_of(packed)[..., 0]
    seen = values.isfinite()
    if packed.weights is not None:
        seen &= weights > 0
    exposure = None
    if packed.exposure is not None:
        exposure = packed.exposure[..., 0]
        seen &= exposure > 0
    points = Points.of(values, weights, exposure, seen)
    return points if packed.weights is None else points.normalised(points.weights)


def _weights_of_means(places: Points, within: Tensor) -> Tensor:
    """Replicates share whatever noise their place has of its own, so more of them help less and less. `within` is the
    SD among replicates, and the places' weights are the sums of theirs."""
    of_replicates = within.square() / places.weights
    differences = places.values.diff()
    whole = robust_sd(differences - rows.median(differences, places.steps_real), places.steps_real).square() / 2
    of_the_place = (whole - rows.median(of_replicates, places.real)).maximum(_PLACE_NOISE * whole)
    return (of_the_place + of_replicates + 1e-300).reciprocal()


def _merged(points: Points, packed: Packed) -> Points:
    first_rows = packed.first_rows(points.positions)
    opens = points.real & (first_rows != rows.before(first_rows, -1))
    bounds = torch.nn.functional.pad(rows.marked(opens, opens.shape[1]), (0, 1), value=opens.shape[1])
    places = points.replace(positions=first_rows).only(opens)

    def total(terms: Tensor) -> Tensor:
        sums = rows.take(rows.prefix_sums(terms * points.real), bounds).diff()
        return rows.take(sums, rows.indices(sums).minimum(places.length - 1))

    weights = total(points.weights)
    if points.exposure is None:
        # About each place's first value, so that the sums keep their digits.
        offsets = points.values - rows.take(places.values, opens.cumsum(dim=1) - 1)
        places = places.replace(values=places.values + total(points.weights * offsets) / weights, weights=weights)
        places = places.normalised(_weights_of_means(places, robust_sd(points.steps(), (points.real & ~opens)[:, 1:])))
    else:
        weights = weights / total(torch.ones_like(weights))
        counts, exposure = (total(points.weights * terms) / weights for terms in (points.values, points.exposure))
        places = places.replace(values=counts, weights=weights, exposure=exposure)
    merged = places.length < points.length
    kept = {
        name: (new, getattr(points, name))
        for name, new in vars(places).items()
        if name in ("values", "weights", "exposure")
    }
    return places.replace(**{name: torch.where(merged, *pair) for name, pair in kept.items() if pair[0] is not None})


def by_place(packed: Packed) -> Points:
    """`observed`, with the rows of one time as one point at the first of them: counts added, and values averaged. Any
    shape of the noise is taken out first."""
    points = observed(packed)
    points = points if packed.shape is None else packed.shape.taken_out(points)
    return _merged(points, packed) if packed.repeats else points
