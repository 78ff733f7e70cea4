"""One chunk of series, through the stages in order. Between `pack` and `collect`, all is tensors on the device."""

from nose_torch._decide.answers import decide
from nose_torch._filter.accounts import choose
from nose_torch._input.panel import Panel
from nose_torch._input.settings import Settings
from nose_torch._prepare.models import prepare
from nose_torch._prepare.packing import pack
from nose_torch._regimes import fit_recordings
from nose_torch._result.collect import collect
from nose_torch._result.fit import Fits
from nose_torch._sample.posterior import sample
from nose_torch._sample.run import Worker


def fit_chunk(panel: Panel, settings: Settings, worker: Worker) -> Fits:
    if settings.has_regimes:
        return fit_recordings(panel, settings, worker)
    packed = pack(panel, settings, worker.device)
    groups, refusals = prepare(packed, settings)
    answers = []
    for group in groups:
        for choice in choose(group, worker.filter_lines):
            chosen = group.only(choice.view.members, choice.view.logs, choice.view.shape)
            answers += [decide(posterior, chosen, worker.check) for posterior in sample(chosen, choice, worker)]
    return collect(answers, refusals)
