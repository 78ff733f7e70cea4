"""The grid of levels: a few for each block of a series, placed where its data say that a segment's level may lie.

The levels that windows of many widths suggest are pooled and sorted. Half the cells cover them evenly, which serves
short events. The other half follow the root of their density, which resolves the levels of long segments. A wide gap in
the pool counts as a narrow one, so levels may be any distance apart. A series with more levels than the cells can cover
gets shorter blocks.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._filter.tensors import Grid
from nose_torch._prepare.batch import Batch
from nose_torch._prepare.robust import running_medians
from nose_torch._prepare.segments import best_level, point_sd, point_terms

CELLS = 32
BLOCKS = (2048, 512, 128, 32)  # in points
_WINDOWS = (8, 32, 128, 512)
_MARGIN = 8  # points before a block that are pooled with it, for the segment that is under way
# In standard errors of the level at one point:
_WIDEST_GAP = 2.0
_WIDEST_RANGE = 40.0  # that a block's cells can cover
_AGREEMENT = 2.5  # a window that is further from the point at its middle straddles a jump
_LARGEST_UNIT = 1.5  # of that standard error, on the sampler's scale. Sparse counts have a far larger one.


def _pool(batch: Batch, intercept: Tensor) -> tuple[Tensor, Tensor]:
    """(series, time, 2): the level that each point suggests, and the level that a window around it does. Also the
    unit (series, 1) in which gaps are measured."""
    family, length = batch.shared.family, batch.length.long()[:, None]
    terms = point_terms(batch, intercept)
    sums = rows.prefix_sums(terms)
    unit = point_sd(sums[..., -1:], batch).clamp(max=_LARGEST_UNIT)

    times = rows.indices(terms)
    halves = times.new_tensor(_WINDOWS)[times % len(_WINDOWS)] // 2
    windows = rows.take(sums, (times + halves)[None]) - rows.take(sums, (times - halves)[None])
    wide = best_level(windows, family)[0]

    own, variance = best_level(terms, family)
    error = variance.sqrt()
    slack = 2 * (error - unit).clamp(min=0)  # a vague point, as with a regressor near 0, leans on its window
    own = wide.clamp(own - slack, own + slack)
    narrow = torch.where(batch.spacing[:, None] > 1, running_medians(own, length)[0], own)
    wide = torch.where((wide - narrow).abs() < _AGREEMENT * error.maximum(unit), wide, narrow)

    last = times.minimum(length - 1)  # the padding repeats the last point, and repeats take no cells
    return torch.stack([narrow.gather(1, last), wide.gather(1, last)], dim=-1), unit


def _sorted_by_block(pool: Tensor, unit: Tensor, block: int) -> Tensor:
    """(series, block, value), with a little room beyond either end."""
    width = pool.shape[1]
    times = torch.arange(0, width, block, device=pool.device)[:, None]
    times = times + torch.arange(-_MARGIN, min(block, width), device=pool.device)
    values = rows.ordered(pool[:, times.clamp(0, width - 1)].flatten(2))
    room = _WIDEST_GAP * unit[..., None] / 2
    return torch.cat([values[..., :1] - room, values, values[..., -1:] + room], dim=-1)


def _cells(values: Tensor, unit: Tensor, cells: int) -> tuple[Tensor, Tensor, Tensor]:
    """From sorted values: the cells' levels and widths, and (series,) the widest range that any block covers."""
    gaps = values.diff()
    narrowed = gaps.minimum(_WIDEST_GAP * unit[..., None])
    covered = rows.prefix_sums(narrowed)
    crowded = rows.prefix_sums(gaps.minimum(unit[..., None]).sqrt())  # a gap is about one over the density
    shares = (covered / covered[..., -1:] + crowded / crowded[..., -1:]) / 2

    # The cells' edges and middles, in turn.
    wanted = torch.linspace(0, 1, 2 * cells + 1, dtype=values.dtype, device=values.device)
    wanted = wanted.expand(*shares.shape[:-1], -1).contiguous()
    left = (torch.searchsorted(shares, wanted) - 1).clamp(0, gaps.shape[-1] - 1)
    share_before, share_after = shares.gather(-1, left), shares.gather(-1, left + 1)
    part = (wanted - share_before) / (share_after - share_before)
    gap = narrowed.gather(-1, left)

    levels = torch.where(
        part < 0.5, values.gather(-1, left) + part * gap, values.gather(-1, left + 1) - (1 - part) * gap
    )
    edges = covered.gather(-1, left) + part * gap
    return levels[..., 1::2], edges[..., ::2].diff(), (covered[..., -1] / unit).amax(dim=1)


def make_grid(batch: Batch, intercept: Tensor, cells: int = CELLS, blocks: tuple[int, ...] = BLOCKS) -> Grid:
    """For an intercept (series, 1). Each series gets the longest of the `blocks` that its levels allow."""
    pool, unit = _pool(batch, intercept)
    levels, widths, covered = _cells(_sorted_by_block(pool, unit, blocks[0]), unit, cells)
    sizes = torch.full_like(batch.length, blocks[0])
    series = torch.arange(len(pool), device=pool.device)
    for block in blocks[1:]:
        too_wide = fetch(covered > _WIDEST_RANGE * cells / CELLS, Wait.GROUPS)
        if not too_wide.any():
            break
        series = series[torch.as_tensor(np.flatnonzero(too_wide), device=pool.device)]
        own_levels, own_widths, covered = _cells(
            _sorted_by_block(pool[series], unit[series], block), unit[series], cells
        )

        more_blocks = (0, 0, 0, own_levels.shape[1] - levels.shape[1])
        levels = pad(levels, more_blocks).index_copy(0, series, own_levels)
        widths = pad(widths, more_blocks, value=1).index_copy(0, series, own_widths)
        sizes = sizes.index_fill(0, series, block)
    return Grid(sizes, levels, widths)
