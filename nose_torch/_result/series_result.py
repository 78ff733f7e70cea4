"""The answer for one series."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nose_torch._input.panel import Panel
from nose_torch._input.series import Series
from nose_torch._result import tables
from nose_torch._result.fit import LOGS_TAKEN, Fit, Fits
from nose_torch._result.severity import severities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DRAWN_VALUES = 2**28


class SeriesResult:
    """One series of a `Result`. Arrays are in time order and the user's units."""

    def __init__(self, series: Series, fit: Fit, model: str) -> None:
        self._series, self._fit, self._model = series, fit, model

    @property
    def name(self) -> Hashable:
        return self._series.name

    @property
    def status(self) -> str:
        return self._fit.status

    @property
    def time(self) -> pd.Index:
        """The user's label of each point."""
        return self._series.time

    @property
    def change_points(self) -> np.ndarray:
        """The 0-based index of the first point of each new segment."""
        return self._fit.index.copy()

    @property
    def theta(self) -> np.ndarray:
        """(time,): the marginal MAP mean, rate, SD, coefficient or slope, with any trend, season or wandering."""
        return tables.curve(self._series, self._fit, self._model, 0)

    @property
    def band(self) -> np.ndarray:
        """(2, time): the lower and upper end of theta's 95% credible band."""
        return np.stack([tables.curve(self._series, self._fit, self._model, end) for end in (1, 2)])

    @property
    def probability(self) -> np.ndarray:
        """(time,): the probability that a new segment starts at exactly this point."""
        return self._fit.point_probability.astype(np.float64) if self._fit.sweeps else np.zeros(len(self.time))

    @property
    def count_probability(self) -> np.ndarray:
        """The posterior probability of 0, 1, 2, ... changes. Empty if the series was not sampled."""
        return self._fit.count_probability.copy()

    @property
    def probability_any(self) -> float:
        """The probability of at least one change. NaN if the series was not sampled."""
        return self._fit.probability_any

    def to_frame(self) -> pd.DataFrame:
        """This series' rows of `Result.to_frame`."""
        panel = Panel.of_a_view(self._series)
        fits = Fits.of([vars(self._fit)])
        return tables.changes(panel, fits, self._model, severities(panel, fits, self._model).changes)

    def breakpoints(self) -> list[int]:
        """The change-points, then the length: the form that `ruptures.metrics` takes."""
        return [*self._fit.index.tolist(), len(self.time)]

    def draws(self, times: Any = None) -> dict[str, np.ndarray]:
        """Posterior draws shaped (chain, draw, ...), as ArviZ takes them. Needs `detect(..., keep_draws=True)`.

        Holds `count`; `theta` at the indices `times`, by default all; and `sigma`, `rho` and `inverse_df` (0 for
        Gaussian noise) where the model has them and they vary.
        """
        fit = self._fit
        if not fit.draw_levels.size:
            cause = "pass keep_draws=True to detect" if fit.sweeps else f"it was not sampled ({fit.status})"
            raise ValueError(f"series {self.name!r} has no draws: {cause}")
        index = np.atleast_1d(np.arange(len(self.time))[slice(None) if times is None else times])
        count = fit.draw_count
        if count.size * len(index) > _MOST_DRAWN_VALUES:
            raise ValueError(
                f"theta's draws would take {count.size * len(index) / 2**27:.0f} GiB; choose fewer `times`"
            )
        theta = np.empty((*count.shape, len(index)))
        for draw in np.ndindex(count.shape):
            segment = np.searchsorted(fit.draw_places[draw][fit.draw_places[draw] >= 0], index, "right")
            theta[draw] = fit.draw_levels[draw][segment]
            if fit.draw_slopes.size:
                theta[draw] += fit.draw_slopes[draw][segment] * fit.draw_clock[index]
        if fit.draw_shift.size:
            theta += fit.draw_shift[index]
        if fit.draw_factor.size:
            theta *= fit.draw_factor[index]
        if LOGS_TAKEN in fit.status:
            theta = np.exp(theta)
        noise = zip(("sigma", "rho", "inverse_df"), np.moveaxis(fit.draw_noise, -1, 0), strict=True)
        return {
            "count": count.copy(),
            "theta": theta,
            **{name: values.copy() for name, values in noise if np.ptp(values) > 0},
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, theta with its band, the changes with their intervals, and the probability track.

        A series with a season is drawn again without it. One that spans orders of magnitude gets a log axis.
        """
        from nose_torch._show import canvas, series

        return series.draw(
            [self._series], [self._fit], self._model, canvas.axes(ax, series.size(self._model, [self._fit]))
        )

    def plot_diagnostics(self) -> "Figure":
        """Draw each chain's traces and count, to see why a series did not converge."""
        from nose_torch._show import canvas, diagnostics

        return diagnostics.draw(self._series, self._fit, self._model, canvas.figure(diagnostics.SIZE))

    def __repr__(self) -> str:
        places = np.array2string(self._fit.index, threshold=20, separator=", ", max_line_width=200)
        return f"<SeriesResult {self.name!r}: {len(self.time):,} points, changes at {places}, {self.status}>"
