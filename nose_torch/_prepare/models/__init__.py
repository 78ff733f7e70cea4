"""The five models: how each is checked and scaled, and which likelihood family samples it."""

from collections.abc import Callable
from dataclasses import dataclass

from nose_torch._input.series import Series
from nose_torch._input.settings import Settings
from nose_torch._prepare.models import mean, poisson, regression, scale
from nose_torch._prepare.models.base import Family, Prepared


@dataclass(frozen=True)
class Model:
    prepare: Callable[[Series, Settings], Prepared]
    family: Family
    has_intercept: bool = False
    has_tails: bool = True
    has_correlation: bool = True


MODELS = {
    "mean": Model(mean.prepare, Family.LINEAR),
    "poisson": Model(poisson.prepare, Family.COUNT, has_tails=False, has_correlation=False),
    "scale": Model(scale.prepare, Family.SPREAD, has_intercept=True),
    "ar1": Model(regression.prepare_ar1, Family.LINEAR, has_intercept=True, has_correlation=False),
    "regression": Model(regression.prepare, Family.LINEAR, has_intercept=True),
}
