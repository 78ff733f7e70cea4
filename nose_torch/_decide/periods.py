"""Why a period that the user gave was not used."""

import torch
from torch import Tensor

from nose_torch._decide.columns import Note
from nose_torch._input.settings import Settings
from nose_torch._prepare.curves import Raw
from nose_torch._prepare.seasons import is_too_long, is_too_short
from nose_torch._prepare.ticks import Ticks


def notes_on_periods(raw: Raw, settings: Settings) -> Tensor:
    """(series,): the sum of the notes."""
    periods = Ticks.of(raw.packed, settings).periods
    assert periods is not None
    reasons = {
        Note.UNDATED: periods.isnan(),
        Note.SHORT_PERIOD: is_too_short(periods),
        Note.LONG_PERIOD: is_too_long(periods, raw.moves(settings).extent),
    }
    return torch.stack([holds.any(dim=1) * note.value for note, holds in reasons.items()]).sum(dim=0)
