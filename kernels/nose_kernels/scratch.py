"""A struct whose arrays only its kernel uses. They are cut from one block of memory."""

import ctypes
import functools
import math
from typing import Any

import torch
from torch import Tensor

from nose_kernels.descriptors import fields_of

Shapes = tuple[tuple[str, tuple[int, ...]], ...]  # each field's name, and its shape in items of its type

_ALIGNMENT = 256  # bytes


class Scratch:
    def __init__(self, struct: Any, shapes: Shapes, rows: int) -> None:
        """Each array has so many rows of its shape."""
        self._template, self.bytes = struct.ctype(), 0
        for name, shape in shapes:
            array = fields_of(struct)[name]
            assert array is not None
            array.point_at_memory(getattr(self._template, name), (rows, *shape), self.bytes)
            self.bytes += math.ceil(rows * math.prod(shape) * array.item_bytes / _ALIGNMENT) * _ALIGNMENT
        self._names = [name for name, _ in shapes]

    def allocated(self, device: torch.device) -> tuple[ctypes.Structure, Tensor]:
        """The struct as a kernel takes it, and the memory, which must outlive the launch."""
        memory = torch.empty(self.bytes, dtype=torch.uint8, device=device)
        bound, address = type(self._template).from_buffer_copy(self._template), memory.data_ptr()
        for name in self._names:
            getattr(bound, name).data += address
        return bound, memory


scratch_of = functools.lru_cache(maxsize=64)(Scratch)
