"""What --plot draws, and under which file names."""

import functools
import re
import warnings
from collections.abc import Callable, Iterator

from matplotlib.figure import Figure

from nose_torch._cohort import Cohort
from nose_torch._plot import cohort, diagnostics, series
from nose_torch._result import Result

_DPI = 150


def _file_name(number: int, label: object) -> str:
    """The number keeps names apart, and the rest can make no path."""
    return f"plots/{number:04d}-{re.sub(r'[^A-Za-z0-9_.-]+', '_', str(label)).strip('.')[:60]}"


def _render(size: tuple[float, float], draw: Callable[[Figure], object], path: object) -> None:
    figure = Figure(figsize=size, layout="tight")  # without pyplot, so no display or backend is involved
    draw(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(path, format="png", dpi=_DPI)  # type: ignore[arg-type]


def pictures(result: Result, most: int) -> Iterator[tuple[str, Callable[..., None]]]:
    """Each picture's name, and what writes it to a path. Past `most` series, those with the surest changes are
    drawn."""
    layout, model = Cohort(result._series, result._fits), result._model
    yield (
        "cohort.png",
        functools.partial(_render, cohort.size(layout), lambda figure: cohort.draw(layout, model, figure.subplots())),
    )
    members: dict[int, list[int]] = {}
    for position, row in enumerate(layout.row_of):
        members.setdefault(row, []).append(position)
    evidence = {row: sum(result._fits[position].probability.sum() for position in own) for row, own in members.items()}
    labels = list(layout.rows)
    for row in sorted(sorted(members, key=lambda row: -evidence[row])[:most]):
        parts = (
            [result._series[position] for position in members[row]],
            [result._fits[position] for position in members[row]],
        )
        yield (
            f"{_file_name(row, labels[row])}.png",
            functools.partial(
                _render, series.size(model), lambda figure, parts=parts: series.draw(*parts, model, figure.subplots())
            ),
        )
    stuck = [position for position, fit in enumerate(result._fits) if "not converged" in fit.status]
    for position in stuck[:most]:
        one, fit = result._series[position], result._fits[position]
        yield (
            f"{_file_name(position, one.name)}.trace.png",
            functools.partial(_render, diagnostics.SIZE, functools.partial(diagnostics.draw, one, fit, model)),
        )
