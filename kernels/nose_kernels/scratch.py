"""A struct of arrays that only its kernel uses. They are cut from one block of memory."""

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
        fields, by_name = fields_of(struct), dict(shapes)
        self._struct, self._descriptors = struct, fields.descriptors
        self._offsets, self._layouts, self.bytes = [], [], 0
        for name, array in zip(fields.arrays, fields.descriptors.types, strict=True):
            shape = (rows, *by_name[name])
            self._offsets.append(self.bytes)
            self._layouts.append(array.contiguous_layout(shape))
            self.bytes += math.ceil(math.prod(shape) * array.item_bytes / _ALIGNMENT) * _ALIGNMENT

    def allocated(self, device: torch.device) -> tuple[ctypes.Structure, Tensor]:
        """The struct as a kernel takes it, and the memory, which must outlive the launch."""
        memory = torch.empty(self.bytes, dtype=torch.uint8, device=device)
        bound, start = self._struct.ctype(), memory.data_ptr()
        self._descriptors.write(bound, [start + offset for offset in self._offsets], self._layouts)
        return bound, memory


scratch_of = functools.lru_cache(maxsize=64)(Scratch)
