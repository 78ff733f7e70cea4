"""The cohort as a heat map, under a track of how many series change at each place."""

import textwrap

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from nose_torch._result.cohort import Cohort
from nose_torch._show import canvas, fonts
from nose_torch._show.heat import heat

_MOST_COLUMNS = 2400
_MOST_ROWS = 1200
_LINE = 7.5  # points of height that a row's label needs
_AROUND = 1.1  # inches of the picture's height that the title and the axis take


def size(cohort: Cohort) -> tuple[float, float]:
    return (11, float(np.clip(2.6 + 0.12 * len(cohort.rows), 3.2, 12)))


def _label_rows(ax: Axes, names: list[str], points: float) -> None:
    """Every row, or as many as have room in so many points of height."""
    every = int(np.ceil(_LINE * len(names) / max(points, _LINE)))
    ax.set_yticks(range(0, len(names), every), [canvas.literal(name[:32]) for name in names[::every]])
    ax.tick_params(axis="y", length=2 * (every > 1), labelsize=9 if points > 12 * len(names) else 6.5)


def draw(cohort: Cohort, model: str, ax: Axes) -> Axes:
    """Splits `ax` into the panels, and returns the heat map's."""
    if not cohort.width:
        raise ValueError("there is nothing to draw: every series is empty")
    drawn = heat(cohort, model, _MOST_ROWS, _MOST_COLUMNS)
    extent = (-0.5, cohort.width - 0.5, len(cohort.rows) - 0.5, -0.5)
    colours = colormaps["RdBu_r"].with_extremes(bad="0.82")
    image = ax.imshow(
        drawn.values,
        colours,
        aspect="auto",
        interpolation="nearest",
        extent=extent,
        vmin=-drawn.limit,
        vmax=drawn.limit,
    )

    cell = ax.get_subplotspec()
    share = len(cell.rowspan) / cell.get_gridspec().nrows if cell else ax.get_position().height
    inches, ratio = share * ax.figure.bbox.height / ax.figure.dpi - _AROUND, min(1.2 + len(cohort.rows) / 8, 9)
    grid = canvas.split(ax, [1, ratio], [70, 1], 0.03)
    ax.set_subplotspec(grid[1, 0])
    track = ax.figure.add_subplot(grid[0, 0], sharex=ax)
    bar = ax.figure.colorbar(image, cax=ax.figure.add_subplot(grid[1, 1]), extend="both")
    bar.set_label(textwrap.fill(drawn.label, 26), size=9)
    bar.ax.tick_params(labelsize=8)
    changes = drawn.changing > 0
    track.vlines(drawn.probes[changes], 0, drawn.changing[changes], colors="0.2", linewidths=1.5)
    track.set(ylim=(0, 1.08 * max(drawn.changing.max(), 1)), xlim=extent[:2])
    track.set_ylabel(f"{'samples' if cohort.panel.loci else 'series'} that\nchange here", size=9)
    track.set_title(canvas.literal(cohort.panel.source or ""), loc="left", size=11)
    track.yaxis.set_major_locator(ticker.MaxNLocator(3, integer=True))
    canvas.tidy(track)
    track.tick_params(labelbottom=False)

    ax.tick_params(labelsize=9)
    _label_rows(ax, [str(name) for name in cohort.rows], 72 * inches * ratio / (1 + ratio))
    if cohort.blocks[0].chromosome is None:
        times = cohort.blocks[0].times
        canvas.label_columns(ax, times)
        ax.set_xlabel(canvas.time_name(times))
    else:
        edges = np.array([*(block.start for block in cohort.blocks), cohort.width]) - 0.5
        canvas.label_chromosomes([track, ax], [block.chromosome or "" for block in cohort.blocks], edges)
    fonts.cover([ax, track])
    return ax
