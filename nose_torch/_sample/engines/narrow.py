"""Sampling on a device that has no float64, such as Apple's MPS."""

from collections.abc import Callable

import torch
from torch import Tensor

from nose_torch._batched.launches import Spread
from nose_torch._batched.records import moved
from nose_torch._prepare.batch import Batch, StepBatch
from nose_torch._sample.engines import Sampler
from nose_torch._sample.tensors import Draws, Plan, State

_LARGEST_SUM = 3e5  # float32 then keeps a log-likelihood to about 0.03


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
        narrow = fits_float32(batch)
        host = batch.data.device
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
