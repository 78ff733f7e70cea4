"""`share=True`: each series' prior of a change at each place, learned from the other series. It is empirical Bayes.

A first run gives every series its own probabilities. A series' prior at a place is then the mean of the others'
probabilities there, plus a base rate. That prior would change the probabilities in turn, and a few rounds follow them
towards the fixed point without sampling again: nearby places compete for one change, in proportion to their odds.
Only totals per place pass between chunks and ranks. They are whole numbers, so the order of adding does not matter.
"""

from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._run.places import Places

_ROUNDS = 8
_BASE = 0.25  # of the mean rate, or of one change in the series if that is more
_TOGETHER = 3  # points either side
_CHANCE, _CERTAIN = 2.0, 4.0  # z-scores of the number of series that change together
_LIKELIEST = 0.8
_RIVALS = 20  # points either side, that compete for one change
_QUANTUM = 2.0**-36

AddUp = Callable[[np.ndarray], np.ndarray]  # over the ranks


class _Chunk:
    """Tensors are (series, row), on the host. A row stands for the places since the observed row before it."""

    def __init__(self, panel: Panel, places: np.ndarray, probability: Ragged) -> None:
        self.real = np.arange(max(panel.lengths.max(), 1)) < panel.lengths[:, None]
        sampled = np.repeat(probability.sizes > 0, panel.lengths)
        seen = Ragged(panel.seen().values, np.repeat(np.maximum(panel.replicates, 1), panel.lengths)).totals() > 0
        mass = np.zeros(len(places), np.float32)
        mass[sampled] = probability.values
        self.mass, self._last = (
            self._padded(mass),
            self._padded(np.where(seen & sampled, places, -1).astype(np.int32), -1),
        )

    def _padded(self, values: np.ndarray, fill: int = 0) -> Tensor:
        table = np.full(self.real.shape, fill, values.dtype)
        table[self.real] = values
        return torch.from_numpy(table)

    def cover(self) -> tuple[Tensor, Tensor, Tensor]:
        """The first place of each row, the one after its last, and whether it has any."""
        end = self._last.long().cummax(dim=1).values + 1
        start = rows.before(end)
        return start, end, (end > start) & (start > 0)

    def add(self, rates: Tensor, totals: Tensor) -> None:
        """To the totals' differences from place to place: a rate for each of a row's places."""
        start, end, covers = self.cover()
        quanta = ((rates * covers) / _QUANTUM).round().long().flatten()
        totals.index_add_(0, start.flatten(), quanta).index_add_(0, end.flatten(), -quanta)

    def odds(self, mass: Tensor, pooled: Tensor, shares: Tensor) -> Tensor:
        """Over an even prior's, given this chunk's own part of the pool. Both tables are prefix sums by place."""
        start, end, covers = self.cover()
        others = pooled[end] - pooled[start] - mass / (end - start).clamp(min=1) * (shares[end] - shares[start])
        others = others.clamp(min=0) * covers
        points = rows.count(covers).clamp(min=1).double()
        rate = rows.mean(others, covers)
        series = ((end - start) / (shares[end] - shares[start])).nan_to_num(1, 1)
        # Scattered changes meet by chance, too. Only the places where more meet are common; the rest is spread evenly.
        near = rows.window_sums(others, _TOGETHER, _TOGETHER)
        expected = (2 * _TOGETHER + 1) * rate
        surprise = (near - expected) * series / (expected * series + 0.25).sqrt()
        common = others * ((surprise - _CHANCE) / (_CERTAIN - _CHANCE)).clamp(0, 1)
        even = rate - rows.mean(common, covers) + _BASE * rate.maximum(1 / points)
        odds = (even + common / (1 - near.clamp(max=_LIKELIEST))) / (even + rows.mean(common, covers))
        return torch.where(covers, odds, 1)

    def reweighed(self, odds: Tensor) -> Tensor:
        mass = self.mass.double()
        near, weighed = (rows.window_sums(terms, _RIVALS, _RIVALS) for terms in (mass, mass * odds))
        return (mass * odds / ((1 - near).clamp(min=0) + weighed / near.clamp(min=1)).clamp(min=1e-9)).clamp(max=1)


def place_priors(
    panel: Panel, chunks: list[list[int]], probabilities: Mapping[int, Ragged], add_up: AddUp
) -> dict[int, Ragged]:
    """For each chunk that has `probabilities` from the first run: the log prior odds of a change at each row."""
    places = Places(panel)
    parts = {
        number: _Chunk(panel.take(members), places.of(members), probability)
        for number, probability in probabilities.items()
        for members in [np.array(chunks[number])]
    }

    def pool(rates: Callable[[int, _Chunk], Tensor]) -> Tensor:
        totals = torch.zeros(len(places) + 1, dtype=torch.long, device="cpu")
        for number, part in parts.items():
            part.add(rates(number, part), totals)
        return torch.from_numpy(add_up(totals.numpy())).cumsum(dim=0)[:-1].double() * _QUANTUM

    def density(number: int, part: _Chunk) -> Tensor:
        start, end, _ = part.cover()
        return masses[number].double() / (end - start).clamp(min=1)

    # Dividing by all the series at a place, and not by the others, trusts a few of them less than many.
    shares = 1 / pool(lambda _, part: torch.ones_like(part.mass, dtype=torch.float64)).clamp(min=1)
    masses = {number: part.mass for number, part in parts.items()}
    priors = {}
    summed = rows.prefix_sums(shares)
    for done in range(_ROUNDS + 1):
        pooled = rows.prefix_sums(pool(density) * shares)
        for number, part in parts.items():
            odds = part.odds(masses[number], pooled, summed)
            if done < _ROUNDS:
                masses[number] = part.reweighed(odds).float()
            else:
                priors[number] = Ragged.unpadded(odds.log().float().numpy(), part.real)
    return priors
