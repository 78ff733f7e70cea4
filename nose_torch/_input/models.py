"""The table of models: what each one is, and what it can do. The stages ask it, and never test a model's name.

Imports nothing heavy.
"""

import enum
from dataclasses import dataclass


class Family(enum.IntEnum):
    """The form of the segment likelihood. The numbers are those of the fused kernel."""

    LINEAR = 0
    COUNT = 1
    SPREAD = 2
    SHARE = 3


@dataclass(frozen=True)
class Model:
    theta: str  # what changes, in words
    family: Family = Family.LINEAR
    takes: str | None = None  # the argument of `detect` that comes with y
    of_the_mean: bool = False  # whether theta is the mean of the values themselves
    has_bends: bool = False  # whether a change may be one of slope. Every series is then a curve.
    is_coefficient: bool = False  # whether theta multiplies a regressor, and so is not on the scale of the values
    is_lagged: bool = False  # whether that regressor is the value before
    has_regimes: bool = False  # whether the segments' parameters are integrated out

    @property
    def has_mean_steps(self) -> bool:
        return self.of_the_mean and not (self.has_bends or self.has_regimes)

    @property
    def of_counts(self) -> bool:
        return self.family in (Family.COUNT, Family.SHARE)

    @property
    def is_share(self) -> bool:
        return self.family is Family.SHARE

    @property
    def is_spread(self) -> bool:
        return self.family is Family.SPREAD

    @property
    def describes_the_noise(self) -> bool:
        return self.is_spread or self.is_lagged

    @property
    def has_intercept(self) -> bool:
        return self.is_spread or self.is_coefficient

    @property
    def has_curves(self) -> bool:
        """Whether theta may also slope, wander and have seasons."""
        return not (self.has_intercept or self.has_regimes)

    @property
    def has_regressors(self) -> bool:
        """Several, each with a slope of its own."""
        return self.has_regimes and self.takes == "x"


MODELS = {
    "mean": Model("mean", of_the_mean=True),
    "trend": Model("trend", of_the_mean=True, has_bends=True),
    "poisson": Model("rate", Family.COUNT, takes="exposure"),
    "binomial": Model("proportion", Family.SHARE, takes="trials"),
    "scale": Model("SD", Family.SPREAD),
    "ar1": Model("AR(1) coefficient", is_coefficient=True, is_lagged=True),
    "regression": Model("slope", takes="x", is_coefficient=True),
    "regime": Model("regime", has_regimes=True),
    "linear": Model("regression", takes="x", has_regimes=True),
}
