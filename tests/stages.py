"""Ways into the middle of the pipeline."""

import torch

from nose_torch._input.objects import gather
from nose_torch._prepare import models
from nose_torch._prepare.curves import Raw, prepare_curve
from nose_torch._prepare.packing import pack
from nose_torch._sample import engines
from nose_torch._sample.curve_setup import Account, set_up_curves

CPU = torch.device("cpu")


def prepare(settings, y, x=None, weights=None, device=CPU, **counted):
    return models.prepare(pack(gather(y, settings.model, x=x, weights=weights, **counted), settings, device), settings)[
        0
    ][0].prepared


def curve_batch(settings, y, weights=None, account=Account.BENDS):
    packed = pack(gather(y, "mean", weights=weights), settings, CPU)
    raw = Raw.of(packed, torch.arange(len(packed.y))[:, None])
    return set_up_curves(prepare_curve(raw, raw.no_season(), False, settings), account, settings)[1:]


def run(sample, batch, state, plan):
    sample = engines.sampler(sample) if isinstance(sample, str) else sample
    return sample(batch, state, plan, lambda share: None, engines.one_by_one)
