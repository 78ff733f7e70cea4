"""The range of a series' values in each block of its time so far. When the blocks are full, they merge in pairs.

A block that is not yet in use has the value that opened the last one.
"""

import math

import torch
from torch import Tensor

from nose_torch._monitor.model import BLOCKS, FIRST_BLOCK
from nose_torch._monitor.reference.masked import assign, may_be_any
from nose_torch._monitor.state import State


def hull(ranges: Tensor, counts: Tensor) -> Tensor:
    """(series, 2): the least range that holds those of the ranges (series, range, 2) that count."""
    least = torch.where(counts, ranges[..., 0], math.inf).amin(dim=1)
    greatest = torch.where(counts, ranges[..., 1], -math.inf).amax(dim=1)
    return torch.stack([least, greatest], dim=1)


def _joined(first: Tensor, second: Tensor) -> Tensor:
    return torch.stack([first[..., 0].minimum(second[..., 0]), first[..., 1].maximum(second[..., 1])], dim=-1)


def _block_of(state: State, time: float) -> Tensor:
    block = ((time - state.first_time) / state.block_width).clamp(0, 2 * BLOCKS - 1)
    return torch.where(state.block_width > 0, block, 0).int()


def record(state: State, wanted: Tensor, value: Tensor, time: float) -> None:
    state.first_time.masked_fill_(wanted & (state.blocks == 0), time)
    assign(state.block_width, wanted & (state.block_width == 0), FIRST_BLOCK * (time - state.first_time).clamp(min=0))

    block = _block_of(state, time)
    if may_be_any(full := wanted & (block >= BLOCKS)):
        assign(state.ranges[:, : BLOCKS // 2], full, _joined(state.ranges[:, 0::2], state.ranges[:, 1::2]))
        assign(state.block_width, full, 2 * state.block_width)
        assign(state.blocks, full, (state.blocks + 1) // 2)
        block = torch.where(full, block // 2, block)

    index = torch.arange(BLOCKS, device=state.device)
    point = value[:, None, None].expand_as(state.ranges)
    opens = wanted & (block >= state.blocks)
    ranges = torch.where((opens[:, None] & (index >= state.blocks[:, None]))[..., None], point, state.ranges)
    is_current = wanted[:, None] & (index == block[:, None])
    state.ranges.copy_(torch.where(is_current[..., None], _joined(ranges, point), ranges))
    assign(state.blocks, opens, block + 1)


def rewind(state: State, wanted: Tensor, time: float) -> Tensor:
    """Forgets what came after this time. Returns (series, 2): the range from just before it on."""
    block = _block_of(state, time).minimum(state.blocks - 1)
    index = torch.arange(BLOCKS, device=state.device)
    found = hull(state.ranges, (index >= block[:, None] - 1) & (index < state.blocks[:, None]))
    assign(state.blocks, wanted, block + 1)
    return found
