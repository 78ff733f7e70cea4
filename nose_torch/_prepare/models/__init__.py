"""The models: how each is checked and scaled, and which likelihood family samples its steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nose_torch._input.settings import Settings
from nose_torch._prepare.models import mean, poisson, regression, scale
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.prepared import Family, Prepared
from nose_torch._prepare.refusals import Refusals


@dataclass(frozen=True)
class Model:
    prepare: Callable[[Packed, Settings, Refusals], Prepared]
    family: Family
    has_intercept: bool = False
    has_tails: bool = True
    has_correlation: bool = True
    has_curves: bool = False  # whether theta may also bend, wander and have seasons


MODELS = {
    "mean": Model(mean.prepare, Family.LINEAR, has_curves=True),
    "trend": Model(mean.prepare, Family.LINEAR, has_curves=True),
    "poisson": Model(poisson.prepare, Family.COUNT, has_tails=False, has_correlation=False, has_curves=True),
    "scale": Model(scale.prepare, Family.SPREAD, has_intercept=True),
    "ar1": Model(regression.prepare_ar1, Family.LINEAR, has_intercept=True, has_correlation=False),
    "regression": Model(regression.prepare, Family.LINEAR, has_intercept=True),
}


def prepare(packed: Packed, settings: Settings) -> tuple[Prepared, np.ndarray]:
    """The series that can be sampled; and for every series, why not, or ""."""
    refusals = Refusals(packed)
    prepared = MODELS[settings.model].prepare(packed, settings, refusals)
    statuses = refusals.statuses()
    return prepared.where(statuses == ""), statuses
