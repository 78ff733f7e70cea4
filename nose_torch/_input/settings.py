"""The options of `detect`: their choices, defaults, presets and checks. Imports nothing heavy."""

import contextlib
import math
import numbers
from dataclasses import dataclass
from typing import Any

from nose_torch._input.models import MODELS, Model
from nose_torch._input.periods import Period, check_periods

FEWEST_DRAWS = 8
_NOT_FOR_REGIMES = ("share", "period", "min_jump", "rule", "noise", "slab", "slab_precision")
CHOICES = {
    "model": tuple(MODELS),
    "rule": ("checked", "3sigma"),
    "noise": ("auto", "gaussian", "student", "correlated"),
    "slab": ("cauchy", "laplace", "nonlocal"),
    "engine": ("auto", "fused", "torch"),
    "preset": ("paper", "copy-number", "default"),
}
_PRESETS: dict[str | None, dict[str, Any]] = {
    None: {},
    "default": {},
    "copy-number": {},  # the stages ask for it by name
    "paper": {
        "rule": "3sigma",
        "noise": "gaussian",
        "slab": "cauchy",
        "gamma_shape": 1.0,
        "min_distance": 15,
        "max_changes": 25,
        "chains": 4,
        "draws": 1000,
    },
}
_WHOLE_RANGES = {
    "min_distance": (1, 10**9),
    "max_changes": (1, 10**9),
    "chains": (1, 4096),
    "draws": (FEWEST_DRAWS, 10**6),
    "seed": (0, 2**64 - 1),
}
_POSITIVE = ("slab_precision", "gamma_shape", "gamma_scale")


@dataclass(frozen=True)
class Settings:
    """Everything that decides a series' answer, besides the series, the engine and the device."""

    model: str = "mean"
    rule: str = "checked"
    noise: str = "auto"
    slab: str = "nonlocal"
    slab_precision: float | None = None
    min_distance: int | None = None
    max_changes: int | None = None
    gamma_shape: float = 0.3
    gamma_scale: float | None = None
    chains: int = 4
    draws: int = 64
    seed: int = 0
    keep_draws: bool = False
    preset: str | None = None
    min_jump: float | str | None = None  # text has a unit: see `size_and_unit`
    share: bool = False
    period: tuple[Period, ...] | None = None  # None finds the seasons
    joint: bool = False

    @property
    def traits(self) -> Model:
        return MODELS[self.model]

    @property
    def has_regimes(self) -> bool:
        """Whether the segments' parameters are integrated out, in place of the sampling of steps and curves."""
        return self.joint or self.traits.has_regimes

    @property
    def distinct_draws(self) -> int:
        """Of each chain. Neighbouring states are nearly the same, so one stands for two draws. The paper's rule reads
        the noise in the modes, and gets them all."""
        return self.draws if self.rule == "3sigma" else max(math.ceil(self.draws / 2), FEWEST_DRAWS)


def check_choice(name: str, value: object) -> None:
    if not isinstance(value, str) or value not in CHOICES[name]:
        raise ValueError(f"{name} must be one of {', '.join(CHOICES[name])}; got {value!r}")


def check_positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number; got {value!r}")
    return float(value)


def _check_whole(name: str, value: Any) -> int:
    low, high = _WHOLE_RANGES[name]
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}; got {value!r}")
    return int(value)


def size_and_unit(min_jump: Any) -> tuple[float, str]:
    """The unit is "%" of the level before a jump, "sd" of the noise, or "" for theta's own."""
    text = min_jump.strip().lower() if isinstance(min_jump, str) else ""
    unit = next((unit for unit in ("%", "sd") if text.endswith(unit)), "")
    return float(text.removesuffix(unit) if unit else min_jump), unit


def _check_min_jump(value: Any) -> float | str:
    with contextlib.suppress(TypeError, ValueError):
        size, unit = size_and_unit(value)
        if 0 <= size < math.inf and not isinstance(value, bool):
            return repr(size).removesuffix(".0") + unit if unit else size
    raise ValueError(
        f'min_jump must be a number, 0 or more, a percentage such as "5%", or noise SDs such as "3sd"; got {value!r}'
    )


def _check_regimes(settings: Settings) -> None:
    if not (settings.traits.has_mean_steps or settings.traits.has_regimes):
        raise ValueError(f"joint=True is for the models mean, regime and linear, not {settings.model!r}")
    unwanted = ["preset"] * (settings.preset not in (None, "default"))
    unwanted += [name for name in _NOT_FOR_REGIMES if (getattr(settings, name) or 0) != (getattr(Settings, name) or 0)]
    if unwanted:
        raise ValueError(
            f"{unwanted[0]} has no meaning for {'joint=True' if settings.joint else f'model={settings.model!r}'}"
        )


def resolve(preset: str | None = None, **given: Any) -> Settings:
    """Settings from keywords, where None means the preset's value or the default."""
    if preset is not None:
        check_choice("preset", preset)
    values = _PRESETS[preset] | {name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        if name in CHOICES:
            check_choice(name, value)
        elif name in _WHOLE_RANGES:
            values[name] = _check_whole(name, value)
        elif name in _POSITIVE:
            values[name] = check_positive(name, value)
        elif name == "min_jump":
            values[name] = _check_min_jump(value)
        elif name == "period":
            values[name] = check_periods(value)
    settings = Settings(**values, preset=preset)
    if settings.has_regimes:
        _check_regimes(settings)
    if settings.period and not settings.traits.has_curves:
        raise ValueError(f"period is for the models mean, trend, poisson and binomial, not {settings.model!r}")
    if settings.traits.has_bends and preset in ("paper", "copy-number"):
        raise ValueError(f"preset={preset!r} is for steps, and has no meaning for model='trend'")
    if settings.traits.describes_the_noise and size_and_unit(settings.min_jump or 0)[1] == "sd":
        raise ValueError(
            f"min_jump in noise SDs has no meaning for model={settings.model!r}, whose theta describes the noise "
            'itself; give a number, or a percentage such as "50%"'
        )
    if settings.traits.is_lagged and settings.noise == "correlated":
        raise ValueError("noise='correlated' has no meaning for model='ar1', whose theta is the correlation itself")
    return settings
