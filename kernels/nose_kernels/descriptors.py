"""A kernel knows a tensor by its descriptor: an address, and a layout of its shape and its strides in bytes.

A call binds hundreds of tensors, and `wp.from_torch` takes longer over each than a small kernel does to run. So the
descriptors of a launch are written together, with no Python for each.
"""

import ctypes
import functools
import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from struct import Struct
from typing import Any

import torch
import warp as wp
from torch import Tensor

Descriptor: Any = type(wp.array[int].__ctype__())

_LARGEST_STRIDE = 2**31 - 1
_ADDRESS = Descriptor.data.size  # bytes, at the start of a descriptor
_LAYOUTS = 16  # that are remembered for each argument
_DTYPE, _SHAPE = operator.attrgetter("dtype"), operator.attrgetter("shape")


def _merged(shape: tuple[int, ...], strides: tuple[int, ...], axes: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """With the first axes as one, until only so many are left, or their strides forbid it."""
    while len(shape) > axes and (shape[0] == 1 or shape[1] == 1 or strides[0] == shape[1] * strides[1]):
        stride = strides[0] if shape[1] == 1 else strides[1]
        shape = (shape[0] * shape[1], *shape[2:])
        strides = (stride, *strides[2:])
    return shape, strides


class ArrayType:
    """Of an argument of a kernel, or of a field of a struct. A tensor may have more axes than it does: (series, chain)
    then become one axis of lanes."""

    def __init__(self, annotation: Any) -> None:
        dtype = annotation.dtype
        self._axes = annotation.ndim
        self._scalar = wp.dtype_to_torch(getattr(dtype, "_wp_scalar_type_", dtype))
        self._item = tuple(getattr(dtype, "_shape_", ()))  # a vector's is the tensor's last axis
        self.item_bytes = ctypes.sizeof(dtype._type_) * math.prod(self._item)

    def layout(self, dtype: torch.dtype, shape: tuple[int, ...], strides: tuple[int, ...]) -> bytes:
        """Of a tensor: all of its descriptor after the address."""
        axes = self._axes
        shape, strides = _merged(shape, strides, axes + len(self._item))
        fits = len(shape) == axes + len(self._item) and shape[axes:] == self._item
        if not fits or dtype is not self._scalar or (self._item and strides[-1] != 1):
            raise TypeError(f"a kernel wants {axes} axes of {self._scalar}{self._item}, not {dtype} {shape}")
        in_bytes = [stride * dtype.itemsize for stride in strides[:axes]]
        if max(in_bytes) > _LARGEST_STRIDE:  # a chunk that runs out of memory is halved
            raise MemoryError(f"a tensor of {shape} is too large for a kernel")
        return bytes(Descriptor(ndim=axes, shape=shape, strides=in_bytes))[_ADDRESS:]

    def contiguous_layout(self, shape: tuple[int, ...]) -> bytes:
        """Of so many items."""
        shape += self._item
        return self.layout(self._scalar, shape, tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape))))


def is_array(annotation: Any) -> bool:
    """And no number or vector."""
    return hasattr(annotation, "ndim")


class Descriptors:
    """Those in a block of memory, from the annotation at each offset. Writing them sets all between them to 0."""

    def __init__(self, annotations: Mapping[int, Any]) -> None:
        self.types = [ArrayType(annotation) for annotation in annotations.values()]
        self._layouts = [functools.lru_cache(_LAYOUTS)(array.layout) for array in self.types]
        size = ctypes.sizeof(Descriptor)
        gaps = [start - before - size for before, start in itertools.pairwise([-size, *annotations])]
        self._pack_into = Struct("".join(f"{gap}xQ{size - _ADDRESS}s" for gap in gaps)).pack_into

    def write(self, block: Any, addresses: Any, layouts: Any) -> None:
        self._pack_into(block, 0, *itertools.chain.from_iterable(zip(addresses, layouts, strict=True)))

    def point(self, block: Any, tensors: Sequence[Tensor]) -> None:
        """The tensors must outlive the launch."""
        forms = map(_DTYPE, tensors), map(_SHAPE, tensors), map(Tensor.stride, tensors)
        self.write(block, map(Tensor.data_ptr, tensors), map(operator.call, self._layouts, *forms))


class Fields:
    """Of a Warp struct."""

    def __init__(self, struct: Any) -> None:
        self.arrays = [name for name, field in struct.vars.items() if is_array(field.type)]
        self.others = [name for name in struct.vars if name not in self.arrays]
        self.descriptors = Descriptors(
            {getattr(struct.ctype, name).offset: struct.vars[name].type for name in self.arrays}
        )


fields_of = functools.cache(Fields)


def bind(struct: Any, values: Mapping[str, Any]) -> ctypes.Structure:
    """A Warp struct as a kernel takes it, from a mapping that has its fields."""
    bound = struct.ctype()
    fields = fields_of(struct)
    fields.descriptors.point(bound, [values[name] for name in fields.arrays])
    for name in fields.others:
        setattr(bound, name, values[name])
    return bound
