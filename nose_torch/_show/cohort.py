"""The cohort as a heat map, under a track of how many series change at each place."""

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from nose_torch._result.cohort import WINDOW, Cohort
from nose_torch._show import canvas, fonts
from nose_torch._show.heat import heat

_MOST_COLUMNS = 2400
_MOST_ROWS = 1200
_MOST_NAMED_ROWS = 60


def size(cohort: Cohort) -> tuple[float, float]:
    return (11, float(np.clip(2.6 + 0.12 * len(cohort.rows), 3.2, 8.5)))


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

    grid = canvas.split(ax, [1, min(1.2 + len(cohort.rows) / 8, 6)], [70, 1], 0.03)
    ax.set_subplotspec(grid[1, 0])
    track = ax.figure.add_subplot(grid[0, 0], sharex=ax)
    bar = ax.figure.colorbar(image, cax=ax.figure.add_subplot(grid[1, 1]), extend="both")
    bar.set_label(drawn.label, size=9)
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
    fonts.cover([ax])
    return ax
