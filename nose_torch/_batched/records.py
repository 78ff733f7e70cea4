"""Frozen dataclasses whose tensors all have the series as their first axis."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from nose_kernels.sizes import NOWHERE as NOWHERE

_Record = TypeVar("_Record")


def _padded_alike(tensors: Sequence[Tensor], dim: int, fill: float) -> list[Tensor]:
    """Each axis but one is padded to its largest size."""
    shapes = [tensor.shape for tensor in tensors]
    sizes = [max(axis) for axis in zip(*shapes, strict=True)]

    def padded(tensor: Tensor, shape: torch.Size) -> Tensor:
        lacking = [
            0 if axis == dim else size - length for axis, (size, length) in enumerate(zip(sizes, shape, strict=True))
        ]
        return pad(tensor, [end for size in lacking[::-1] for end in (0, size)], value=fill) if any(lacking) else tensor

    return list(map(padded, tensors, shapes))


def positions_of(wanted: np.ndarray, device: torch.device) -> Tensor:
    """Of the series that a mask on the host picks."""
    return torch.as_tensor(np.flatnonzero(wanted), device=device)


def where(values: Tensor, wanted: np.ndarray) -> Tensor:
    """The same for a tensor as `PerSeries.where`."""
    return values if wanted.all() else values.index_select(0, positions_of(wanted, values.device))


def moved(record: _Record, device: torch.device, dtype: torch.dtype = torch.float64) -> _Record:
    """A dataclass with its tensors on the device, and the real ones in this type."""

    def move(value: Any) -> Any:
        if isinstance(value, Tensor):
            # In two steps, because a float64 tensor must never be on a device that has none.
            if value.is_floating_point():
                return value.to(dtype).to(device) if dtype == torch.float32 else value.to(device).to(dtype)
            return value.to(device)
        return moved(value, device, dtype) if dataclasses.is_dataclass(value) else value

    return type(record)(**{name: move(value) for name, value in vars(record).items()})


class PerSeries:
    PADDING: ClassVar[dict[str, float]] = {}  # of the fields that are not padded with 0

    def replace(self, **changes: Any) -> Self:
        """Without the constructor, which is slow in a frozen dataclass."""
        if unknown := changes.keys() - vars(self).keys():
            raise TypeError(f"{type(self).__name__} has no field {unknown.pop()}")
        new = object.__new__(type(self))
        vars(new).update(vars(self), **changes)
        return new

    def select(self, rows: Tensor | slice) -> Self:
        """The same for some of the series. A slice gives views."""
        chosen: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Tensor):
                chosen[name] = value[rows] if isinstance(rows, slice) else value.index_select(0, rows)
            elif isinstance(value, PerSeries):
                chosen[name] = value.select(rows)
        return self.replace(**chosen)

    def along(self, some: slice) -> Self:
        """Views of a part of the second axis, such as some of each series' chains."""
        return self.replace(**{name: value[:, some] for name, value in vars(self).items() if isinstance(value, Tensor)})

    def where(self, wanted: np.ndarray) -> Self:
        """The series that a mask on the host picks."""
        return self if wanted.all() else self.select(positions_of(wanted, self.device))

    def overwritten(self, some: np.ndarray, others: Self) -> Self:
        """With the others in the place of the series that a mask on the host picks."""
        if some.all():
            return others
        rows = positions_of(some, self.device)
        values = dict(vars(self))
        for name, field in vars(self).items():
            if isinstance(field, Tensor):
                whole, part = _padded_alike([field, getattr(others, name)], 0, self.PADDING.get(name, 0))
                values[name] = whole.index_copy(0, rows, part)
            elif isinstance(field, PerSeries):
                values[name] = field.overwritten(some, getattr(others, name))
        return self.replace(**values)

    @property
    def device(self) -> torch.device:
        return next(value.device for value in vars(self).values() if isinstance(value, (Tensor, PerSeries)))

    @classmethod
    def joined(cls, parts: Sequence[Self], dim: int = 0) -> Self:
        """Whatever is no tensor is taken from the first part."""
        first: Any = parts[0]
        if len(parts) == 1:
            return first
        values: dict[str, Any] = {}
        for field in dataclasses.fields(first):
            fields = [getattr(part, field.name) for part in parts]
            if isinstance(fields[0], Tensor):
                values[field.name] = torch.cat(_padded_alike(fields, dim, first.PADDING.get(field.name, 0)), dim)
            elif isinstance(fields[0], PerSeries):
                values[field.name] = fields[0].joined(fields, dim)
        return first.replace(**values)
