"""The models: how each is checked and scaled."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from torch import Tensor

from nose_torch._batched.host import Wait, fetch
from nose_torch._input.models import Model
from nose_torch._input.settings import Settings
from nose_torch._prepare.models import counts, mean, regression, scale, two_values, zeros
from nose_torch._prepare.packing import Packed
from nose_torch._prepare.prepared import Prepared
from nose_torch._prepare.refusals import Refusals
from nose_torch._prepare.shape import Shape
from nose_torch._prepare.unobserved import without_repeats, without_sentinels
from nose_torch._prepare.wild import TALLEST_EVENT


def _preparation(model: Model) -> Callable[[Packed, Settings, Refusals], Prepared]:
    if model.is_coefficient:
        return regression.prepare_ar1 if model.is_lagged else regression.prepare
    return counts.prepare if model.of_counts else scale.prepare if model.is_spread else mean.prepare


@dataclass(frozen=True)
class Group:
    """Series that one model samples."""

    settings: Settings
    packed: Packed
    prepared: Prepared  # of those of the packed series that can be sampled

    def only(self, members: np.ndarray, logs: bool, shape: Shape | None) -> "Group":
        """Some of the prepared series, perhaps prepared anew: on the log scale, or without the shape of their noise."""
        prepared = self.prepared.where(members)
        if not logs and shape is None:
            return Group(self.settings, self.packed, prepared)
        packed = self.packed.of_rows(prepared.row).seen_as(logs, shape)
        return Group(self.settings, packed, mean.prepare(packed, self.settings, Refusals()).placed(packed.place_prior))


def _passing(packed: Packed, *tests: Callable[[Packed], Tensor]) -> np.ndarray:
    """A mask of the series that pass each test in turn."""
    passes = np.ones(len(packed.y), dtype=bool)
    for test in tests:
        if passes.any():
            passes[passes.copy()] = fetch(test(packed.where(passes))[:, 0], Wait.GROUPS)
    return passes


def _by_model(packed: Packed, settings: Settings) -> list[tuple[np.ndarray, Packed, Settings]]:
    """The mean of two values is a proportion, and that of amounts among zeros is a rate."""
    if not settings.traits.has_mean_steps or settings.noise != "auto":
        return [(np.ones(len(packed.y), dtype=bool), packed, settings)]
    shares = _passing(packed, two_values.has_two_values, two_values.is_noisy)
    amounts = _passing(packed, zeros.may_have_many, zeros.are_amounts) & ~shares & (settings.preset != "copy-number")
    ways = (
        (~shares & ~amounts, lambda part: part, "mean"),
        (shares, two_values.as_successes, "binomial"),
        (amounts, zeros.as_counts, "poisson"),
    )
    return [
        (members, convert(packed.where(members)), dataclasses.replace(settings, model=model))
        for members, convert, model in ways
        if members.any()
    ]


def prepare(packed: Packed, settings: Settings) -> tuple[list[Group], np.ndarray]:
    """The series that can be sampled; and for every series, why not, or ""."""
    groups = []
    statuses = np.empty(len(packed.y), dtype=object)
    packed = without_repeats(
        without_sentinels(packed, settings, 0 if settings.traits.is_coefficient else TALLEST_EVENT), settings
    )
    for members, part, its_settings in _by_model(packed, settings):
        refusals = Refusals()
        prepared = _preparation(its_settings.traits)(part, its_settings, refusals).placed(part.place_prior)
        statuses[members] = refusals.statuses()
        if (usable := statuses[members] == "").any():
            groups.append(Group(its_settings, part, prepared.where(usable)))
    return groups, statuses
