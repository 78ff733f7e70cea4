"""Sampling on a device that has no float64, such as Apple's MPS."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from nose_torch._batched.launches import Spread
from nose_torch._prepare.batch import Batch, StepBatch
from nose_torch._sample.engines import Sampler
from nose_torch._sample.tensors import Draws, Plan, State

_LARGEST_SUM = 3e5  # float32 then keeps a log-likelihood to about 0.03
_Record = TypeVar("_Record")


def moved(record: _Record, device: torch.device, dtype: torch.dtype) -> _Record:
    """A dataclass with its tensors on the device, and the real ones in this type."""

    def move(value: Any) -> Any:
        if isinstance(value, Tensor):
            # In two steps, because a float64 tensor must never be on the narrow device.
            if value.is_floating_point():
                return value.to(dtype).to(device) if dtype == torch.float32 else value.to(device).to(dtype)
            return value.to(device)
        return moved(value, device, dtype) if dataclasses.is_dataclass(value) else value

    return type(record)(**{name: move(value) for name, value in vars(record).items()})


def fits_float32(batch: Batch) -> Tensor:
    """(series,): whether the prefix sums keep the digits that matter, and no regressor is all but constant."""
    _, regressor, root = batch.data.flatten(1, 2).unbind(-1)
    small = batch.data.square().sum(dim=(1, 2, 3)) < _LARGEST_SUM
    if not batch.shared.intercept_precision:
        return small
    overlap = (regressor * root).sum(dim=1).square()
    return small & (overlap <= 0.99 * regressor.square().sum(dim=1) * root.square().sum(dim=1))


def _selected(batch: StepBatch, rows: Tensor) -> StepBatch:
    """With their own streams, where each series has its own."""
    streams = batch.shared.streams
    return batch.select(rows).with_streams(streams[rows] if len(streams) > 1 else streams)


def on_narrow_device(sample: Sampler, device: torch.device) -> Sampler:
    """A sampler of float64 CPU batches that runs on the device in float32, but for the series that need more."""

    def split_sample(
        batch: StepBatch, state: State, plan: Plan, tick: Callable[[float], None], spread: Spread
    ) -> tuple[State, Draws]:
        narrow, host = fits_float32(batch), batch.data.device
        results = (
            state.replace(**{name: tensor.clone() for name, tensor in vars(state).items()}),
            state.empty_draws(plan.draws),
        )
        for wanted, place in ((narrow, (device, torch.float32)), (~narrow, (host, torch.float64))):
            rows = wanted.nonzero()[:, 0]
            if share := len(rows) / len(wanted):
                parts = sample(
                    moved(_selected(batch, rows), *place),
                    moved(state.select(rows), *place),
                    plan,
                    lambda done, share=share: tick(done * share),  # type: ignore[misc]
                    spread,
                )
                for whole, part in zip(results, parts, strict=True):
                    for name, tensor in vars(moved(part, host, torch.float64)).items():
                        getattr(whole, name)[rows] = tensor
        return results

    return split_sample
