"""A kernel knows a tensor by its descriptor: an address, a shape and strides in bytes.

`wp.from_torch` makes a new one in several times the time that it takes to fill one in, and a call binds hundreds.
"""

import ctypes
import functools
from typing import Any

import warp as wp
from torch import Tensor

_LARGEST_STRIDE = 2**31 - 1


class ArrayType:
    """Of an argument of a kernel, or of a field of a struct."""

    def __init__(self, annotation: Any) -> None:
        dtype = annotation.dtype
        self._axes = annotation.ndim
        self._scalar = wp.dtype_to_torch(getattr(dtype, "_wp_scalar_type_", dtype))
        self._item = tuple(getattr(dtype, "_shape_", ()))  # a vector's is the tensor's last axis
        self._bytes = ctypes.sizeof(dtype._type_)

    def point(self, descriptor: Any, tensor: Tensor) -> None:
        """The tensor must outlive the launch."""
        axes, shape, strides = self._axes, tensor.shape, tensor.stride()
        fits = len(shape) == axes + len(self._item) and shape[axes:] == self._item
        if not fits or tensor.dtype is not self._scalar or (self._item and strides[-1] != 1):
            raise TypeError(f"a kernel wants {axes} axes of {self._scalar}{self._item}, not {tensor.dtype} {shape}")
        in_bytes = [stride * self._bytes for stride in strides[:axes]]
        if max(in_bytes) > _LARGEST_STRIDE:  # a chunk that runs out of memory is halved
            raise MemoryError(f"a tensor of {shape} is too large for a kernel")
        descriptor.data = tensor.data_ptr()
        descriptor.ndim = axes
        descriptor.shape[:axes] = shape[:axes]
        descriptor.strides[:axes] = in_bytes


def array_type(annotation: Any) -> ArrayType | None:
    """None for a number or a vector."""
    return ArrayType(annotation) if hasattr(annotation, "ndim") else None


@functools.cache
def _fields(struct: Any) -> dict[str, ArrayType | None]:
    return {name: array_type(field.type) for name, field in struct.vars.items()}


def bind(struct: Any, values: Any) -> Any:
    """An instance of a Warp struct, from a mapping that has its fields."""
    bound = struct()
    fields = bound.__ctype__()
    for name, array in _fields(struct).items():
        if array is None:
            setattr(bound, name, values[name])
        else:
            array.point(getattr(fields, name), values[name])
    return bound
