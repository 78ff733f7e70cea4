"""Lines in the spectrum of successive differences, where trends vanish and steps only raise the floor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate

from nose_torch._batched import rows
from nose_torch._batched.host import Wait, fetch
from nose_torch._batched.records import PerSeries
from nose_torch._batched.twins import twinned

BLOCK = 32  # frequencies of the unpadded transform that share one estimate of the floor
LOWEST_FLOOR = 1e-9  # of the largest power, so that the rounding errors of a noiseless series are no lines
_LEAST_POWER = 1e-30
_CHANCE = 12.0  # noise then has a line in under 1 series of 100
_FLOOR_DRAWS = 22  # a floor is as uncertain as the mean of so many powers
_LEAST_SURPRISE = 2.2  # over the log of the length
_SHORTEST = 64
TAPER_SHARE, LONGEST_TAPER = 12, 24  # one over its share of the extent; and in points
LARGE_PERCENTILE, PULLED_IN = 97, 3.0  # moves are pulled in to so many times that percentile of their sizes
TAKEN_OUT = 2.0  # times the third largest move


@twinned(percentile=LARGE_PERCENTILE, pulled_in=PULLED_IN, taken_out=TAKEN_OUT)
def clipped_moves(moves: Tensor, real: Tensor, taper: Tensor) -> Tensor:
    """About their mean, with the few largest pulled in or taken out: those are jumps and wild points. The sharp edges
    of a season come at least three times, and stay."""
    centred = moves - rows.median(moves, real)
    size = rows.count(real)
    ranks = torch.cat([size - 3, size * LARGE_PERCENTILE // 100 - 1], dim=1)
    third_largest, large = rows.take(rows.ordered(centred.abs(), real), ranks).split(1, dim=1)
    bound = third_largest.minimum(PULLED_IN * large)
    centred = torch.where(centred.abs() > TAKEN_OUT * third_largest, 0, centred.clamp(-bound, bound))
    return taper * (centred - rows.total(taper * centred) / rows.total(taper))


@twinned()
def tallest_peak(power: Tensor, heights: Tensor, lowest: Tensor) -> tuple[Tensor, Tensor]:
    """Among the local maxima of the power from the frequency `lowest` on: the frequency of the tallest, and its
    height."""
    size = 2 * (power.shape[1] - 1)
    is_a_peak = power == rows.window_max(power, 1)
    is_a_peak &= rows.indices(power) >= (lowest * size).ceil().long()
    height, best = (heights * is_a_peak).max(dim=1, keepdim=True)
    beside = best + torch.arange(-1, 2, device=best.device)
    logs = rows.take(power, beside.minimum(size - beside)).double().log()
    return (best + rows.vertex(*logs.split(1, dim=1))) / size, height


@dataclass(frozen=True)
class Moves(PerSeries):
    """Successive differences, each at the row of its later point."""

    values: Tensor  # (series, point - 1), as are the next three; 0 where padded
    times: Tensor  # from 1 at the row after the first observed one
    real: Tensor
    taper: Tensor  # Differences cancel the noise of every point but the first and the last. This spreads those two out.
    extent: Tensor  # (series, 1): the last of the times

    @staticmethod
    def of(values: Tensor, positions: Tensor, real: Tensor) -> "Moves":
        real = real[:, 1:]
        times = (positions[:, 1:] - positions[:, :1]) * real
        extent = times.amax(dim=1, keepdim=True)
        from_an_end = times.minimum(extent + 1 - times).to(values.dtype)
        taper = (from_an_end / (extent // TAPER_SHARE).clamp(1, LONGEST_TAPER)).clamp(max=1)
        return Moves(torch.where(real, values.diff(), 0), times, real, taper, extent)

    def clipped(self) -> Tensor:
        return clipped_moves(self.values, self.real, self.taper)

    def by_size(self) -> Iterator[tuple[np.ndarray, int]]:
        """Masks of the series that share a length of transform. It is set by a series' own extent, never its batch."""
        sizes = 2 ** np.ceil(np.log2(np.maximum(fetch(self.extent[:, 0], Wait.GROUPS) + 1, _SHORTEST))).astype(int)
        for size in sorted(set(sizes.tolist())):
            yield sizes == size, size


@dataclass(frozen=True)
class Spectrum(PerSeries):
    """Frequencies are in cycles per row. The power of white differences has their variance as its mean."""

    power: Tensor  # (series, frequency), as is the next; in any unit
    heights: Tensor  # over the floor: about the log-likelihood that a sinusoid would gain
    floors: Tensor  # (series, block): the mean power that the block's median implies
    extent: Tensor  # (series, 1), see Moves
    size: int  # of the padded transform
    block: int  # of its frequencies

    @classmethod
    def of(cls, moves: Moves, clipped: Tensor, size: int, padding: int) -> "Spectrum":
        extent = moves.extent.to(clipped.dtype)
        unit = clipped.abs().amax(dim=1, keepdim=True).clamp(min=1e-140)  # in which float32 holds the power
        transform = torch.fft.rfft(rows.sums_by(clipped / unit, moves.times, size).float(), size * padding)
        power = transform.real.square().addcmul_(transform.imag, transform.imag).add_(_LEAST_POWER)

        medians = rows.ordered(power[:, 1::padding].unflatten(1, (-1, BLOCK)))[..., BLOCK // 2]
        floors = (medians / math.log(2)).maximum(LOWEST_FLOOR * power.amax(dim=1, keepdim=True))
        along = interpolate(floors[:, None], scale_factor=BLOCK * padding, mode="linear")[:, 0]
        heights = power / torch.cat([along[:, :1], along], dim=1)
        return cls(power, heights, floors * unit.square() / extent, extent, size * padding, BLOCK * padding)

    def floor(self, frequencies: Tensor) -> Tensor:
        position = frequencies * (self.size / self.block) - 0.5
        below = position.floor()
        return torch.lerp(
            rows.take(self.floors, below.long()), rows.take(self.floors, below.long() + 1), position - below
        )

    def least_share(self, frequencies: Tensor) -> Tensor:
        """Below the middle of the first block the floor is not measured. Under white noise it falls to this share."""
        return (frequencies * (2 * self.size / self.block)).clamp(max=1).square()

    def height(self, frequencies: Tensor) -> Tensor:
        return rows.take(self.heights, (frequencies * self.size).round().long())

    def strongest(self, lowest: Tensor, chance: float = _CHANCE) -> tuple[Tensor, Tensor]:
        """The frequency of the tallest peak, and whether it tops the log of the length by `chance`.

        Over an estimated floor, the heights of noise have an F distribution, and a long series reaches far into its
        tail. So the peak also has to be a surprise under that.
        """
        frequency, height = tallest_peak(self.power, self.heights, lowest)
        chances = self.extent.log()
        surprise = _FLOOR_DRAWS * (height / _FLOOR_DRAWS).log1p()
        return frequency, (height > chances + chance) & (surprise > chances + _LEAST_SURPRISE)
