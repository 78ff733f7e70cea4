"""The numbers of the cohort's heat map, for the picture and for the report."""

from dataclasses import dataclass

import numpy as np

from nose_torch._input.models import MODELS, Family
from nose_torch._result import tables
from nose_torch._result.cohort import Cohort
from nose_torch._show.coverage import coverage
from nose_torch._show.values import without_season

_UNLIKE_UNITS = 30  # the ratio of noise SDs beyond which series cannot share a colour scale
_PALEST = 4  # a value that is so many times below the colour limit is still plain to see


@dataclass(frozen=True)
class Heat:
    values: np.ndarray  # (row, column): theta without its season, against each row's median. NaN for no data
    first_rows: np.ndarray  # (row,): the first of the cohort's rows that each averages
    probes: np.ndarray  # (column,): the cohort's column that each shows
    changing: np.ndarray  # (column,): how many of the cohort's rows have a change listed in the stretch that each shows
    holes: np.ndarray  # (column - 1,): whether no row has data halfway to the next column
    label: str
    limit: float  # of the colour scale


def _curves(cohort: Cohort, model: str, probes: np.ndarray, units: np.ndarray) -> np.ndarray:
    curves = np.full((len(cohort.rows), len(probes)), np.nan)
    panel, fits = cohort.panel, cohort.fits
    sweeps, starts, pieces, season = (fits.column(name) for name in ("sweeps", "piece_starts", "pieces", "season"))
    for block in cohort.blocks:
        for member in block.members:
            if panel.lengths[member]:
                columns = block.start + cohort.columns(block, member)
                inside = slice(probes.searchsorted(columns[0]), probes.searchsorted(columns[-1], "right"))
                if sweeps[member]:
                    levels = without_season(pieces[member], starts[member], season[member])
                    theta = levels[columns[starts[member]].searchsorted(probes[inside], "right") - 1, 0]
                else:
                    theta = tables.curve(panel[member], fits[member], model, 0)[0]
                curves[cohort.row_of[member], inside] = theta / units[member]
    return curves


def _colour_limit(cohort: Cohort, curves: np.ndarray, values: np.ndarray) -> float:
    """Near the largest value, unless that would leave the usual row with a change too pale to see."""
    sizes = np.abs(values[np.isfinite(values)])
    limit = float(np.quantile(sizes, 0.985) or sizes.max()) if sizes.size else 0.0
    changed = np.unique(np.array(cohort.row_of)[cohort.fits.column("index").owners])
    swings = np.nan_to_num(np.abs(curves[changed])).max(axis=1, initial=0)
    if swings.any():
        limit = min(limit, _PALEST * float(np.median(swings[swings > 0])))
    return limit or 1.0


def heat(cohort: Cohort, model: str, most_rows: int, most_columns: int) -> Heat:
    columns = min(cohort.width, most_columns)
    rows = min(len(cohort.rows), most_rows)
    sigma = cohort.fits.column("sigma")
    known = sigma[sigma > 0]
    standardise = bool(
        (MODELS[model].of_the_mean or cohort.fits.has_regimes)
        and not cohort.panel.loci
        and known.size
        and (cohort.panel.recordings is not None or known.max() > _UNLIKE_UNITS * known.min())
    )
    probes = ((np.arange(columns) + 0.5) * cohort.width / max(columns, 1)).astype(int)
    units = np.where(sigma > 0, sigma, np.nan) if standardise else np.ones(len(sigma))
    curves = _curves(cohort, model, probes, units)
    label = MODELS[model].theta
    ratio = MODELS[model].family in (Family.COUNT, Family.SPREAD)
    covered, holes = coverage(cohort, probes)
    curves[~covered] = np.nan
    label = "level" if cohort.fits.has_regimes else label
    if ratio:
        curves = np.log2(np.maximum(curves, 1e-300))
    if not MODELS[model].is_coefficient:
        filled = ~np.isnan(curves).all(axis=1)
        curves[filled] -= np.nanmedian(curves[filled], axis=1, keepdims=True)
        label = f"log2 of {label} over its median" if ratio else f"{label} less its median"
        label += ", in noise SDs" * standardise
    label += ", without seasons" * bool(cohort.fits.column("season").sizes.any() and not cohort.fits.has_regimes)
    starts = np.linspace(0, len(curves), rows, endpoint=False).astype(int)
    with np.errstate(invalid="ignore"):
        values = np.add.reduceat(np.nan_to_num(curves), starts) / np.add.reduceat(1.0 * ~np.isnan(curves), starts)
    changing = cohort.changing(np.arange(columns) * cohort.width // columns)
    return Heat(values, starts, probes, changing, holes, label, _colour_limit(cohort, curves, values))
