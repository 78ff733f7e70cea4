"""Which points are wild. Each rule gives (series, point): a wild point's distance in noise SDs, and 0 elsewhere."""

from collections.abc import Callable

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE
from nose_torch._input.settings import Settings
from nose_torch._prepare.limits import distance_for
from nose_torch._prepare.points import Points
from nose_torch._prepare.robust import robust_sd, running_medians

WILD = 6.0  # noise SDs
PLAIN_JUMP, _PLAIN_EVENT = 5.0, 4.0
CHANCE_PAIRS = 0.03  # expected in a series
_SIZE_REACH = 8
_TOWERING = 15.0  # see `towering`
TALLEST_EVENT = 200.0  # in the same terms
_LONGEST_TOWER, _MOST_TOWERS = 3, 0.02  # points in a row; and the share of the points, if that is more


def towering(values: Tensor, factor: float = _TOWERING, tallest_event: float = 0.0) -> Tensor:
    """Of values that are NaN where unobserved: a few that are `factor` times as far from the median as all the rest,
    as codes for missing are. No scale could be estimated beside them. The noise SD is taken from the rest.
    If they are taller than any event, they may be a quarter of the values.

    Two or three in a row are a segment, if they are under `tallest_event` times as far.
    """
    seen = values.isfinite()
    centred = torch.where(seen, values - rows.median(values, seen), 0)
    sizes = centred.abs()
    length = rows.count(seen)
    most = length // 4
    few = (_MOST_TOWERS * length.double()).long().clamp(min=_LONGEST_TOWER).minimum(most)
    tallest = sizes.amax(dim=1, keepdim=True)
    towers_over_the_rest = rows.count(factor * sizes >= tallest) <= few
    is_taller_than_any_event = rows.count(TALLEST_EVENT * sizes >= tallest) <= most
    if not any_left(towers_over_the_rest | is_taller_than_any_event):
        return torch.zeros_like(values, dtype=torch.float32)

    ordered = rows.ordered(sizes, seen)
    lower = ordered[:, :-1]
    upper = ordered[:, 1:]
    above = length - rows.indices(ordered)[1:]
    towers = upper > torch.where(above <= few, factor, TALLEST_EVENT) * lower
    is_a_gap = towers & (lower > 0) & (above > 0) & (above <= most)
    points = Points.of(centred, torch.ones_like(values), None, seen)
    is_above = points.real & (points.values.abs() >= rows.smallest(upper, is_a_gap))
    rest = points.without(is_above)
    reach = rows.largest(rest.values.abs(), rest.real)
    start, end = runs(is_above, points.length)
    is_low = points.values.abs() < tallest_event * reach
    is_an_event = end - start > torch.where(is_low, 1, _LONGEST_TOWER)

    scale = robust_sd(rest.steps(), rest.steps_real).clamp(min=1e-300)
    distances = (points.values / scale).clamp(-1e38, 1e38)  # within float32
    return points.set_aside(torch.where(is_above & ~is_an_event, distances, 0)).wild


def far_from_neighbours(values: Tensor, points: Points, scale: Tensor, distance: Tensor) -> Tensor:
    """A lone point. Two in a row are a segment, unless the spacing forbids that or lone ones are so common that two
    would meet by chance."""
    near, wide = ((values - median) / scale for median in running_medians(values, points.length))
    far = points.real & (wide.abs() > WILD) & (distance > 1)
    lone = far & (near.abs() > WILD)
    pairs_too = (distance > 2) | (rows.count(lone).square() > CHANCE_PAIRS * points.length.double())
    return torch.where(lone | (far & pairs_too), wide, 0)


def far_in_size(values: Tensor, length: Tensor, distance: Tensor) -> Tensor:
    """The same for values of typical size 1 whose size may change: wild is far beyond the third largest nearby."""
    sizes = values.abs()
    width = values.shape[1]
    reach = _SIZE_REACH
    sizes = sizes * (rows.indices(sizes) < length)
    paired = (distance == 2) & (WILD * rows.before(sizes).maximum(rows.after(sizes)) >= sizes)
    large = rows.marked((sizes > 2 * WILD) & ~paired & (distance > 1) & (length > 2 * reach))
    around = (large - reach).minimum(length - 2 * reach - 1).clamp(min=0)[..., None] + torch.arange(
        2 * reach + 1, device=large.device
    )
    peers = WILD * rows.take(sizes, around.flatten(1)).view_as(around) >= rows.take(sizes, large)[..., None]
    return torch.where(rows.tally(torch.where(peers.sum(dim=-1) < 3, large, width), width) > 0, values, 0)


def _stretches(edges: Tensor) -> Tensor:
    """(2, series, point): the last edge up to each point, and the first after it; far away where there is none."""
    index = rows.indices(edges)
    start = torch.where(edges, index, -NOWHERE).cummax(dim=1).values
    end = rows.after(torch.where(edges, index, NOWHERE).flip(1).cummin(dim=1).values.flip(1), NOWHERE)
    return torch.stack([start, end])


def runs(mask: Tensor, length: Tensor) -> tuple[Tensor, Tensor]:
    """(series, point): the start and the end of the run that each point is in."""
    start, end = _stretches(mask != rows.before(mask, False))
    return start.clamp(min=0), end.minimum(length)


def too_short(values: Tensor, points: Points, scale: Tensor, settings: Settings) -> tuple[Tensor, Tensor]:
    """The points of plain events that are shorter than the user's spacing, and (series, 1) whether there are any. Left
    in, such an event is stretched over its neighbours and takes their levels with it."""
    if settings.rule != "checked" or settings.min_distance is None or settings.min_distance <= 2:
        return torch.zeros_like(values), torch.zeros_like(points.length, dtype=torch.bool)
    levels = running_medians(values, points.length)[0]
    index = rows.indices(values)
    sizes = (levels - rows.before(levels)).abs() / scale * (points.real & (index > 0))
    inside = _stretches(sizes > PLAIN_JUMP).diff(dim=0)[0] < settings.min_distance
    # The median rounds off the edges of a very short event. Such a one is known by its mean, against both flanks.
    peaks = (sizes > PLAIN_JUMP / 2) & (sizes >= rows.before(sizes).maximum(rows.after(sizes)))
    start, end = _stretches(peaks)
    sums = rows.prefix_sums(values)
    mean = (rows.take(sums, end) - rows.take(sums, start)) / (end - start)
    height = (mean - rows.take(levels, start - 2)).abs().minimum((mean - rows.take(levels, end + 1)).abs())
    inside |= (end - start < settings.min_distance) & (height > _PLAIN_EVENT * scale)
    flank = rows.take(levels, torch.where(inside, 0, index).cummax(dim=1).values)
    distances = (values - flank) / scale
    # Where most of the series is such events, there are no neighbours to protect.
    aside = inside & (2 * rows.count(inside) < points.length) & ((levels - flank).abs() > PLAIN_JUMP * scale / 2)
    return torch.where(aside, distances, 0), inside.any(dim=1, keepdim=True)


def screened(
    points: Points, judged: Callable[[Points], tuple[Tensor, Tensor]], settings: Settings, lone_too: bool
) -> tuple[Points, Tensor]:
    """Without the events that are `too_short`, and perhaps without the lone wild points; and whether there were such
    events. `judged` gives the values of some points, and the SD of each."""
    values, scale = judged(points)
    short, hides = too_short(values, points, scale, settings)
    if (shortened := points.set_aside(short)) is not points:
        points = shortened
        values, scale = judged(points)
    if lone_too:
        points = points.set_aside(far_from_neighbours(values, points, scale, distance_for(points.length, settings)))
    return points, hides
