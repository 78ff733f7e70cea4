"""The grid of levels: a few for each block of a series, placed where its data say that a segment's level may lie.

The levels that windows of many widths suggest are pooled and sorted. Half the cells cover them evenly, which serves
short events. The other half follow the root of their density, which resolves the levels of long segments. A wide gap in
the pool counts as a narrow one, so levels may be any distance apart. A series with more levels than the cells can cover
gets shorter blocks.

A level may slip by a part of a cell where the grid changes, and over many blocks that would pass for a faint step. So
the blocks of a long stretch with few levels share one grid.
"""

import functools

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_kernels.sizes import CELLS
from nose_torch._batched import rows
from nose_torch._batched.host import Wait, any_left, fetch
from nose_torch._batched.records import where
from nose_torch._batched.twins import twinned
from nose_torch._filter.tensors import Grid
from nose_torch._input.models import Family
from nose_torch._prepare.batch import Batch
from nose_torch._prepare.robust import running_medians
from nose_torch._prepare.segments import Sums, best_level, sums_of

BLOCKS = (2048, 512, 128, 32)  # in points, as is the next
_STRETCHES = (2**14, 2**17, 2**30)
_MARGIN = 8  # points before a block that are pooled with it, for the segment that is under way
NARROWEST_WINDOW, WINDOWS = 8, 4  # in points; and how many widths there are
_GROWTH, _GROWTH_IN_STRETCHES = 4, 8  # from each width to the next
# In standard errors of the level at one point:
WIDEST_GAP = 2.0
WIDEST_RANGE = 40.0  # that a block's cells can cover
AGREEMENT = 2.5  # a window that is further from the point at its middle straddles a jump
_SAME_LEVEL = 0.25  # the widest gap that counts among the means of a stretch's windows
_FEW_LEVELS = 1.5  # the range that those may cover


def _sorted_by_block(values: Tensor, block: int, margin: int) -> Tensor:
    """From (series, time) to (series, block, value), with the `margin` before each block."""
    width = values.shape[1]
    if width <= block:
        return rows.ordered(torch.cat([values[:, :1].expand(-1, margin), values], dim=1))[:, None]
    times = torch.arange(0, width, block, device=values.device)[:, None]
    times = times + torch.arange(-margin, block, device=values.device)
    return rows.ordered(values[:, times.clamp(0, width - 1)])


@twinned(narrowest=NARROWEST_WINDOW, windows=WINDOWS, agreement=AGREEMENT)
def pool(terms: Tensor, family: Family, length: Tensor, spacing: Tensor, unit: Tensor, growth: int) -> Tensor:
    """(series, time): in turn, the level that a point suggests and the level that a window around it does. See `Sums`
    for the terms, the length and the unit."""
    times = rows.indices(terms)
    halves = NARROWEST_WINDOW * growth ** (times // 2 % WINDOWS) // 2
    prefix = rows.prefix_sums(terms)
    wide = best_level(rows.take(prefix, (times + halves)[None]) - rows.take(prefix, (times - halves)[None]), family)[0]

    alone, variance = best_level(terms, family)
    error = variance.sqrt()
    slack = 2 * (error - unit).clamp(min=0)  # a vague point, as with a regressor near 0, leans on its window
    alone = wide.clamp(alone - slack, alone + slack)
    narrow = torch.where(spacing[:, None] > 1, running_medians(alone, length)[0], alone)

    agrees = (wide - narrow).abs() < AGREEMENT * error.maximum(unit)
    levels = torch.where(agrees & (times % 2 == 1), wide, narrow)
    return levels.gather(1, times.minimum(length - 1))  # the padding repeats the last, and repeats take no cells


@twinned(widest_gap=WIDEST_GAP)
def cells_of(values: Tensor, unit: Tensor, cells: int) -> tuple[Tensor, Tensor, Tensor]:
    """From sorted values: the cells' levels and widths, and (series, block) the range that they have to cover."""
    room = WIDEST_GAP * unit[..., None] / 2
    values = torch.cat([values[..., :1] - room, values, values[..., -1:] + room], dim=-1)
    gaps = values.diff()
    narrowed = gaps.minimum(WIDEST_GAP * unit[..., None])
    covered = rows.prefix_sums(narrowed)
    crowded = rows.prefix_sums(gaps.minimum(unit[..., None]).sqrt())  # a gap is about one over the density
    shares = (covered / covered[..., -1:] + crowded / crowded[..., -1:]) / 2

    # The cells' edges and middles, in turn.
    wanted = torch.linspace(0, 1, 2 * cells + 1, dtype=values.dtype, device=values.device)
    wanted = wanted.expand(*shares.shape[:-1], -1).contiguous()
    left = (torch.searchsorted(shares, wanted) - 1).clamp(0, gaps.shape[-1] - 1)
    share_before = shares.gather(-1, left)
    share_after = shares.gather(-1, left + 1)
    part = (wanted - share_before) / (share_after - share_before)
    gap = narrowed.gather(-1, left)

    levels = torch.where(
        part < 0.5, values.gather(-1, left) + part * gap, values.gather(-1, left + 1) - (1 - part) * gap
    )
    edges = covered.gather(-1, left) + part * gap
    return levels[..., 1::2], edges[..., ::2].diff(), covered[..., -1]


def _cells(pooled: Tensor, block: int, unit: Tensor, cells: int) -> tuple[Tensor, Tensor, Tensor]:
    """Their levels and widths, and (series, block) whether they cover all the block's values."""
    levels, widths, ranges = cells_of(_sorted_by_block(pooled, block, _MARGIN), unit, cells)
    return levels, widths, ranges <= WIDEST_RANGE * cells / CELLS * unit


def _in_blocks(pooled: Tensor, unit: Tensor, cells: int, blocks: tuple[int, ...]) -> Grid:
    levels, widths, covers = _cells(pooled, blocks[0], unit, cells)
    sizes = torch.full((len(pooled),), blocks[0], dtype=torch.int32, device=pooled.device)
    series = torch.arange(len(pooled), device=pooled.device)
    for block in blocks[1:]:
        too_wide = fetch(~covers.all(dim=1), Wait.GROUPS)
        if not too_wide.any():
            break
        series = where(series, too_wide)
        new_levels, new_widths, covers = _cells(pooled[series], block, unit[series], cells)

        more_blocks = (0, 0, 0, new_levels.shape[1] - levels.shape[1])
        levels = pad(levels, more_blocks).index_copy(0, series, new_levels)
        widths = pad(widths, more_blocks, value=1).index_copy(0, series, new_widths)
        sizes = sizes.index_fill(0, series, block)
    return Grid(sizes, levels, widths)


def _shared_along_stretches(grid: Grid, sums: Sums, pooled: Tensor) -> Grid:
    """Each block gets the grid of the longest stretch around it whose windows have few levels."""
    window = NARROWEST_WINDOW * _GROWTH ** (WINDOWS - 1)
    levels = grid.levels
    widths = grid.widths
    starts = torch.arange(0, pooled.shape[1], window, device=pooled.device).minimum(sums.length - window)
    means = sums.level(starts, starts + window) / sums.unit
    first_points = torch.arange(levels.shape[1], device=pooled.device) * grid.block[:, None]
    for stretch in _STRETCHES:
        gaps = _sorted_by_block(means, stretch // window, margin=0).diff()
        few = (rows.total(gaps.clamp(max=_SAME_LEVEL))[..., 0] <= _FEW_LEVELS) & (sums.length > _STRETCHES[0] // 2)
        if not any_left(few):
            break
        new_levels, new_widths, covers = _cells(pooled, stretch, sums.unit, levels.shape[2])
        stretches = (first_points // stretch).clamp(max=few.shape[1] - 1)
        shares = (few & covers).gather(1, stretches)[..., None]
        levels = torch.where(shares, new_levels.take_along_dim(stretches[..., None], dim=1), levels)
        widths = torch.where(shares, new_widths.take_along_dim(stretches[..., None], dim=1), widths)
    return grid.replace(levels=levels, widths=widths)


def make_grid(batch: Batch, intercept: Tensor, cells: int = CELLS, blocks: tuple[int, ...] = BLOCKS) -> Grid:
    """For an intercept (series, 1). Each series gets the longest of the `blocks` that its levels allow."""
    sums = sums_of(batch, intercept)
    pooled = functools.partial(pool, sums.terms, sums.family, sums.length, batch.spacing, sums.unit)
    grid = _in_blocks(pooled(_GROWTH), sums.unit, cells, blocks)
    if batch.data.shape[1] <= _STRETCHES[0] // 2:
        return grid
    return _shared_along_stretches(grid, sums, pooled(_GROWTH_IN_STRETCHES))
