"""What the pictures share: figures, colours, text as typed, and the user's time axis."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpecBase

from nose_torch._show import calendar
from nose_torch._show.calendar import as_dates

DATA, THETA, CHANGE, RULE = "#8a8f98", "#0b5fa5", "#d1492e", "#c9ccd1"
BEND, OUTLIER = "#1a8a5a", "#8e44ad"


def figure(size: tuple[float, float]) -> Figure:
    from matplotlib import pyplot  # so that pyplot.show() and notebooks display it

    return pyplot.figure(figsize=size, layout="constrained")


def axes(given: Axes | None, size: tuple[float, float]) -> Axes:
    return figure(size).subplots() if given is None else given


def split(ax: Axes, heights: list[float], widths: list[float], gap: float) -> GridSpecBase:
    """A grid in the place of `ax`, which the caller then puts in one of its cells."""
    shape: dict[str, Any] = {"height_ratios": heights, "width_ratios": widths, "hspace": gap, "wspace": 0.03}
    if (cell := ax.get_subplotspec()) is not None:
        return cell.subgridspec(len(heights), len(widths), **shape)
    box = ax.get_position()
    return ax.figure.add_gridspec(
        len(heights), len(widths), left=box.x0, right=box.x1, bottom=box.y0, top=box.y1, **shape
    )


def literal(text: object) -> str:
    """Text that matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)


def coordinates(time: pd.Index) -> np.ndarray:
    """Numbers to plot against: the times themselves, matplotlib's days for dates, or positions for other labels."""
    time = as_dates(time)
    if isinstance(time, pd.DatetimeIndex):
        return np.asarray(dates.date2num((time if time.tz is None else time.tz_convert(None)).to_numpy()))
    return time.to_numpy(dtype=float) if time.dtype.kind in "iuf" else np.arange(len(time), dtype=float)


def label_time(ax: Axes, time: pd.Index) -> None:
    """For an axis in the units of `coordinates`."""
    if isinstance(time := as_dates(time), pd.DatetimeIndex):
        zone = time.tz
        locator: Any = dates.AutoDateLocator(tz=zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))
    elif time.dtype.kind not in "iuf":
        label_positions(ax, time)
    ax.set_xlabel(time_name(time))


def time_name(time: pd.Index) -> str:
    return literal(calendar.time_name(time))


def label_positions(ax: Axes, time: pd.Index) -> None:
    """For an axis of positions 0, 1, 2, ... in `time`."""

    def label(position: float, _: object) -> str:
        return literal(time[[int(position)]].to_flat_index().astype(str)[0]) if 0 <= position < len(time) else ""

    ax.xaxis.set_major_locator(ticker.MaxNLocator(7, integer=True))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(label))


def label_columns(ax: Axes, time: pd.Index) -> None:
    """For an axis of positions 0, 1, 2, ... in `time`: ticks where the round times fall, if the times have any."""
    time = as_dates(time)
    places = coordinates(time)
    if time.dtype.kind not in "iufM" or (np.diff(places) < 0).any() or places[0] == places[-1]:
        label_positions(ax, time)
        return
    locator: Any
    if isinstance(time, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(tz=time.tz)
        ticks = np.asarray(locator.tick_values(*dates.num2date(places[[0, -1]], time.tz)))
    else:
        locator = ticker.MaxNLocator(8, steps=[1, 2, 5, 10], integer=time.dtype.kind != "f")
        ticks = np.asarray(locator.tick_values(places[0], places[-1]))
    ticks = ticks[(ticks >= places[0]) & (ticks <= places[-1])]
    columns = np.interp(ticks, places, np.arange(len(places)))
    has_room = np.diff(columns, prepend=-np.inf) > len(places) / 25  # a gap in the times brings ticks together
    texts = [f"{tick:.12g}" for tick in ticks]
    if isinstance(time, pd.DatetimeIndex):
        formatter = dates.ConciseDateFormatter(locator, tz=time.tz)
        texts = formatter.format_ticks(ticks.tolist())
        ax.annotate(formatter.get_offset(), (1, 0), (0, -28), "axes fraction", "offset points", ha="right", size=9)
    ax.set_xticks(columns[has_room], np.array(texts)[has_room])


def label_chromosomes(panels: list[Axes], names: list[str], edges: np.ndarray) -> None:
    """Rules between the chromosomes, and under the last panel the names that have room."""
    for panel in panels:
        panel.vlines(edges[1:-1], 0, 1, transform=panel.get_xaxis_transform(), colors=RULE, linewidths=0.6, zorder=1.5)
    ticks: dict[float, str] = {}
    for centre, name in zip((edges[1:] + edges[:-1]) / 2, names, strict=True):
        if not ticks or centre - next(reversed(ticks)) > 0.019 * (edges[-1] - edges[0]):
            ticks[centre] = literal(name.removeprefix("chr"))
    panels[-1].set_xticks(list(ticks), list(ticks.values()))
    for panel in panels:
        panel.tick_params(axis="x", length=0, labelsize=8)
    panels[-1].set_xlabel("chromosome")


def envelope(
    x: np.ndarray, low: np.ndarray, high: np.ndarray, most: int = 4000
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At most so many points that still reach every extreme."""
    if len(x) <= most:
        return x, low, high
    starts = np.linspace(0, len(x), most, endpoint=False).astype(int)
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
