"""The checked rule: which changes the posterior supports.

The posterior's jump mass along the series is cut into equal quanta, so the work grows with the number of changes and
not with the length. A core is a run of quanta that might be the heart of a change. Tight cores go first, so a sharp
change has its own mass before a vague neighbour can borrow it. Each round takes every core that passes and has no
tighter rival nearby. Tensors are (series, quantum) or (series, core).
"""

import numpy as np
import torch
from torch import Tensor

from nose_kernels.sizes import CORE, CORE_STRIDE, QUANTA
from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch, widest
from nose_torch._batched.records import NOWHERE
from nose_torch._batched.twins import twinned

SURE = 0.925
_CROWDED = 23  # tenths of the reach
# The quanta that a change needs: as a rule, at a candidate of the 3-sigma rule, and where it is suspect.
_NEEDED = (QUANTA // 2, CORE, round(SURE * QUANTA))
_WIDER = 5  # times its width: the window of a core that does not pass within the reach


def _up_to(values: Tensor) -> Tensor:
    return values.cummax(dim=1).values


def _from_on(values: Tensor) -> Tensor:
    return values.flip(1).cummin(dim=1).values.flip(1)


def crowded_for(reach: Tensor) -> Tensor:
    """The gap under which a change could be the shoulder of its neighbour."""
    return (_CROWDED * reach + 9) // 10


class _Quanta:
    def __init__(self, counts: Tensor, draws: int, candidates: Tensor, limits: Tensor) -> None:
        self.length, self.distance, self.reach, self.crowded = limits.split(1, dim=1)
        self.candidates = rows.prefix_sums(candidates)
        reach = self.reach
        totals = 2 * QUANTA * counts.cumsum(dim=1)
        self.size = (totals[:, -1:] + draws - 1) // (2 * draws)
        quanta = torch.arange(widest(self.size) + QUANTA, device=counts.device).repeat(len(counts), 1)
        self.times = torch.where(quanta < self.size, torch.searchsorted(totals, (2 * quanta + 1) * draws), NOWHERE)
        self.cores = quanta[:, :-QUANTA:CORE_STRIDE]
        self.centre = rows.take(self.times, self.cores + CORE // 2)
        self.width = rows.take(self.times, self.cores + CORE - 1) - rows.take(self.times, self.cores)
        # The quantum from which one change's worth lie most evenly about the centre.
        self.even = torch.searchsorted(self.times[:, :-QUANTA] + self.times[:, QUANTA:], 2 * self.centre)
        self.windows = torch.stack(
            [reach.expand_as(self.width), reach.maximum(_WIDER * self.width)]
        )  # the second if need be
        edges = torch.cat([*(self.centre - self.windows), *(self.centre + self.windows + 1)], dim=1)
        self.window_starts, self.window_ends = (
            torch.searchsorted(self.times, edges).unflatten(1, (2, 2, -1)).movedim(0, 2)
        )
        self.owner = torch.full_like(quanta, -1)  # the place of the change that has taken each quantum

    def keep(self, some: Tensor) -> None:
        """Only these series. They are the second axis from the end of every tensor."""
        vars(self).update({name: values.index_select(-2, some) for name, values in vars(self).items()})

    def free_ground(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For each core: the range of free quanta about it, and the changes on either side of that."""
        taken = self.owner >= 0
        quanta = rows.indices(self.owner)
        left = _up_to(torch.where(taken, quanta, -1)).gather(1, self.cores)
        right = _from_on(torch.where(taken | (quanta >= self.size), quanta, NOWHERE)).gather(1, self.cores)
        previous = torch.where(left >= 0, rows.take(self.owner, left), -NOWHERE)
        following = torch.where(right < self.size, rows.take(self.owner, right), NOWHERE)
        return (
            (left + 1).maximum(self.cores + CORE - QUANTA),
            right.minimum(self.cores + QUANTA),
            previous,
            following,
        )

    def clusters(self) -> Tensor:
        """(5, series, core): whether the free quanta within a window are a change; their range; their median; and that
        window."""
        low, high, previous, following = self.free_ground()
        cores = self.cores
        reach = self.reach
        window = self.windows
        first = self.window_starts.clamp(low, cores)
        end = self.window_ends.clamp(cores + CORE, high)
        first = self.even.minimum(end - QUANTA).maximum(first)
        end = end.minimum(first + QUANTA)
        place = rows.take(self.times.expand(2, -1, -1), (first + end) // 2)
        gap = (place - previous).minimum(following - place)
        suspect = (window > reach) | (gap < self.crowded) | (place.minimum(self.length - place) < reach)
        favoured = rows.take(self.candidates, place[0] + reach + 1) > rows.take(self.candidates, place[0] - reach)
        as_a_rule, at_a_candidate, to_be_sure = _NEEDED
        needed = torch.where(suspect, to_be_sure, torch.where(favoured, at_a_candidate, as_a_rule))
        free = (low <= cores) & (high >= cores + CORE)
        passes = free & (gap >= self.distance) & (self.width <= 2 * window) & (end - first >= needed)
        both = torch.stack([passes, first, end, place, window])
        return torch.where(passes[0], both[:, 0], both[:, 1])

    def winners(self, passes: Tensor, first: Tensor, end: Tensor, place: Tensor) -> Tensor:
        """The passing cores that are tighter than all that want their quanta or would crowd them."""
        apart = self.crowded.maximum(self.distance)

        def reaching(values: Tensor, past: Tensor) -> Tensor:
            return torch.searchsorted(_up_to(torch.where(passes, values, -NOWHERE)), past.contiguous(), right=True)

        def starting(values: Tensor, short_of: Tensor) -> Tensor:
            return torch.searchsorted(_from_on(torch.where(passes, values, 2 * NOWHERE)), short_of.contiguous())

        start = reaching(end, first).minimum(reaching(place, place - apart))
        stop = starting(first, end).maximum(starting(place, place + apart))
        strength = passes * ((NOWHERE - self.width) * 2**31 + rows.tie_breaks(passes))
        return passes & (rows.Ranges(start * passes, stop * passes).maxima(strength) == strength)

    def take(self, won: Tensor, first: Tensor, end: Tensor, place: Tensor) -> None:
        edges = torch.zeros_like(self.owner).scatter_add_(1, first * won, (place + 1) * won)
        self.owner += edges.scatter_add_(1, end * won, -(place + 1) * won).cumsum(dim=1)


@twinned(needed=_NEEDED, wider=_WIDER)
def check(counts: Tensor, draws: int, candidates: Tensor, limits: Tensor, most: int) -> tuple[Tensor, Tensor]:
    """The supported changes (series, change) in order, and the half-width of the window that holds each one's mass.

    `counts` (series, time) is how many of the `draws` jump at each time, and `candidates` marks the 3-sigma rule's
    changes. `limits` (series, 4) are the length, the least distance, the reach and the crowded gap. There is room for
    the `most` changes.

    Within `reach`, a change needs mass 0.5, or 0.4 at a candidate. It needs 0.925 if it could be the shoulder
    of a sharper change nearby, or if it is so hard to place that it takes a wider window.
    """
    quanta = _Quanta(counts, draws, candidates, limits)
    places = torch.full_like(quanta.cores, NOWHERE)
    windows = torch.zeros_like(quanta.cores)
    open_ = torch.arange(len(places), device=places.device)
    while True:
        clusters = quanta.clusters()
        going = fetch(clusters[0].amax(dim=1) > 0, Wait.ROUNDS)
        if not going.any():
            break
        if 2 * going.sum() <= len(going):  # a series in which nothing passes is done
            some = torch.as_tensor(np.flatnonzero(going), device=places.device)
            quanta.keep(some)
            open_, clusters = open_[some], clusters[:, some]
        passes, first, end, place, window = clusters
        won = quanta.winners(passes > 0, first, end, place)
        quanta.take(won, first, end, place)
        places[open_], windows[open_] = torch.where(won, place, places[open_]), torch.where(won, window, windows[open_])
    index = rows.marked(places < NOWHERE, most)
    real = index < NOWHERE
    return torch.where(real, rows.take(places, index), NOWHERE), rows.take(windows, index) * real


def supported(
    counts: Tensor, draws: int, candidates: Tensor, length: Tensor, distance: Tensor, reach: Tensor
) -> tuple[Tensor, Tensor]:
    """As `check`, with no more room than the changes take."""
    limits = torch.cat([length, distance, reach, crowded_for(reach)], dim=1)
    most = widest(counts.sum(dim=1)) * QUANTA // (draws * CORE) + 2  # no change has fewer quanta than a core
    places, windows = check(counts, draws, candidates, limits, most)
    found = widest(windows.count_nonzero(dim=1))
    return places[:, :found], windows[:, :found]
