"""A detection job: checked input, the engine and device, and the chunks to run."""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from nose_torch._input.gaps import place_odds
from nose_torch._input.objects import device_of, gather
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._input.recordings import gather_recordings
from nose_torch._input.settings import Settings, check_choice, check_positive
from nose_torch._result.fit import Fits
from nose_torch._result.result import Result
from nose_torch._run.cautions import of_unsampled, of_unused_periods
from nose_torch._run.chunks import budget_for, plan_chunks
from nose_torch._run.devices import for_data_on, leaves_a_gpu_idle, usable
from nose_torch._run.places import Places
from nose_torch._run.sharing import AddUp, place_priors
from nose_torch._run.threads import run_chunks
from nose_torch._sample import engines
from nose_torch._version import __version__

Finished = Generator[tuple[int, Fits], None, None]  # each chunk's number and fits. Closing it stops the work.


def _engine_for(series: Panel, settings: Settings, engine: str, device: torch.device) -> str:
    if leaves_a_gpu_idle(device, series.lengths):
        warnings.warn(
            f"one thread of {device} walks all {series.lengths.max():,} points of the longest series, and the "
            "others are too few to fill the card. The CPU is probably quicker: leave the device out.",
            stacklevel=4,
        )
    return engines.choose(
        engine, device, "curves" if settings.traits.has_bends else settings.traits.family.name.lower()
    )


@dataclass(frozen=True)
class Job:
    series: Panel
    settings: Settings
    engine: str
    device: torch.device
    chunks: list[list[int]]
    budget: int  # bytes for one chunk
    place_priors: Mapping[int, Ragged] = dataclasses.field(default_factory=dict)  # of the chunks that run here

    @classmethod
    def plan(
        cls, y: Any, settings: Settings, engine: str, device: Any, memory_gib: float | None, **given: Any
    ) -> "Job":
        """`device` may be a function of the series' lengths. `given` is for `gather`."""
        check_choice("engine", engine)
        if memory_gib is not None:
            check_positive("memory_gib", memory_gib)
        if settings.has_regimes:
            series = gather_recordings(y, settings, **given)
            engine = "torch"
        else:
            series = gather(y, settings.model, **given)
        if settings.share:
            Places(series)  # which refuses times that cannot be matched, before any work is done
        if series.loci and settings.preset is None and settings.traits.has_mean_steps and settings.rule == "checked":
            settings = dataclasses.replace(settings, preset="copy-number")
        if device is None:
            device = for_data_on(device_of(y), series.lengths, engine)
        device = usable(device(series.lengths) if callable(device) else device)
        if not settings.has_regimes:
            engine = _engine_for(series, settings, engine, device)
        budget = budget_for(device, memory_gib)
        return cls(series, settings, engine, device, plan_chunks(series, settings, engine, device, budget), budget)

    def within(self, budget: int) -> "Job":
        """With chunks for this budget."""
        chunks = plan_chunks(self.series, self.settings, self.engine, self.device, budget)
        return dataclasses.replace(self, chunks=chunks, budget=budget)

    @property
    def recipe(self) -> dict[str, Any]:
        """All that the answers depend on, besides the series."""
        period = self.settings.period
        given = vars(self.settings) | {"period": None if period is None else list(period) or False}
        return given | {"engine": self.engine, "device": self.device.type, "version": __version__}

    def chunk(self, number: int) -> Panel:
        series = self.series.take(np.array(self.chunks[number]))
        prior = self.place_priors.get(number)
        if series.loci and self.settings.preset == "copy-number":
            of_gaps = place_odds(series.loci)
            prior = Ragged(of_gaps.values + (0 if prior is None else prior.values), of_gaps.sizes)
        return dataclasses.replace(series, place_prior=prior)

    def run(self, numbers: Sequence[int], progress: bool | None) -> Finished:
        """These chunks, each by itself."""
        sizes = {number: len(self.chunks[number]) for number in numbers}
        return run_chunks(sizes, self.chunk, self.settings, self.engine, self.device, self.budget, progress)

    def complete(self, run: Callable[["Job"], Finished], add_up: AddUp = lambda totals: totals) -> dict[int, Fits]:
        """The fits of the chunks that `run` takes. To share places, they first run alone."""
        job = self
        if self.settings.share:
            alone = dataclasses.replace(
                self, settings=dataclasses.replace(self.settings, share=False, keep_draws=False)
            )
            with contextlib.closing(run(alone)) as finished:
                probabilities = {number: fits.column("point_probability") for number, fits in finished}
            with torch.device("cpu"):
                job = dataclasses.replace(
                    self, place_priors=place_priors(self.series, self.chunks, probabilities, add_up)
                )
            del probabilities
        with contextlib.closing(run(job)) as finished:
            return dict(finished)

    def result(self, done: Mapping[int, Fits]) -> Result:
        """The result from all chunks, with warnings of what could not be done as asked."""
        fits = Fits.gathered([(np.array(chunk), done[number]) for number, chunk in enumerate(self.chunks)])
        for message in (*of_unsampled(self.series, fits), *of_unused_periods(self.series, fits)):
            warnings.warn(message, stacklevel=3)
        return Result(self.series, fits, self.recipe)
