"""The order of a series' rows. They are moved only where their times leave no doubt."""

import numpy as np

from nose_torch._input.series import MOSTLY
from nose_torch._read.options import ReadError, Report, listing
from nose_torch._read.time.clock import Clock, part_of
from nose_torch._read.values import Rows, listed


def runs_round(values: np.ndarray, period: float) -> int:
    """1 if the values run forwards and come round, as weeks 51, 52, 1 do; -1 if backwards; else 0."""
    steps = np.diff(values.astype(float))
    steps = steps[steps != 0]
    for direction in (1, -1):
        own = direction * steps
        short = (own % period <= period / 4).all()
        if short or (np.mean(own > 0) >= MOSTLY and (own[own < 0] < -np.ptp(values) / 2).all()):
            return direction
    return 0


def _cuts_nothing(values: np.ndarray, period: float) -> bool:
    """Whether the widest gap among the values is where they come round, so that sorting splits no run of them."""
    return bool(np.diff(np.sort(values)).max() <= max(period - np.ptp(values), 1))


def in_order(clock: Clock, rows: Rows, replicates: bool, report: Report) -> Rows:
    """Rows with a repeated time keep their places, unless they are `replicates`."""
    if (
        clock.key is None
        or clock.key.is_monotonic_increasing
        or (key := part_of(clock.key, rows)).is_monotonic_increasing
    ):
        return rows
    direction = -1 if key.is_monotonic_decreasing and not replicates else 0
    if clock.period and not key.is_monotonic_decreasing:
        direction = runs_round(key.to_numpy(), clock.period)
    if direction == 1 or (direction == 0 and key.has_duplicates and not replicates):
        report.note("times go back, and the rows keep their order")
        return rows
    if direction == 0 and clock.period and not _cuts_nothing(key.to_numpy(), clock.period):
        raise ReadError(
            f"the times in {listing(clock.columns)} are out of order, and since they come round again, nothing says "
            "which is first; sort the rows, or give --time none to keep them as they are"
        )
    report.note("rows sorted by time")
    return listed(rows)[::-1] if direction else listed(rows)[key.argsort(kind="stable")]
