"""The picture of one series, or of one sample's chromosomes side by side."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from nose_torch._input.models import MODELS
from nose_torch._input.series import Series
from nose_torch._result import tables
from nose_torch._result.cohort import chromosome_order
from nose_torch._result.fit import Fit
from nose_torch._show import canvas, fonts, values

_MOST_DOTS = 60_000
_MOST_MARKED_CHANGES = 150
_LOOKS: dict[str, tuple[str, str, Any]] = {"jump": (canvas.CHANGE, "o", "solid"), "bend": (canvas.BEND, "D", "dashed")}


def _has_season(fits: Sequence[Fit]) -> bool:
    return any(len(fit.season) for fit in fits)


def size(model: str, fits: Sequence[Fit]) -> tuple[float, float]:
    return (10, 6.2 if _has_season(fits) else 5.4 if MODELS[model].is_coefficient else 4.2)


def _without_season(series: Series, fit: Fit) -> tuple[Series, Fit]:
    """With counts as rates, which is how they are drawn."""
    y = values.without_season(_shown(series).reshape(len(series.y), -1), np.arange(len(series.y)), fit.season)
    pieces = values.without_season(fit.pieces, fit.piece_starts, fit.season)
    return dataclasses.replace(series, y=y.reshape(series.y.shape), exposure=None), dataclasses.replace(
        fit, pieces=pieces
    )


def _shown(series: Series) -> np.ndarray:
    return values.shown(series.y, tables.seen(series), series.exposure)


def _draw_outliers(ax: Axes, x: np.ndarray, series: Series, fit: Fit) -> None:
    """One that is off the scale is marked at the edge, so the limits must be final."""
    if len(fit.outliers):
        y = _shown(series).ravel()[fit.outliers].clip(*sorted(ax.get_ylim()))
        places = x[fit.outliers // (series.y.size // len(x))]
        style: dict[str, Any] = {"color": canvas.OUTLIER, "markersize": 5, "clip_on": False, "in_layout": False}
        ax.plot(places, y, "x", label="outlier", scalex=False, scaley=False, zorder=4, **style)


def _draw_data(ax: Axes, x: np.ndarray, series: Series, model: str, total: int) -> None:
    y = _shown(series).reshape(len(x), series.y.size // len(x))
    if total > _MOST_DOTS:
        x, low, high = canvas.envelope(
            x, np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1), 1 + 4000 * y.size // total
        )
        ax.fill_between(x, low, high, color=canvas.DATA, alpha=0.45, linewidth=0, step="post")
    elif MODELS[model].is_lagged:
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
    if MODELS[model].is_spread and fit.sweeps:
        centre = np.median(series.y[tables.seen(series)])
        curves = [(centre + sign * theta, centre + sign * low, centre + sign * high) for sign in (-2, 2)]
    sloped = MODELS[model].has_bends
    for line, *band in curves:
        ax.fill_between(
            *canvas.envelope(x, np.fmin(*band), np.fmax(*band)),
            color=canvas.THETA,
            alpha=0.25,
            linewidth=0,
            step=None if sloped else "post",
            zorder=2.5,
        )
        kept = np.flatnonzero(np.diff(line, prepend=np.nan) != 0)  # the steps, or for a smooth line an even sample
        kept = np.union1d(kept[:: 1 + len(kept) // 20_000], [*fit.index, *np.maximum(fit.index - 1, 0), len(x) - 1])
        marker = "_" if len(x) == 1 else None
        style = "default" if sloped else "steps-post"
        ax.plot(x[kept], line[kept], drawstyle=style, color=canvas.THETA, linewidth=1.5, marker=marker, zorder=3)


def draw_changes(panels: list[Axes], x: np.ndarray, fit: Fit, marked: bool) -> None:
    track = panels[-1]
    if fit.sweeps:
        places, _, mass = canvas.envelope(x, fit.point_probability, fit.point_probability)
        track.vlines(places[mass > 0.002], 0, mass[mass > 0.002], colors=canvas.THETA, linewidths=1.0)
    bends = (fit.jump == 0) & (fit.slope_change != 0) if len(fit.slope_change) else np.zeros(len(fit.index), bool)
    for kind, of_its_kind in (("jump", ~bends), ("bend", bends)):
        if not of_its_kind.any():
            continue
        colour, marker, dashes = _LOOKS[kind]
        places, lower, upper, probability = (
            x[fit.index[of_its_kind]],
            x[fit.lower[of_its_kind]],
            x[fit.upper[of_its_kind]],
            fit.probability[of_its_kind],
        )
        size = 3.5 if marked else 1
        track.plot(
            places, probability, marker, color=colour, markersize=size, clip_on=False, in_layout=False, label=kind
        )
        if marked:
            track.hlines(probability, lower, upper, colors=colour, linewidths=1.2)
            for panel in panels[:-1]:
                across = panel.get_xaxis_transform()
                panel.vlines(places, 0, 1, colour, dashes, transform=across, linewidths=0.7, alpha=0.8)
                for ends in zip(lower, upper, strict=True):
                    panel.axvspan(*ends, color=colour, alpha=0.12, linewidth=0)


def _clip_wild_points(ax: Axes, parts: Sequence[tuple[Series, Fit]], model: str) -> None:
    """A few far points must not flatten the rest, so the axis leaves them out and says so. It never cuts theta."""
    y = np.concatenate([_shown(one)[tables.seen(one)] for one, _ in parts])
    if len(y) < 20 or MODELS[model].is_spread:
        return
    low, high = values.usual_range(y)
    if low < high and not MODELS[model].is_coefficient:
        theta = np.concatenate([[low, high], *(fit.pieces[:, 0] for _, fit in parts if fit.sweeps)])
        low = np.nanmin(theta)
        high = np.nanmax(theta)
    low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
    if low < high and (outside := np.count_nonzero((y < low) | (y > high))):
        ax.set_ylim(low, high)
        ax.text(
            1, 0.01, f"{outside} off the scale", transform=ax.transAxes, ha="right", va="bottom", size=8, color="0.35"
        )


def _scale(ax: Axes, parts: Sequence[tuple[Series, Fit]], model: str) -> None:
    usual = np.concatenate([np.delete(_shown(one).ravel(), fit.outliers) for one, fit in parts])
    if values.needs_log(usual, model):
        ax.set(yscale="log", ylim=(np.nanmin(usual) / 1.2, np.nanmax(usual) * 1.2))
    else:
        _clip_wild_points(ax, parts, model)


def draw_values(
    ax: Axes, theta_ax: Axes, parts: Sequence[tuple[Series, Fit]], places: list[np.ndarray], model: str
) -> None:
    total = sum(one.y.size for one, _ in parts)
    for (one, fit), x in zip(parts, places, strict=True):
        if len(x):
            _draw_data(ax, x, one, model, total)
            _draw_theta(theta_ax, x, one, fit, model)
    _scale(ax, parts, model)
    for (one, fit), x in zip(parts, places, strict=True):
        _draw_outliers(ax, x, one, fit)


def _add_legend(panels: list[Axes], model: str) -> None:
    """For the marks that need telling apart."""
    wanted = ("jump", "bend", "outlier") if MODELS[model].has_bends else ("outlier",)
    lines = {line.get_label(): line for panel in panels for line in panel.lines}
    if handles := [lines[kind] for kind in wanted if kind in lines]:
        panels[0].legend(handles=handles, loc="upper left", ncols=3, fontsize=8, handletextpad=0.1, columnspacing=0.8)


def draw(series: Sequence[Series], fits: Sequence[Fit], model: str, ax: Axes) -> Axes:
    """Splits `ax` into the panels, and returns it."""
    seasonal = _has_season(fits)
    locus = series[0].locus
    heights: list[float] = [3, 3, 1] if seasonal else [3, 2, 1] if MODELS[model].is_coefficient else [4, 1]
    grid = canvas.split(ax, heights, [1], 0.06)
    ax.set_subplotspec(grid[0])
    panels = [ax, *(ax.figure.add_subplot(grid[row], sharex=ax) for row in range(1, grid.nrows))]
    parts = sorted(
        zip(series, fits, strict=True),
        key=lambda part: chromosome_order(part[0].locus.chromosome if part[0].locus else ""),
    )
    changes = sum(len(fit.index) for fit in fits)
    edges = np.cumsum([0, *(len(one.y) for one, _ in parts)]) - 0.5
    # Chromosomes side by side go bin by bin: by base, a gene panel would be all gaps.
    places = [
        canvas.coordinates(one.time) if len(parts) == 1 else edge + 0.5 + np.arange(len(one.y))
        for (one, _), edge in zip(parts, edges, strict=False)
    ]
    for panel in panels:
        canvas.tidy(panel)
        panel.margins(x=0.005)
        panel.tick_params(labelbottom=panel is panels[-1])
    draw_values(ax, panels[1] if MODELS[model].is_coefficient else ax, parts, places, model)
    if seasonal:
        draw_values(panels[1], panels[1], [_without_season(*part) for part in parts], places, model)
        panels[1].set_ylabel("without its season" if series[0].regressors is None else "at the mean of x")
    for (_, fit), x in zip(parts, places, strict=True):
        if len(x):
            draw_changes(panels, x, fit, changes <= _MOST_MARKED_CHANGES)
    _add_legend(panels, model)
    ax.set_ylabel(
        "y (light: high x)" if series[0].x is not None else values.label(model, series[0].exposure is not None)
    )
    if MODELS[model].is_coefficient:
        panels[1].set_ylabel(MODELS[model].theta.split()[-1])
    panels[-1].set(ylim=(0, 1.08), yticks=[0, 1], ylabel="P(change)")
    if len(parts) > 1:
        canvas.label_chromosomes(panels, [one.locus.chromosome for one, _ in parts if one.locus], edges)
    else:
        canvas.label_time(panels[-1], series[0].time)
    name = locus.sample if locus and len(parts) > 1 else series[0].name
    ax.set_title(canvas.literal(f"series {name}" if isinstance(name, int) else name), loc="left", size=11)
    status = f"; {fits[0].status}" if len(parts) == 1 and fits[0].status != "ok" else ""
    ax.set_title(
        canvas.literal(f"{changes:,} change{'s' * (changes != 1)} of {MODELS[model].theta}{status}"),
        loc="right",
        size=9,
        color="0.35",
    )
    fonts.cover(panels)
    return ax
