"""The torch engine's path filter: a loop over time, vectorised over series, lanes and cells.

It is the readable reference for the fused one, runs on any torch device, and takes a grid of any size.
"""

from collections.abc import Callable

from nose_torch._batched.launches import Spread, rows_in_scratch
from nose_torch._filter.paths import in_order
from nose_torch._filter.reference.densities import Model
from nose_torch._filter.reference.forward import forward
from nose_torch._filter.reference.walks import walk
from nose_torch._filter.tensors import BYTES_PER_POINT, Grid, Lanes, Walks
from nose_torch._prepare.batch import StepBatch


def _filter_together(batch: StepBatch, grid: Grid, lanes: Lanes, paths: int, check: Callable[[], None]) -> Walks:
    model = Model(batch, grid, lanes)
    tables = forward(model, check)
    return Walks(**vars(in_order(*walk(model, tables, paths))), log_mass=tables.log_mass)


def filter_paths(
    batch: StepBatch, grid: Grid, lanes: Lanes, paths: int, check: Callable[[], None], spread: Spread
) -> Walks:
    """`spread` is unused: torch spreads each operation itself."""
    series, number = lanes.log_rate.shape
    together = rows_in_scratch(series * batch.data.shape[1] * BYTES_PER_POINT, number)
    groups = [lanes.along(slice(first, first + together)) for first in range(0, number, together)]
    return Walks.joined([_filter_together(batch, grid, group, paths, check) for group in groups], dim=1)
