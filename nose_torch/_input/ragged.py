"""A column that holds an array for each series."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


def spans(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The ranges of these sizes from these starts, end to end."""
    index = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    index += np.arange(len(index))
    return index


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct combination, in their order; and for every row, which of those it has. This is
    several times as quick as `np.unique` along an axis."""
    order = np.lexsort(columns[::-1])
    table = np.array(columns)[:, order]
    opens = np.concatenate([[True], (table[:, 1:] != table[:, :-1]).any(axis=0)])
    which = np.empty_like(order)
    which[order] = opens.cumsum() - 1
    return order[opens], which


@dataclass(frozen=True)
class Ragged:
    values: np.ndarray  # (item, ...): the series' arrays, end to end
    sizes: np.ndarray  # (series,)

    @classmethod
    def of(cls, arrays: Sequence[np.ndarray]) -> "Ragged":
        """An empty array may have any shape."""
        filled = [array for array in arrays if array.size] or arrays[:1]
        return cls(np.concatenate(filled), np.array([len(array) * bool(array.size) for array in arrays], np.int64))

    @classmethod
    def gathered(cls, parts: Sequence[tuple[np.ndarray, "Ragged"]]) -> "Ragged":
        """From parts that each come with the positions of their series in the whole. The values are copied once."""
        sizes = np.empty(sum(len(rows) for rows, _ in parts), np.int64)
        for rows, part in parts:
            sizes[rows] = part.sizes
        filled = [(rows, part) for rows, part in parts if part.values.size] or parts[:1]
        item = filled[0][1].values.shape[1:]
        whole = cls(np.empty((sizes.sum(), *item), np.result_type(*(part.values for _, part in filled))), sizes)
        for rows, part in filled:
            whole._put(rows, part)
        return whole

    def _put(self, rows: np.ndarray, part: "Ragged") -> None:
        if self._is_a_table():
            self._as_table()[rows] = part._as_table()
        else:
            self.values[spans(self.starts[rows], part.sizes)] = part.values

    def _is_a_table(self) -> bool:
        """Whole rows of a table are far quicker to copy."""
        return bool(len(self.sizes) and (self.sizes == self.sizes[0]).all())

    def _as_table(self) -> np.ndarray:
        return self.values.reshape(len(self.sizes), self.sizes[0], *self.values.shape[1:])

    @classmethod
    def unpadded(cls, table: np.ndarray, real: np.ndarray | None) -> "Ragged":
        """From a table (series, item, ...) and the mask (series, item) of what is not padding, if anything is."""
        series, items, *rest = table.shape
        if real is None or np.count_nonzero(real) == real.size:
            return cls(table.reshape(series * items, *rest), np.full(series, items))
        return cls(table[real], real.sum(axis=1))

    @functools.cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def owners(self) -> np.ndarray:
        """(item,): the series of each."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def __getitem__(self, row: int) -> np.ndarray:
        return self.values[self.starts[row] : self.starts[row] + self.sizes[row]]

    def take(self, rows: np.ndarray) -> "Ragged":
        sizes = self.sizes[rows]
        if self._is_a_table():
            return Ragged(self._as_table()[rows].reshape(sizes.sum(), *self.values.shape[1:]), sizes)
        return Ragged(self.values[spans(self.starts[rows], sizes)], sizes)

    def totals(self) -> np.ndarray:
        """(series,): the sum of each array. Booleans are counted."""
        sums = np.zeros(len(self.sizes), np.result_type(self.values, np.int64))
        sums[self.sizes > 0] = np.add.reduceat(self.values, self.starts[self.sizes > 0], dtype=sums.dtype)
        return sums
