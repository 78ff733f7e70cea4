"""The picture of one series, or of one sample's chromosomes side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from nose_torch._input.series import Series
from nose_torch._input.settings import THETA_NAMES
from nose_torch._result import tables
from nose_torch._result.cohort import chromosome_order
from nose_torch._result.fit import Fit
from nose_torch._show import canvas

_COEFFICIENT_MODELS = ("ar1", "regression")  # whose theta is not on the scale of the data
_MOST_DOTS = 60_000
_MOST_MARKED_CHANGES = 150


def size(model: str) -> tuple[float, float]:
    return (10, 5.4 if model in _COEFFICIENT_MODELS else 4.2)


def _draw_data(ax: Axes, x: np.ndarray, series: Series, model: str, total: int) -> None:
    y = np.where(tables.seen(series), series.y, np.nan).reshape(len(x), series.y.size // len(x))
    if total > _MOST_DOTS:
        x, low, high = canvas.envelope(
            x, np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1), 1 + 4000 * y.size // total
        )
        ax.fill_between(x, low, high, color=canvas.DATA, alpha=0.45, linewidth=0, step="post")
    elif model == "ar1":
        ax.plot(x, y, color=canvas.DATA, linewidth=0.7)
    elif series.x is not None:
        # Coloured by x, a change of slope shows as the colours trading places.
        ranks = series.x.ravel().argsort().argsort()
        ax.scatter(np.repeat(x, y.shape[1]), y.ravel(), 9, ranks, cmap="cividis", linewidths=0, rasterized=total > 5000)
    else:
        dot = float(np.clip(90 / np.sqrt(total), 1.2, 5))
        ax.plot(x, y, ".", color=canvas.DATA, markersize=dot + 1, markeredgewidth=0, rasterized=total > 5000)


def _draw_theta(ax: Axes, x: np.ndarray, series: Series, fit: Fit, model: str) -> None:
    theta, low, high = (tables.curve(series, fit, model, column) for column in range(3))
    curves = [(theta, low, high)]
    if model == "scale" and fit.sweeps:
        centre = np.median(series.y[tables.seen(series)])
        curves = [(centre + sign * theta, centre + sign * low, centre + sign * high) for sign in (-2, 2)]
    for line, *band in curves:
        ax.fill_between(
            *canvas.envelope(x, np.fmin(*band), np.fmax(*band)),
            color=canvas.THETA,
            alpha=0.25,
            linewidth=0,
            step="post",
            zorder=2.5,
        )
        kept = np.flatnonzero(np.diff(line, prepend=np.nan) != 0)  # the steps, or for a smooth line an even sample
        kept = np.union1d(kept[:: 1 + len(kept) // 20_000], [*fit.index, len(x) - 1])
        marker = "_" if len(x) == 1 else None
        ax.step(x[kept], line[kept], where="post", color=canvas.THETA, linewidth=1.5, marker=marker, zorder=3)


def _draw_changes(panels: list[Axes], x: np.ndarray, fit: Fit, marked: bool) -> None:
    track = panels[-1]
    if fit.sweeps:
        places, _, mass = canvas.envelope(x, fit.point_probability, fit.point_probability)
        track.vlines(places[mass > 0.002], 0, mass[mass > 0.002], colors=canvas.THETA, linewidths=1.0)
    track.plot(
        x[fit.index],
        fit.probability,
        "o",
        color=canvas.CHANGE,
        markersize=3.5 if marked else 1,
        clip_on=False,
        in_layout=False,
    )
    if marked:
        track.hlines(fit.probability, x[fit.lower], x[fit.upper], colors=canvas.CHANGE, linewidths=1.2)
        for panel in panels[:-1]:
            panel.vlines(
                x[fit.index],
                0,
                1,
                transform=panel.get_xaxis_transform(),
                colors=canvas.CHANGE,
                linewidths=0.7,
                alpha=0.8,
            )
            for lower, upper in zip(x[fit.lower], x[fit.upper], strict=True):
                panel.axvspan(lower, upper, color=canvas.CHANGE, alpha=0.12, linewidth=0)


def _clip_wild_points(ax: Axes, series: Sequence[Series], model: str) -> None:
    """A few far points must not flatten the rest, so the axis leaves them out and says so."""
    values = np.concatenate([one.y[tables.seen(one)] for one in series])
    if len(values) < 20 or model == "scale":
        return
    low, high = np.quantile(values, [0.02, 0.98])
    inside = values[(values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))]
    if len(inside) < len(values) and np.ptp(inside) > 0:
        ax.set_ylim(inside.min() - 0.06 * np.ptp(inside), inside.max() + 0.06 * np.ptp(inside))
        note = f"{len(values) - len(inside)} off the scale"
        ax.text(1, 0.01, note, transform=ax.transAxes, ha="right", va="bottom", size=8, color="0.35")


def draw(series: Sequence[Series], fits: Sequence[Fit], model: str, ax: Axes) -> Axes:
    """Splits `ax` into the panels, and returns it."""
    grid, locus = canvas.split(ax, [3, 2, 1] if model in _COEFFICIENT_MODELS else [4, 1], [1], 0.06), series[0].locus
    ax.set_subplotspec(grid[0])
    panels = [ax, *(ax.figure.add_subplot(grid[row], sharex=ax) for row in range(1, grid.nrows))]
    parts = sorted(
        zip(series, fits, strict=True),
        key=lambda part: chromosome_order(part[0].locus.chromosome if part[0].locus else ""),
    )
    total, changes = sum(one.y.size for one in series), sum(len(fit.index) for fit in fits)
    edges = np.cumsum([0, *(len(one.y) for one, _ in parts)]) - 0.5
    for (one, fit), edge in zip(parts, edges, strict=False):
        # Chromosomes side by side go bin by bin: by base, a gene panel would be all gaps.
        x = canvas.coordinates(one.time) if len(parts) == 1 else edge + 0.5 + np.arange(len(one.y))
        if len(x):
            _draw_data(ax, x, one, model, total)
            _draw_theta(panels[-2], x, one, fit, model)
            _draw_changes(panels, x, fit, changes <= _MOST_MARKED_CHANGES)

    for panel in panels:
        canvas.tidy(panel)
        panel.margins(x=0.005)
        panel.tick_params(labelbottom=panel is panels[-1])
    _clip_wild_points(ax, series, model)
    ax.set_ylabel(
        {"poisson": "count", "scale": "value, and \u00b12 SD", "regression": "y (light: high x)"}.get(model, "value")
    )
    if model in _COEFFICIENT_MODELS:
        panels[1].set_ylabel(THETA_NAMES[model].split()[-1])
    panels[-1].set(ylim=(0, 1.08), yticks=[0, 1], ylabel="P(change)")
    if len(parts) > 1:
        canvas.label_chromosomes(panels, [one.locus.chromosome for one, _ in parts if one.locus], edges)
    else:
        canvas.label_time(panels[-1], series[0].time)
    name = locus.sample if locus and len(parts) > 1 else series[0].name
    ax.set_title(canvas.literal(f"series {name}" if isinstance(name, int) else name), loc="left", size=11)
    status = f"; {fits[0].status}" if len(parts) == 1 and fits[0].status != "ok" else ""
    ax.set_title(
        canvas.literal(f"{changes:,} change{'s' * (changes != 1)} of {THETA_NAMES[model]}{status}"),
        loc="right",
        size=9,
        color="0.35",
    )
    return ax
