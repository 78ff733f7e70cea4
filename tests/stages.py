"""Ways into the middle of the pipeline."""

import numpy as np
import torch

from nose_torch._batched.launches import one_by_one
from nose_torch._filter.lines import Account
from nose_torch._input.objects import gather
from nose_torch._prepare import models
from nose_torch._prepare.curves import Raw, prepare_curve
from nose_torch._prepare.packing import pack
from nose_torch._prepare.seasons import Season
from nose_torch._sample import engines
from nose_torch._sample.curves.setup import set_up_curves
from nose_torch._sample.run import Worker
from nose_torch._sample.setup import step_batch, with_slots
from nose_torch._sample.starts import Starter
from nose_torch._sample.tensors import State

CPU = torch.device("cpu")


def prepare(settings, y, x=None, weights=None, device=CPU, **counted):
    return models.prepare(pack(gather(y, settings.model, x=x, weights=weights, **counted), settings, device), settings)[
        0
    ][0].prepared


def worker(engine="auto", device=CPU):
    return Worker(engines.named(engines.choose(engine, device)), device, one_by_one, lambda share: None)


def from_paths(prepared, settings):
    """The batch, and chains that start as those of `detect` do."""
    starter = Starter(step_batch(prepared, settings), settings, worker(device=prepared.device))
    pilot = starter.pilot()
    state = starter.second_turn(pilot, starter.first_turn(pilot), settings.chains, 1)
    return starter.batch, state


def from_no_change(batch):
    """Chains that have all the way to go, for tests that a sampler gets there by itself."""
    shape = (len(batch.length), batch.shared.streams.shape[1])
    places = (batch.length[:, None, None] * torch.tensor([0, 1])).expand(*shape, 2).int()
    nuisance = torch.tensor([0, 1, 0, 0], dtype=torch.float64).expand(*shape, 4)
    return with_slots(State(places[..., 0], places, 0 * nuisance[..., :1], nuisance), batch)


def curve_batch(settings, y, weights=None, account=Account.LINE):
    packed = pack(gather(y, "mean", weights=weights), settings, CPU)
    raw = Raw.of(packed, torch.arange(len(packed.y))[:, None])
    curve = prepare_curve(raw, Season.none(raw.clock), False, settings)
    return set_up_curves(curve, np.full(len(packed.y), account), settings, worker("torch").filter_lines)


def run_curves(engine, batch, state, plan):
    return engines.named(engine).sample_curves(batch, state, plan, lambda share: None, one_by_one)


def run(sample, batch, state, plan):
    sample = engines.named(sample).sample if isinstance(sample, str) else sample
    return sample(batch, state, plan, lambda share: None, one_by_one)
