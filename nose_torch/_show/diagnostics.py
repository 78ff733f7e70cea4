"""Each chain's traces, to see why a series did not converge."""

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from nose_torch._input.models import MODELS
from nose_torch._input.series import Series
from nose_torch._result.fit import TRACED, Fit
from nose_torch._show import canvas, fonts

SIZE = (10, 7)
_MOST_CHAINS = 10


def draw(series: Series, fit: Fit, model: str, figure: Figure) -> Figure:
    """A row for each quantity that varies: its traces, and beside them each chain's histogram."""
    if not fit.sweeps:
        raise ValueError(f"series {series.name!r} has no chains to draw: {fit.status}")
    traces = {name: fit.trace[:_MOST_CHAINS, :, column] for column, name in enumerate(TRACED)}
    traces = {name: values for name, values in traces.items() if name == "count" or np.ptp(values) > 0}
    panels = figure.subplots(len(traces), 2, sharey="row", width_ratios=(4, 1), squeeze=False)
    for (left, right), (name, values) in zip(panels, traces.items(), strict=True):
        bins = (
            np.arange(values.min() - 0.5, values.max() + 1)
            if name == "count"
            else np.linspace(float(values.min()), float(values.max()), 21)
        )
        for chain, trace in enumerate(values):
            left.plot(
                trace,
                linewidth=0.9,
                drawstyle="steps-mid" if name == "count" else "default",
                label=f"chain {chain + 1}",
            )
            right.hist(trace.astype(float), bins, histtype="step", orientation="horizontal")
        left.set_ylabel(name.replace("level", MODELS[model].theta), size=9)
        left.margins(x=0)
        right.set_xticks([])
        canvas.tidy(left)
        canvas.tidy(right)
    panels[0, 0].yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    panels[0, 0].legend(ncols=5, fontsize=8, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    panels[-1, 0].set_xlabel("draw (thinned)")
    figures = (
        f"R-hat {fit.rhat:.2f}, effective size {fit.ess:.0f}, count R-hat {fit.count_rhat:.2f}, {fit.sweeps} sweeps"
    )
    figure.suptitle(canvas.literal(f"{series.name}: {fit.status}. {figures}"), size=11)
    fonts.cover(figure.texts)
    return figure
