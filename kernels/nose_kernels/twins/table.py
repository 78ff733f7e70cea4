"""All the twins, by name."""

from collections.abc import Callable
from typing import Any

from nose_kernels.twins import (
    check,
    diagnostics,
    grid,
    jumps,
    modes,
    ramps,
    robust,
    running,
    season_breaks,
    shapes,
    spectrum,
    sums,
)

_ALL: tuple[Callable[..., Any], ...] = (
    check.check,
    diagnostics.nested_rhat,
    grid.cells_of,
    grid.pool,
    jumps.count_jumps,
    jumps.jumps_near,
    modes.marginals,
    ramps.rises,
    robust.guessed_correlation,
    robust.median,
    robust.quantile,
    robust.robust_sd,
    robust.rounding_step,
    running.running_medians,
    running.wide_running_median,
    season_breaks.gains_of_a_break,
    shapes.expected_sums,
    shapes.likeliest_steps,
    spectrum.clipped_moves,
    spectrum.tallest_peak,
    sums.capped_running_mean,
    sums.sums_by,
)
TWINS = {twin.__name__: twin for twin in _ALL}


def kernels() -> dict[str, Any]:
    """Any one routine stands for the module that has them all."""
    return {"all": robust._median.kernel}
