"""Fits as tables and as curves along the user's series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.series import Series
from nose_torch._result.fit import Fit

_SUMMARY = (
    *("probability_any", "rhat", "ess", "count_rhat", "count_ess", "sweeps"),
    *("sigma", "rho", "heavy_tails", "dispersion", "min_distance", "max_changes"),
)


def seen(series: Series) -> np.ndarray:
    """Shaped as y: whether each value was observed."""
    found = np.isfinite(series.y)
    if series.x is not None:
        found &= np.isfinite(series.x)
    return found if series.weights is None else found & (series.weights > 0)


def with_background(theta: np.ndarray, fit: Fit, model: str, index: np.ndarray | slice) -> np.ndarray:
    if not fit.background.size:
        return theta
    return theta * fit.background[index] if model == "poisson" else theta + fit.background[index]


def curve(series: Series, fit: Fit, model: str, column: int) -> np.ndarray:
    """Theta (column 0) or an end of its band (1, 2) at every point.

    A series too short or too constant to sample still has a mean or a rate; all else about it is NaN.
    """
    length = len(series.y)
    if fit.sweeps:
        steps = np.repeat(fit.pieces[:, column], np.diff(fit.piece_starts, append=length))
        return with_background(steps, fit, model, slice(None))
    if column == 0 and model in ("mean", "poisson") and fit.status in ("constant", "too short"):
        found = seen(series)
        return np.full(
            length, np.average(series.y[found], weights=None if series.weights is None else series.weights[found])
        )
    return np.full(length, np.nan)


def _labels(series: Sequence[Series], rows: Sequence[np.ndarray]) -> pd.Index:
    """The users' times of these points, as one column."""
    if all(one.time is series[0].time for one in series):
        return series[0].time[np.concatenate(rows)].to_flat_index()
    parts = [one.time[index].to_flat_index() for one, index in zip(series, rows, strict=True) if len(index)]
    return parts[0].append(parts[1:]) if parts else series[0].time[:0].to_flat_index()


def _table(series: Sequence[Series], sizes: Sequence[int], columns: dict[str, Any]) -> pd.DataFrame:
    """The columns after the series' names; for genomic input, the sample and chromosome follow."""

    def repeated(values: list[Any]) -> pd.Index:
        return pd.Index(values, tupleize_cols=False).repeat(sizes)

    table = {"series": repeated([one.name for one in series])} | columns
    if loci := [one.locus for one in series if one.locus]:
        table["sample"] = repeated([locus.sample for locus in loci])
        table["chromosome"] = repeated([locus.chromosome for locus in loci])
    return pd.DataFrame(table)


def changes(series: Sequence[Series], fits: Sequence[Fit]) -> pd.DataFrame:
    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(fit, name) for fit in fits])

    def times(name: str) -> pd.Index:
        return _labels(series, [getattr(fit, name) for fit in fits])

    columns = {"index": joined("index"), "time": times("index")}
    columns |= {name: joined(name) for name in ("jump", "probability", "lower", "upper")}
    table = _table(series, [len(fit.index) for fit in fits], columns)
    return table.assign(lower_position=times("lower"), upper_position=times("upper")) if series[0].locus else table


def segments(series: Sequence[Series], fits: Sequence[Fit], model: str) -> pd.DataFrame:
    starts, ends, points, levels = [], [], [], []
    for one, fit in zip(series, fits, strict=True):
        start = np.append(0, fit.index)[: len(one.y)]
        counts = seen(one) if one.y.ndim == 1 else seen(one).sum(axis=1)
        starts.append(start)
        ends.append(np.append(fit.index, len(one.y))[: len(start)])
        points.append(np.add.reduceat(counts.astype(np.int64), start))
        with np.errstate(invalid="ignore"):
            levels.append(np.add.reduceat(curve(one, fit, model, 0) * counts, start) / points[-1])
    columns = {
        "start": np.concatenate(starts),
        "end": np.concatenate(ends),
        "first_time": _labels(series, starts),
        "last_time": _labels(series, [end - 1 for end in ends]),
        "points": np.concatenate(points),
        "level": np.concatenate(levels),
    }
    return _table(series, [len(start) for start in starts], columns)


def summary(series: Sequence[Series], fits: Sequence[Fit]) -> pd.DataFrame:
    columns = {
        "status": [fit.status for fit in fits],
        "points": [np.count_nonzero(seen(one)) for one in series],
        "count": [len(fit.index) for fit in fits],
    }
    return _table(series, [1] * len(fits), columns | {name: [getattr(fit, name) for fit in fits] for name in _SUMMARY})
