"""Counter-based random numbers (the SplitMix64 mixer) in integer tensor arithmetic.

A number depends only on its key and index. So no generator state is touched, and padding a batch changes no draw.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

_STEP, _FIRST, _SECOND = (value - 2**64 for value in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_GAMMA_TRIES = 8  # each fails under one time in twenty


def _top(bits: Tensor, keep: int) -> Tensor:
    """A logical right shift: torch's own copies the sign."""
    return (bits >> (64 - keep)) & (2**keep - 1)


def _mix(bits: Tensor) -> Tensor:
    bits = (bits ^ _top(bits, 34)) * _FIRST
    bits = (bits ^ _top(bits, 37)) * _SECOND
    return bits ^ _top(bits, 33)


@dataclass(frozen=True)
class Key:
    bits: Tensor  # (series or 1, chain, ...)
    dtype: torch.dtype

    def fold(self, index: int) -> "Key":
        return Key(_mix(self.bits + (((index + 1) * _STEP + 2**63) % 2**64 - 2**63)), self.dtype)

    def split(self, size: int) -> "Key":
        """Keys along a new last axis. A larger size only adds to them."""
        return Key(_mix(self.bits[..., None] + torch.arange(1, size + 1, device=self.bits.device) * _STEP), self.dtype)

    def uniform(self) -> Tensor:
        """On the open interval (0, 1)."""
        digits = 52 if self.dtype == torch.float64 else 23
        return (_top(self.bits, digits).to(self.dtype) + 0.5) * 2.0**-digits

    def normal(self) -> Tensor:
        radius, turn = self.split(2).uniform().unbind(-1)
        return (-2 * radius.log()).sqrt() * (2 * math.pi * turn).cos()

    def gamma(self, shape: Tensor) -> Tensor:
        """Gamma(shape, 1) for shape >= 1: the first of some tries that Marsaglia and Tsang's method accepts."""
        tries = self.split(_GAMMA_TRIES)
        centre = shape[..., None] - 1 / 3
        z = tries.fold(0).normal()
        cube = (1 + z / (9 * centre).sqrt()) ** 3
        accepted = tries.fold(1).uniform().log() < z.square() / 2 + centre * (1 - cube + cube.log())
        first = accepted.view(torch.uint8).argmax(dim=-1, keepdim=True)
        return (centre * torch.where(accepted, cube, 1)).gather(-1, first)[..., 0]


def below(uniform: Tensor, limit: Tensor | int) -> Tensor:
    """Uniform on 0 .. limit - 1."""
    return (uniform * limit).long()
