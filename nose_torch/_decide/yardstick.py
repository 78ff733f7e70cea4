"""How large a jump a series' own waves imitate. It needs no model of them."""

import torch
from torch import Tensor

from nose_torch._batched import rows
from nose_torch._prepare.robust import robust_sd


class Yardstick:
    """The robust SD of the difference between the means of two neighbouring windows, by their width."""

    def __init__(self, values: Tensor, length: Tensor, widest_share: int, tallest: float = torch.inf) -> None:
        """No window is wider than the length over `widest_share`. Waves add an SD of at most `tallest` to that of
        white noise of SD 1."""
        sums, self._widest = rows.prefix_sums(values), (length // widest_share).clamp(min=1)
        places, spreads, width = rows.indices(sums)[None], [], 1
        while width < 2 * max(sums.shape[1] // widest_share, 1):
            own = self._widest.clamp(max=width)
            gaps = (rows.take(sums, places + own) - 2 * sums + rows.take(sums, places - own)) / own
            most = (2 / own.to(gaps.dtype) + tallest**2).sqrt()
            spreads.append(robust_sd(gaps, (places >= own) & (places + own <= length)).minimum(most))
            width *= 2
        self._table = torch.cat(spreads, dim=1)

    def between(self, left: Tensor, right: Tensor) -> Tensor:
        """(series, change), for segments of these lengths."""
        left, right, widest = (size.clamp(min=1).to(self._table.dtype) for size in (left, right, self._widest))
        octaves = (2 / (1 / left + 1 / right)).minimum(widest).log2()
        below = octaves.floor()
        share = ((octaves - below) / ((below + 1).minimum(widest.log2()) - below)).nan_to_num()
        return torch.lerp(rows.take(self._table, below.long()), rows.take(self._table, below.long() + 1), share)
