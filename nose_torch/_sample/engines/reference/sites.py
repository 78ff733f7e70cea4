"""Where a scan's births and deaths act. None of it depends on the chains' state."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_torch._batched.records import NOWHERE
from nose_torch._prepare.batch import StepBatch
from nose_torch._sample.engines.reference.jumps import Sites

_ANYWHERE, _IN_A_SEGMENT, _AT_A_CHANGE, _AT_A_BUMP = range(4)  # the last three span so many segments of a guide
_TURNS = (_IN_A_SEGMENT, _AT_A_CHANGE, _AT_A_BUMP, _IN_A_SEGMENT, _AT_A_CHANGE, _AT_A_BUMP, _ANYWHERE)
_SLACKS = (0, 1, 3, 0, 6)  # in turn: how far from its guide's places a bump may be


class SitePicker:
    def __init__(self, batch: StepBatch) -> None:
        self._length = batch.length.long()[:, None, None]
        self._streams = batch.shared.streams >> 1  # so that adding to them cannot overflow
        self._bounds = pad(pad(batch.guides.long(), (0, 8), value=NOWHERE), (1, 0)).minimum(self._length)
        self.most = self._bounds.shape[2] // 2

    def _spans(self, turn: int, parts: int) -> Tensor:
        """(series, chain, site, parts + 2): the bounds of so many segments of a guide, and of one that is left between
        the sites. Each lap along the series has the next guide, from one that the chain's stream picks."""
        lap, phase = divmod(turn, parts + 1)
        guide = (self._streams + lap) % self._bounds.shape[1]
        bounds = self._bounds.take_along_dim(guide[..., None], dim=1)
        return bounds[..., phase:].unfold(2, parts + 2, parts + 1)

    def sites(self, turn: int) -> Sites:
        lap, step = divmod(turn, len(_TURNS))
        if (parts := _TURNS[step]) == _ANYWHERE:
            ends = torch.cat([0 * self._length - 1, self._length], dim=-1)
            return Sites(0 * self._length, ends, self._length, 1)
        turn = 2 * lap + step // 3
        bounds = self._spans(turn, parts)
        anchors = (bounds[..., -2] + bounds[..., -1]) // 2
        anchors = pad(torch.where(bounds[..., -1] < self._length, anchors, self._length), (1, 0), value=-1)
        if parts == _AT_A_BUMP:
            slack = _SLACKS[turn // 4 % len(_SLACKS)]
            return Sites(bounds[..., 1] - slack, anchors, 2 * slack + 1, 2, bounds[..., 2] - slack, 2 * slack + 1, True)
        # The margins leave out the changes at the ends, which have moved a little since the guide was drawn.
        start = bounds[..., 0] + 1 + (bounds[..., 1] - bounds[..., 0]) // 6
        stop = bounds[..., parts] - (bounds[..., parts] - bounds[..., parts - 1]) // 6
        return Sites(start, anchors, (stop - start).clamp(min=1), 1, flips=True)
