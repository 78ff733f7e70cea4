"""Regimes: segments whose parameters are integrated out in closed form, in one channel or many.

    recordings -> designs -> evidence -> grid -> moves -> segments -> answers

All of it is plain torch, batched over recordings, channels and segments.
"""

from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._regimes.answers import answers
from nose_torch._regimes.posterior import sample
from nose_torch._regimes.recordings import prepare
from nose_torch._result.collect import collect
from nose_torch._result.fit import Fits
from nose_torch._sample.run import Worker


def fit_recordings(panel: Panel, settings: Settings, worker: Worker) -> Fits:
    """The chunk's recordings are whole, and have one number of channels."""
    recordings, refusals = prepare(panel, worker.device)
    found = []
    if len(recordings.length):
        found.append(answers(recordings, sample(recordings, settings, worker.tick), settings))
    fits = collect(found, refusals)
    return Fits(fits.columns | {"regimes": fits.column("regimes") | True})
