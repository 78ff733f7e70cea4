"""The cohort as a heat map, under a track of how many series change at each place."""

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from nose_torch._input.settings import THETA_NAMES
from nose_torch._result import tables
from nose_torch._result.cohort import WINDOW, Cohort
from nose_torch._show import canvas

_MOST_COLUMNS = 2400
_MOST_ROWS = 1200
_MOST_NAMED_ROWS = 60
_UNLIKE_UNITS = 30  # the ratio of noise SDs beyond which series cannot share a colour scale


def size(cohort: Cohort) -> tuple[float, float]:
    return (11, float(np.clip(2.6 + 0.12 * len(cohort.rows), 3.2, 8.5)))


def _heat(cohort: Cohort, model: str) -> tuple[np.ndarray, str]:
    """(row, column) of theta against each row's median, averaged down to what a picture can show; and its label."""
    columns, rows = min(cohort.width, _MOST_COLUMNS), min(len(cohort.rows), _MOST_ROWS)
    sigmas = [fit.sigma for fit in cohort.fits if fit.sigma > 0]
    standardise = (
        model == "mean" and not cohort.series[0].locus and bool(sigmas) and max(sigmas) > _UNLIKE_UNITS * min(sigmas)
    )
    ratio = model in ("poisson", "scale")
    curves = np.full((len(cohort.rows), columns), np.nan, dtype=np.float64)
    probes = ((np.arange(columns) + 0.5) * cohort.width / max(columns, 1)).astype(int)
    for block in cohort.blocks:
        for member in block.members:
            series, fit = cohort.series[member], cohort.fits[member]
            if len(series.y):
                own = block.start + cohort.columns(block, member)
                inside = (probes >= own[0]) & (probes <= own[-1])
                theta = tables.curve(series, fit, model, 0)[np.searchsorted(own, probes[inside], "right") - 1]
                curves[cohort.row_of[member], inside] = theta / fit.sigma if standardise else theta
    if ratio:
        curves = np.log2(np.maximum(curves, 1e-300))
    label = THETA_NAMES[model]
    if model not in ("ar1", "regression"):
        filled = ~np.isnan(curves).all(axis=1)
        curves[filled] -= np.nanmedian(curves[filled], axis=1, keepdims=True)
        label = f"log2 of {label} over its median" if ratio else f"mean less its median{', in noise SDs' * standardise}"
    starts = np.linspace(0, len(curves), rows, endpoint=False).astype(int)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(np.nan_to_num(curves), starts) / np.add.reduceat(1.0 * ~np.isnan(curves), starts), label


def draw(cohort: Cohort, model: str, ax: Axes) -> Axes:
    """Splits `ax` into the panels, and returns the heat map's."""
    if not cohort.width:
        raise ValueError("there is nothing to draw: every series is empty")
    heat, label = _heat(cohort, model)
    sizes = np.abs(heat[np.isfinite(heat)])
    limit = float(np.quantile(sizes, 0.985) or sizes.max()) if sizes.size else 0.0
    extent = (-0.5, cohort.width - 0.5, len(cohort.rows) - 0.5, -0.5)
    colours = colormaps["RdBu_r"].with_extremes(bad="0.82")
    image = ax.imshow(
        heat, colours, aspect="auto", interpolation="nearest", extent=extent, vmin=-(limit or 1), vmax=limit or 1
    )

    grid = canvas.split(ax, [1, min(1.2 + len(cohort.rows) / 8, 6)], [70, 1], 0.03)
    ax.set_subplotspec(grid[1, 0])
    track = ax.figure.add_subplot(grid[0, 0], sharex=ax)
    bar = ax.figure.colorbar(image, cax=ax.figure.add_subplot(grid[1, 1]), extend="both")
    bar.set_label(label, size=9)
    bar.ax.tick_params(labelsize=8)
    expected = np.concatenate([cohort.track(block, WINDOW) for block in cohort.blocks])
    x, _, expected = canvas.envelope(np.arange(cohort.width), expected, expected)
    track.fill_between(x, expected, color="0.2", linewidth=0.3, step="mid")
    track.set(ylim=(0, 1.08 * max(expected.max(), 1)), xlim=extent[:2])
    track.set_ylabel("series that\nchange here", size=9)
    track.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True))
    canvas.tidy(track)
    track.tick_params(labelbottom=False)

    ax.tick_params(labelsize=9)
    if len(cohort.rows) <= _MOST_NAMED_ROWS:
        ax.set_yticks(range(len(cohort.rows)), [canvas.literal(str(name)[:32]) for name in cohort.rows])
        ax.tick_params(axis="y", length=0, labelsize=9 if len(cohort.rows) < 20 else 6.5)
    else:
        ax.set_ylabel("series")
    if cohort.blocks[0].chromosome is None:
        times = cohort.blocks[0].times
        canvas.label_positions(ax, times)
        ax.set_xlabel(canvas.time_name(times))
    else:
        edges = np.array([*(block.start for block in cohort.blocks), cohort.width]) - 0.5
        canvas.label_chromosomes([track, ax], [block.chromosome or "" for block in cohort.blocks], edges)
    return ax
