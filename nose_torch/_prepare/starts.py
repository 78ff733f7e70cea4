"""Good, dispersed starts: every chain gets the clear changes, and each a different share of the doubtful ones."""

import functools
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import any_left
from nose_torch._batched.records import NOWHERE, PerSeries
from nose_torch._input.settings import Settings
from nose_torch._prepare.prepared import Family, Prepared, limit_for, reach_for, spacing_and_edge

_THRESHOLDS = (3.5, 4.5, 3.0, 6.0)  # z-scores, chain by chain
_PLAIN = 5.0
_WINDOWS, _EVENTS, _FLANK = (4, 12, 48), (2, 3, 5, 8), 12  # in points
_MOST_ROUNDS = 12  # of picking; a longer queue of ever weaker neighbours is left to the chains
_MANY = 20  # candidates; a chain is quicker to drop fewer than these itself
_SMALLEST_SLAB, _LARGEST_SLAB = 0.5, 20.0  # in noise SDs
# The slab grows as a power of the typical height from the first of these on, and then exponentially from the second.
# Tuned on the paper's simulations and the labelled arrays.
_MODEST_JUMP, _SLAB_POWER = 1.57, 2.15
_LARGE_JUMP, _SLAB_RATE = 2.5, 4.0
_LOG_SLAB = {Family.COUNT: 0.45, Family.SHARE: 0.45, Family.SPREAD: 0.35}
_LARGEST_SHARE_SLAB = 2.0


@dataclass(frozen=True)
class Start(PerSeries):
    count: Tensor  # (series, chain)
    bounds: Tensor  # (series, chain, most changes + 2): 0, the changes, then the length
    levels: Tensor  # (series, chain, most changes + 1)
    slab_scale: Tensor  # (series, 1)


def prefix_sums(prepared: Prepared, family: Family) -> Tensor:
    """(2, series, point + 1): the family's two sums, as if the noise were standard and the intercept 0."""
    response, regressor, root = prepared.data.flatten(1, 2).unbind(-1)
    if family is Family.LINEAR:
        terms = (response * regressor, regressor.square())
    elif family in (Family.COUNT, Family.SHARE):
        terms = (response * root, regressor * root)
    else:
        terms = ((root > 0).to(root.dtype), response.square() + prepared.variance_floor * (root > 0))
    return rows.prefix_sums(torch.stack(terms))[..., :: prepared.data.shape[2]]


def best_level(sums: Tensor, family: Family) -> tuple[Tensor, Tensor]:
    """About the likeliest level of segments with these sums, and its variance."""
    first, second = sums[0], sums[1].clamp(min=1e-12)
    if family is Family.LINEAR:
        return first / second, 1 / second
    if family is Family.COUNT:
        return ((first + 0.5) / second).log(), 1 / (first + 0.5)
    if family is Family.SHARE:
        successes, failures = first + 0.5, (second - first).clamp(min=0) + 0.5
        return (successes / failures).log(), 1 / successes + 1 / failures
    return (second / first).log() / 2, 0.5 / first


def strongest_apart(scores: Tensor, clearances: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """From scores (series, time, kind) that are 0 but at candidates: the places (series, change) of those with no
    stronger one kept within their kind's clearance (series, kind); their scores, which are 0 where padded; and
    their kinds.

    Each round keeps the candidates that have no stronger one left in play.
    """
    index = rows.marked(scores.flatten(1) > 0)
    kinds, open_ = scores.shape[2], index < NOWHERE
    places, scores = index // kinds, rows.take(scores.flatten(1), index)
    kind = index % kinds
    clearance = rows.take(clearances, kind)
    start, end = (
        torch.searchsorted(places, places - clearance, right=True),
        torch.searchsorted(places, places + clearance),
    )
    near = rows.Ranges(start * open_, end * open_)
    strength, kept = scores.view(torch.int32).long() * 2**31 + rows.tie_breaks(scores), torch.zeros_like(open_)
    for _ in range(_MOST_ROUNDS):
        kept = kept | (open_ & (near.maxima(strength * (open_ | kept)) == strength))
        open_ = open_ & (near.maxima(strength * kept) < strength)
        if not any_left(open_):
            break
    index = rows.marked(kept)
    return (
        torch.where(index < NOWHERE, rows.take(places, index), NOWHERE),
        rows.take(scores, index) * (index < NOWHERE),
        rows.take(kind, index),
    )


def _candidates(sums: Tensor, family: Family, length: Tensor, settings: Settings) -> tuple[Tensor, Tensor]:
    """Places where the windows on either side differ, with their z-scores. Only plain ones may crowd each other."""
    places, (spacing, edge) = rows.indices(sums), spacing_and_edge(length, settings)
    allowed, roomy = (places >= edge) & (places <= length - edge), spacing.maximum(reach_for(length, settings))
    width, margin = len(places), _WINDOWS[-1]
    padded = torch.cat([sums[..., :1].expand(-1, -1, margin), sums, sums[..., -1:].expand(-1, -1, margin)], dim=-1)

    @functools.cache
    def windows(size: int) -> Tensor:
        return torch.stack(best_level(padded[..., size:] - padded[..., :-size], family))

    def between(start: int, end: int) -> Tensor:
        """The level and its variance, from so far after each place to so far."""
        return windows(end - start)[..., margin + start :][..., :width]

    def contrast(first: Tensor, second: Tensor) -> Tensor:
        """A z-score, rounded so that units do not reorder ties."""
        return (first[0] - second[0]).float().abs_() * (first[1] + second[1]).float().rsqrt_()

    def peaks(window: int) -> Tensor:
        scores = torch.where(allowed, contrast(between(-window, 0), between(0, window)), 0)
        return scores * (scores == rows.window_max(scores, window // 2).clamp(min=min(_THRESHOLDS)))

    def edges_of_events() -> Tensor:
        """Both edges of each short stretch that is plainly apart from either flank, where the spacing allows it."""
        events = []
        for size in _EVENTS:
            own, fits = between(0, size), allowed & (places + size <= length - edge) & (spacing <= size)
            scores = contrast(own, between(-_FLANK, 0)).minimum(contrast(own, between(size, size + _FLANK)))
            events.append(torch.where(fits & (scores >= _PLAIN), scores, 0))
        tops = rows.window_max(torch.stack(events).amax(dim=0), _EVENTS[-1])
        events = [scores * (scores == tops) for scores in events]
        return torch.stack(
            [*events, *(pad(own, (size, 0))[:, :width] for own, size in zip(events, _EVENTS, strict=True))]
        ).amax(dim=0)

    narrow, *wide = map(peaks, _WINDOWS)
    plain = narrow >= _PLAIN
    scores = [edges_of_events(), narrow * plain, narrow * ~plain, *wide]
    clearances = [spacing, spacing.clamp(min=_WINDOWS[0]), *(roomy.clamp(min=window // 2) for window in _WINDOWS)]
    found, strengths, kinds = strongest_apart(torch.stack(scores, dim=-1), torch.cat(clearances, dim=1))
    # Every chain gets the short events: one that lacks them takes them for heavy tails, and they are seldom born.
    return found, torch.where((kinds == 0) & (found < NOWHERE), strengths.clamp(min=max(_THRESHOLDS)), strengths)


def bounds_of(places: Tensor, length: Tensor) -> Tensor:
    """From places (..., change) in order and then NOWHERE: 0, the places, then the length."""
    return pad(pad(places, (0, 1), value=NOWHERE), (1, 0)).minimum(length)


def _only(places: Tensor, keep: Tensor) -> Tensor:
    return rows.ordered(torch.where(keep, places, NOWHERE))


def _segments(sums: Tensor, places: Tensor, length: Tensor, family: Family) -> tuple[Tensor, Tensor]:
    """The levels and their variances, (series, chain, change + 1), from places (series, chain, change)."""
    bounds = bounds_of(places, length[..., None])
    return best_level(rows.take(sums, bounds.flatten(1)).unflatten(-1, bounds.shape[1:]).diff(), family)


def _slab_scale(levels: Tensor, variances: Tensor, real: Tensor) -> Tensor:
    """The size of jump that the nonlocal slab should expect, from the clear jumps of the series.

    Where jumps are many noise SDs high, a small one is more likely a wave in the noise than one of them. So the scale
    grows faster than their typical height, a geometric mean in which the clearest count most.
    """
    heights = levels.diff().abs() + 1e-9
    clarity = heights.square() / (variances[:, 1:] + variances[:, :-1])
    # With one made-up jump of height 1 and z = 3.
    typical = (rows.total(clarity * heights.log(), real) / (rows.total(clarity, real) + 9)).exp()
    growth = ((typical / _MODEST_JUMP) ** _SLAB_POWER).maximum((_SLAB_RATE * (typical - _LARGE_JUMP)).exp())
    return (_SMALLEST_SLAB * growth).clamp(_SMALLEST_SLAB, _LARGEST_SLAB)


def _thinned(sums: Tensor, places: Tensor, length: Tensor, family: Family, thresholds: Tensor) -> Tensor:
    """Without the candidates whose own two segments hardly differ. The weakest of any neighbours goes first."""
    many = rows.count(places < NOWHERE) + 2 > _MANY
    for _ in range(3 * (places.shape[-1] + 2 > _MANY)):
        levels, variances = _segments(sums, places, length, family)
        scores = levels.diff().square() / (variances[..., 1:] + variances[..., :-1])
        scores = torch.where(places < NOWHERE, scores, torch.inf)
        weakest = scores < rows.before(scores, torch.inf).minimum(rows.after(scores, torch.inf))
        places = _only(places, ~(many & weakest & (scores < thresholds.square())))
    return places


def strongest(scores: Tensor, most: Tensor) -> Tensor:
    """A mask of the `most` highest of each row."""
    return (-scores).argsort(dim=-1, stable=True).argsort(dim=-1) < most


def starts(prepared: Prepared, family: Family, settings: Settings) -> Start:
    sums, length = prefix_sums(prepared, family), prepared.length
    limit, chains = limit_for(length, settings), settings.chains
    found, scores = _candidates(sums, family, length, settings)
    if family is Family.LINEAR:
        clear = _only(found, scores >= _THRESHOLDS[0])
        levels, variances = _segments(sums, clear[:, None], length, family)
        scale = _slab_scale(levels[:, 0], variances[:, 0], clear < NOWHERE)
    else:
        scale = torch.full_like(prepared.unit, _LOG_SLAB[family])
    if family is Family.SHARE:  # few trials are loud noise, in which only large jumps can be told apart
        variance = _segments(sums, found[:, None, :0], length, family)[1][:, 0] * length
        scale = scale.maximum(_SMALLEST_SLAB * variance.sqrt()).clamp(max=_LARGEST_SHARE_SLAB)
    thresholds = sums.new_tensor(_THRESHOLDS[:chains])[:, None]
    places = _only(found[:, None], (scores[:, None] >= thresholds) & strongest(scores, limit)[:, None])
    places = _thinned(sums, places, length, family, thresholds)
    levels = _segments(sums, places, length, family)[0].nan_to_num(0, 0, 0)
    turn = torch.arange(chains, device=sums.device) % len(thresholds)
    places = places.index_select(1, turn)
    return Start(
        (places < NOWHERE).sum(dim=-1), bounds_of(places, length[..., None]), levels.index_select(1, turn), scale
    )
