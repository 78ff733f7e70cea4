"""The picture of a recording: its channels one above the other, on one time axis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from nose_torch._input.series import Series
from nose_torch._result.fit import Fit
from nose_torch._show import canvas, fonts
from nose_torch._show.series import draw_changes, draw_values

_MOST_CHANNELS, _MOST_MARKED_CHANGES = 16, 150


def size(channels: int) -> tuple[float, float]:
    return (10, 1.6 + 0.9 * min(channels, _MOST_CHANNELS))


def _shown(fits: Sequence[Fit]) -> list[int]:
    """In the user's order. Of too many, those that move at the most changes."""
    moves = np.array([np.count_nonzero(fit.moved) for fit in fits])
    return sorted(np.argsort(-moves, kind="stable")[:_MOST_CHANNELS].tolist())


def draw(series: Sequence[Series], fits: Sequence[Fit], model: str, title: str, ax: Axes) -> Axes:
    """Splits `ax` into the panels, and returns the first."""
    shown = _shown(fits)
    grid = canvas.split(ax, [1.0] * len(shown) + [0.6], [1], 0.08)
    ax.set_subplotspec(grid[0])
    panels = [ax, *(ax.figure.add_subplot(grid[row], sharex=ax) for row in range(1, grid.nrows))]
    for panel in panels:
        canvas.tidy(panel)
        panel.margins(x=0.005)
        panel.tick_params(labelbottom=panel is panels[-1])

    x = canvas.coordinates(series[0].time)
    for panel, number in zip(panels, shown, strict=False):
        draw_values(panel, panel, [(series[number], fits[number])], [x], model)
        name = str(series[number].name).removeprefix(f"{series[number].recording}:")
        panel.set_ylabel(canvas.literal(name[:24]), rotation=0, ha="right", va="center", size=9)
    sampled = max(fits, key=lambda fit: fit.sweeps)
    changes = len(sampled.index)
    if len(x):
        draw_changes(panels, x, sampled, changes <= _MOST_MARKED_CHANGES)
    panels[-1].set(ylim=(0, 1.08), yticks=[0, 1])
    panels[-1].set_ylabel("P(change)", rotation=0, ha="right", va="center", size=9)
    canvas.label_time(panels[-1], series[0].time)

    some = f"; {len(shown)} of {len(series):,} channels are drawn" if len(shown) < len(series) else ""
    ax.set_title(canvas.literal(title), loc="left", size=11)
    ax.set_title(f"{changes:,} joint change{'s' * (changes != 1)}{some}", loc="right", size=9, color="0.35")
    fonts.cover(panels)
    return ax
