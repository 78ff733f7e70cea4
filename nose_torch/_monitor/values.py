"""One update's values, in any of their forms, checked and as one vector."""

import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from nose_torch._monitor.alarm import Name

HOST = torch.device("cpu")


class Values(NamedTuple):
    keys: list[Name] | None  # of a dict
    vector: np.ndarray | Tensor  # a tensor only where it is not on the host

    @property
    def device(self) -> torch.device:
        return self.vector.device if isinstance(self.vector, Tensor) else HOST


def _from_tensor(tensor: Tensor, what: str) -> np.ndarray | Tensor:
    if tensor.is_complex() or tensor.layout != torch.strided:
        raise ValueError(f"{what} must be real and dense; got a {tensor.layout} tensor of {tensor.dtype}")
    tensor = tensor.detach()
    if hasattr(tensor, "to_local"):  # to compute with a distributed tensor may start a collective
        tensor = tensor.to_local()
    if tensor.device.type == "mps":  # it has no float64
        tensor = tensor.cpu()
    tensor = tensor.double()
    return tensor.numpy(force=True) if tensor.device.type == "cpu" else tensor


def _joined(parts: list[float | Tensor]) -> np.ndarray | Tensor:
    device = next((part.device for part in parts if isinstance(part, Tensor)), None)
    if device is None:
        return np.array(parts, dtype=np.float64)
    # `full` hands its number to a kernel, where `tensor` would wait for a copy.
    return torch.stack(
        [
            part.to(device, non_blocking=True)
            if isinstance(part, Tensor)
            else torch.full((), part, dtype=torch.float64, device=device)
            for part in parts
        ]
    )


def _array(given: Any, what: str) -> np.ndarray | Tensor:
    if isinstance(given, Tensor):
        return _from_tensor(given, what)
    if isinstance(given, list | tuple) and not all(isinstance(one, float | int) for one in given):
        return _joined([_number(np.nan if one is None else one, f"item {n} of {what}") for n, one in enumerate(given)])
    array = np.asarray(given)
    if array.dtype.kind not in "biuf" and not isinstance(given, numbers.Real | Decimal):
        found = "text" if array.dtype.kind in "US" else type(given).__name__
        raise ValueError(f"{what} must be numeric; got {found}: {given!r:.60}")
    try:
        array = array.astype(np.float64, copy=False)
    except OverflowError:
        raise ValueError(f"{what} is too large to compute with") from None
    return np.where(given.mask, np.nan, array) if isinstance(given, np.ma.MaskedArray) else array


def _number(given: Any, what: str) -> float | Tensor:
    if isinstance(given, float):
        return given
    if type(given) is Tensor and given.is_cpu and given.numel() == 1 and given.is_floating_point():
        return given.item()  # the usual case, in a fraction of the time
    array = _array(given, what)
    if any(size != 1 for size in array.shape):
        raise ValueError(f"{what} must be one number; got shape {tuple(array.shape)}")
    return array.reshape(()) if isinstance(array, Tensor) else array.item()


def as_name(key: Any) -> Name:
    """Of a type that a checkpoint can hold."""
    if isinstance(key, str):
        return str.__str__(key)
    if isinstance(key, numbers.Integral):
        return int(key)
    raise ValueError(f"a series' name must be text or a whole number; got {key!r:.60}")


def _has_names(row: pd.Series) -> bool:
    labels = row.index
    return labels.is_unique and labels.inferred_type in ("string", "integer") and not isinstance(labels, pd.RangeIndex)


def checked(given: Any, may_be_named: bool) -> Values:
    """Where series may not be named, or its labels are no names, a pandas Series counts as an array."""
    if may_be_named and isinstance(given, pd.Series) and _has_names(given):
        given = {label: np.nan if value is pd.NA else value for label, value in given.items()}
    if isinstance(given, Mapping):
        present = {as_name(key): value for key, value in given.items() if value is not None}
        return Values(list(present), _joined([_number(value, f"series {key!r}") for key, value in present.items()]))
    array = _array(given, "the values")
    if array.ndim > 1 or 0 in array.shape:
        raise ValueError(
            f"update takes one time's values: a number, a 1-D array or a dict; got shape {tuple(array.shape)}"
        )
    return Values(None, array.reshape(-1))
