"""Fits as tables, with no loop over series, and as curves along one series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.models import MODELS, Family
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._input.series import Series
from nose_torch._result import genome, regimes, unlisted
from nose_torch._result.fit import Fit, Fits
from nose_torch._result.levels import around_changes

_SUMMARY = (
    *("rhat", "ess", "count_rhat", "count_ess", "sweeps"),
    *("sigma", "rho", "heavy_tails", "dispersion", "min_distance", "max_changes"),
)
# A series too short or too constant to sample still has a mean or a rate; all else about it is NaN.

_UNSAMPLED_WITH_A_MEAN = ("constant", "too short")


def seen(series: Series) -> np.ndarray:
    """Shaped as y: whether each value was observed."""
    found = np.isfinite(series.y)
    if series.x is not None:
        found &= np.isfinite(series.x)
    if series.exposure is not None:
        found &= series.exposure > 0
    return found if series.weights is None else found & (series.weights > 0)


def _plain_means(panel: Panel) -> np.ndarray:
    found = panel.seen().values
    weights = panel.all_weights()
    weights = np.where(found, 1.0 if weights is None else weights, 0)
    sums = Ragged(np.where(found, panel.y.values, 0) * weights, panel.y.sizes).totals()
    exposure = 1 if panel.exposure is None else np.where(found, panel.exposure.values, 0)
    return sums / Ragged(weights * exposure, panel.y.sizes).totals()


def curve(series: Series, fit: Fit, model: str, column: int) -> np.ndarray:
    """Theta (column 0) or an end of its band (1, 2) at every point."""
    length = len(series.y)
    if fit.sweeps:
        return np.repeat(fit.pieces[:, column], np.diff(fit.piece_starts, append=length))
    has_mean = column == 0 and not MODELS[model].has_intercept and fit.status in _UNSAMPLED_WITH_A_MEAN
    return np.full(length, _plain_means(Panel.of([series]))[0] if has_mean else np.nan)


def _table(panel: Panel, sizes: np.ndarray | int, columns: dict[str, Any]) -> pd.DataFrame:
    """The columns after the series' names; for genomic input, the sample and chromosome follow, and for joint
    changes the recording."""

    def repeated(names: pd.Index) -> pd.Index:
        return pd.Index(names.tolist(), tupleize_cols=False).repeat(sizes)

    table = {"series": repeated(panel.names)} | columns
    if panel.loci:
        table |= {"sample": repeated(panel.loci.sample), "chromosome": repeated(panel.loci.chromosome)}
    if panel.recordings is not None:
        table["recording"] = repeated(panel.recordings)
    return pd.DataFrame(table)


def changes(panel: Panel, fits: Fits, model: str, severity: np.ndarray) -> pd.DataFrame:
    index = fits.column("index")

    def times(name: str) -> pd.Index:
        return panel.times.labels(index.owners, fits.column(name).values)

    names = ("jump", *["slope_change"] * (MODELS[model].has_bends), "probability", "lower", "upper")
    columns = {"index": index.values, "time": times("index")} | {name: fits.column(name).values for name in names}
    table = _table(panel, index.sizes, columns)
    lower, upper = times("lower"), times("upper")
    if panel.loci:
        table = table.assign(lower_position=lower, upper_position=upper)
    before, after = around_changes(panel, fits, model)
    return table.assign(
        before=before,
        after=after,
        lower_time=lower,
        upper_time=upper,
        severity=severity,
        **regimes.of_changes(panel, fits),
    )


def outliers(panel: Panel, fits: Fits) -> pd.DataFrame:
    cells = fits.column("outliers")
    width = np.maximum(panel.replicates, 1)
    index = cells.values // width[cells.owners]
    columns = {
        "index": index,
        "time": panel.times.labels(cells.owners, index),
        "value": panel.y.values[panel.y.starts[cells.owners] + cells.values],
        "distance": fits.column("outlier_distance").values.astype(np.float64),
    }
    return _table(panel, cells.sizes, columns)


def _segment_bounds(panel: Panel, index: Ragged) -> tuple[Ragged, np.ndarray]:
    """The starts and the ends. An empty series has no segment."""
    filled = panel.lengths > 0
    starts = np.insert(index.values, index.starts[filled], 0)
    ends = np.insert(index.values, (index.starts + index.sizes)[filled], panel.lengths[filled])
    return Ragged(starts, index.sizes + filled), ends


def _points_and_levels(panel: Panel, fits: Fits, starts: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """The levels are (3, segment): the means of theta and of the ends of its band. All values lie end to end, and the
    starts of segments and of theta's pieces cut them into cells."""
    width = np.maximum(panel.replicates, 1)
    pieces = fits.column("piece_starts")
    sampled = fits.column("sweeps") > 0

    def among_all_values(indices: Ragged) -> np.ndarray:
        return panel.y.starts[indices.owners] + indices.values * width[indices.owners]

    segment_at = among_all_values(starts)
    piece_at = among_all_values(pieces)
    cells = np.union1d(segment_at, piece_at)
    counts = Ragged(panel.seen().values, np.diff(cells, append=len(panel.y.values))).totals()
    bands = np.vstack([np.full(3, np.nan), fits.column("pieces").values.reshape(-1, 3)])
    bands = bands[piece_at.searchsorted(cells, "right")]
    sizes = np.diff(cells.searchsorted(segment_at), append=len(cells))
    points = Ragged(counts, sizes).totals()
    sums = np.array([Ragged(column * counts, sizes).totals() for column in bands.T])
    with np.errstate(invalid="ignore"):
        return points, np.where(sampled[starts.owners], sums / points, np.nan)


def _with_calls_and_genes(
    table: pd.DataFrame, panel: Panel, fits: Fits, starts: Ragged, band: np.ndarray
) -> pd.DataFrame:
    assert panel.loci
    is_constant = (fits.column("status") == "constant")[starts.owners]
    lower, upper = np.where(is_constant, table["level"], band)
    table = table.assign(level_lower=lower, level_upper=upper)
    wild = fits.column("outliers")
    first_bins, wild_bins = (panel.y.starts[cells.owners] + cells.values for cells in (starts, wild))
    set_aside = np.bincount(first_bins.searchsorted(wild_bins, "right") - 1, minlength=len(table))
    table.loc[set_aside == table["points"], ["level", "level_lower", "level_upper"]] = np.nan
    table = genome.with_calls(table, genome.are_linear(panel)[starts.owners])
    return table.assign(genes=genome.genes_of(panel.loci, starts)) if panel.loci.genes else table


def segments(panel: Panel, fits: Fits, model: str) -> pd.DataFrame:
    is_copy_number = (
        panel.loci and (MODELS[model].has_mean_steps or MODELS[model].family is Family.COUNT) and not fits.has_regimes
    )
    index = genome.cut_at_gaps(panel, fits.column("index")) if is_copy_number else fits.column("index")
    starts, ends = _segment_bounds(panel, index)
    points, bands = _points_and_levels(panel, fits, starts)
    levels = bands[0]
    if not MODELS[model].has_intercept:
        is_plain = np.isin(fits.column("status"), _UNSAMPLED_WITH_A_MEAN)
        means = _plain_means(panel.take(np.flatnonzero(is_plain)))
        levels[is_plain[starts.owners]] = np.repeat(means, starts.sizes[is_plain])
    columns = {
        "start": starts.values,
        "end": ends,
        "first_time": panel.times.labels(starts.owners, starts.values),
        "last_time": panel.times.labels(starts.owners, ends - 1),
        "points": points,
        "level": levels,
    }
    if MODELS[model].has_bends:
        columns["slope"] = np.where(fits.column("status") == "constant", 0, np.nan)[starts.owners]
        columns["slope"][fits.column("sweeps")[starts.owners] > 0] = fits.column("slope").values
    table = _table(panel, starts.sizes, columns | regimes.of_segments(panel, fits, starts))
    return _with_calls_and_genes(table, panel, fits, starts, bands[1:]) if is_copy_number else table


def summary(panel: Panel, fits: Fits, settings: Mapping[str, Any]) -> pd.DataFrame:
    counts = fits.column("count_probability")
    none = np.where(counts.sizes > 0, np.append(counts.values, np.nan)[counts.starts], np.nan)
    columns = {
        "status": fits.column("status").tolist(),
        "points": panel.seen().totals(),
        "count": fits.column("index").sizes,
        "probability_any": 1 - none,
    }
    table = _table(panel, 1, columns | {name: fits.column(name) for name in _SUMMARY})
    return table.assign(why_unlisted=unlisted.reasons(fits, 1 - none, settings))
