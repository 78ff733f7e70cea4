"""The places of a cohort: every time that any of its series has, or on a genome every chromosome and position."""

import numpy as np
import pandas as pd

from nose_torch._input.panel import Panel
from nose_torch._input.ragged import spans


def _in_order(labels: pd.Index) -> np.ndarray:
    """A number for each label. Text keeps the order in which it first comes."""
    is_ordered = labels.dtype.kind in "iufmM" or isinstance(labels, pd.PeriodIndex)
    return pd.factorize(labels, sort=is_ordered, use_na_sentinel=False)[0]


class Places:
    def __init__(self, panel: Panel) -> None:
        pools = [pool.labels.to_flat_index() for pool in panel.times.pools]
        if len(pools) > 1:
            pools = [pool.tz_convert("UTC") if getattr(pool, "tz", None) else pool for pool in pools]
        labels = pools[0].append(pools[1:])
        if labels.dtype == object and len({pool.inferred_type for pool in pools if len(pool)}) > 1:
            kinds = " and ".join(sorted({str(pool.dtype) for pool in pools}))
            raise ValueError(f"share=True matches series by their times, and these are of different kinds: {kinds}")
        self._times, self._lengths = _in_order(labels), panel.lengths
        self._starts = np.cumsum([0, *map(len, pools)])[panel.times.pool] + panel.times.start
        self._blocks = pd.factorize(panel.loci.chromosome)[0] if panel.loci else np.zeros(len(panel), np.int64)
        distinct = np.unique(np.stack([self._starts, self._lengths, self._blocks]), axis=1, return_index=True)[1]
        self._keys = np.unique(self._keys_of(distinct))

    def __len__(self) -> int:
        return len(self._keys)

    def _keys_of(self, series: np.ndarray) -> np.ndarray:
        times = self._times[spans(self._starts[series], self._lengths[series])]
        return np.repeat(self._blocks[series], self._lengths[series]) * len(self._times) + times

    def of(self, series: np.ndarray) -> np.ndarray:
        """The place of each row of these series, end to end."""
        return np.searchsorted(self._keys, self._keys_of(series))
