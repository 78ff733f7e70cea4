"""A kernel knows a tensor by its descriptor: an address, a shape and strides in bytes.

`wp.from_torch` makes a new one in several times the time that it takes to fill one in, and a call binds hundreds.
"""

import ctypes
import functools
import math
from collections.abc import Mapping
from struct import Struct
from typing import Any

import torch
import warp as wp
from torch import Tensor

_LARGEST_STRIDE = 2**31 - 1
_LAYOUTS = 16  # that are remembered for each argument


def _merged(shape: tuple[int, ...], strides: tuple[int, ...], axes: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """With the first axes as one, until only so many are left, or their strides forbid it."""
    while len(shape) > axes and (shape[0] == 1 or shape[1] == 1 or strides[0] == shape[1] * strides[1]):
        stride = strides[0] if shape[1] == 1 else strides[1]
        shape, strides = (shape[0] * shape[1], *shape[2:]), (stride, *strides[2:])
    return shape, strides


class ArrayType:
    """Of an argument of a kernel, or of a field of a struct. A tensor may have more axes than it does: (series, chain)
    then become one axis of lanes."""

    def __init__(self, annotation: Any) -> None:
        dtype = annotation.dtype
        self._axes = annotation.ndim
        self._scalar = wp.dtype_to_torch(getattr(dtype, "_wp_scalar_type_", dtype))
        self._item = tuple(getattr(dtype, "_shape_", ()))  # a vector's is the tensor's last axis
        self.item_bytes = ctypes.sizeof(dtype._type_)
        self._descriptor = type(annotation.__ctype__())
        self._overwrite = Struct(f"{ctypes.sizeof(self._descriptor)}s").pack_into
        self._known_layout = functools.lru_cache(_LAYOUTS)(self._layout)

    def _layout(self, dtype: torch.dtype, shape: tuple[int, ...], strides: tuple[int, ...]) -> bytes:
        """A descriptor, but for its address."""
        axes = self._axes
        shape, strides = _merged(shape, strides, axes + len(self._item))
        fits = len(shape) == axes + len(self._item) and shape[axes:] == self._item
        if not fits or dtype is not self._scalar or (self._item and strides[-1] != 1):
            raise TypeError(f"a kernel wants {axes} axes of {self._scalar}{self._item}, not {dtype} {shape}")
        in_bytes = [stride * self.item_bytes for stride in strides[:axes]]
        if max(in_bytes) > _LARGEST_STRIDE:  # a chunk that runs out of memory is halved
            raise MemoryError(f"a tensor of {shape} is too large for a kernel")
        descriptor = self._descriptor()
        descriptor.ndim = axes
        descriptor.shape[:axes] = shape[:axes]
        descriptor.strides[:axes] = in_bytes
        return bytes(descriptor)

    def point_at_memory(self, descriptor: Any, shape: tuple[int, ...], address: int) -> None:
        """At contiguous items that no tensor describes."""
        strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape))) + (1,) * len(self._item)
        self._overwrite(descriptor, 0, self._layout(self._scalar, shape + self._item, strides))
        descriptor.data = address

    def point(self, descriptor: Any, tensor: Tensor) -> None:
        """The tensor must outlive the launch."""
        self._overwrite(descriptor, 0, self._known_layout(tensor.dtype, tensor.shape, tensor.stride()))
        descriptor.data = tensor.data_ptr()


def array_type(annotation: Any) -> ArrayType | None:
    """None for a number or a vector."""
    return ArrayType(annotation) if hasattr(annotation, "ndim") else None


@functools.cache
def fields_of(struct: Any) -> dict[str, ArrayType | None]:
    return {name: array_type(field.type) for name, field in struct.vars.items()}


def bind(struct: Any, values: Mapping[str, Any]) -> ctypes.Structure:
    """A Warp struct as a kernel takes it, from a mapping that has its fields."""
    bound = struct.ctype()
    for name, array in fields_of(struct).items():
        if array is None:
            setattr(bound, name, values[name])
        else:
            array.point(getattr(bound, name), values[name])
    return bound
