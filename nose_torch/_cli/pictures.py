"""What --plot draws, and under which file names."""

import functools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from nose_torch._result.result import Result
from nose_torch._show import channels, cohort, diagnostics, series

_DPI = 150


def _file_name(number: int, label: object) -> str:
    """The number keeps names apart, and the rest can make no path."""
    return f"plots/{number:04d}-{re.sub(r'[^A-Za-z0-9_.-]+', '_', str(label)).strip('.')[:60]}"


def _writer(size: tuple[float, float], draw: Callable[..., object], whole: bool = False) -> Callable[[Path], None]:
    """`draw` takes axes, or with `whole` the figure."""

    def write(path: Path) -> None:
        figure = Figure(figsize=size, layout="constrained")  # without pyplot, so no display or backend is involved
        draw(figure if whole else figure.subplots())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the drawing has said so, once
            figure.savefig(path, format="png", dpi=_DPI)

    return write


def pictures(result: Result, most: int) -> Iterator[tuple[str, Callable[[Path], None]]]:
    """Each picture's name, and what writes it. Past `most` series, those with the most and surest changes are drawn."""
    layout = result._cohort()
    model = result._model
    every, fits = layout.panel, layout.fits
    yield "cohort.png", _writer(cohort.size(layout), functools.partial(cohort.draw, layout, model))
    members: dict[int, list[int]] = {}
    row_of = layout.row_of
    labels = list(layout.rows)
    if every.recordings is not None:
        numbers, names = every.recordings.factorize(use_na_sentinel=False)
        row_of, labels = numbers.tolist(), names.tolist()
    for position, row in enumerate(row_of):
        members.setdefault(row, []).append(position)
    evidence = np.bincount(row_of, fits.column("probability").totals())
    for row in sorted(sorted(members, key=lambda row: -evidence[row])[:most]):
        drawn_series, drawn_fits = [every[n] for n in members[row]], [fits[n] for n in members[row]]
        draw = functools.partial(series.draw, drawn_series, drawn_fits, model)
        size = series.size(model, drawn_fits)
        if every.recordings is not None:
            draw = functools.partial(channels.draw, drawn_series, drawn_fits, model, str(labels[row]))
            size = channels.size(len(drawn_series))
        yield f"{_file_name(row, labels[row])}.png", _writer(size, draw)
    for position in [position for position, status in enumerate(result.status) if "not converged" in status][:most]:
        trace = functools.partial(diagnostics.draw, every[position], fits[position], model)
        yield f"{_file_name(position, every[position].name)}.trace.png", _writer(diagnostics.SIZE, trace, whole=True)
