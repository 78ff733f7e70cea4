"""A chunk's answers come back from the device here, a column at a time."""

import functools
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from nose_torch._batched.host import Wait, fetch
from nose_torch._decide.columns import Columns, Note, Padded
from nose_torch._input.ragged import Ragged, distinct
from nose_torch._result.fit import LOGS_TAKEN, PERIOD_UNUSED, Fits


@functools.cache
def _status(notes: Note) -> str:
    background = " and ".join(word for note, word in ((Note.TREND, "trend"), (Note.WAVES, "waves")) if note in notes)
    said = {
        f"steps fit badly: {background or 'wanders'}": background or Note.WANDERS in notes,
        "season taken out": Note.SEASON in notes,
        f"{PERIOD_UNUSED}: the times are not dates": Note.UNDATED in notes,
        f"{PERIOD_UNUSED}: it is under two steps of time": Note.SHORT_PERIOD in notes,
        f"{PERIOD_UNUSED}: it does not fit twice": Note.LONG_PERIOD in notes,
        LOGS_TAKEN: Note.LOGS in notes,
        "noise has several modes": Note.MODES in notes,
        "infinite values set aside": Note.INFINITE in notes,
        "max_changes reached": Note.AT_LIMIT in notes,
        "min_distance hides a short event": Note.HIDES in notes,
        "not converged": Note.NOT_CONVERGED in notes,
    }
    return "; ".join(text for text, holds in said.items() if holds) or "ok"


def _statuses(notes: np.ndarray) -> np.ndarray:
    firsts, which = distinct(notes)
    return np.array([_status(Note(note)) for note in notes[firsts].tolist()], dtype=object)[which]


def _on_host(column: Tensor | Padded) -> np.ndarray | Ragged:
    if isinstance(column, Tensor):
        return fetch(column, Wait.COLUMNS)
    real = None if column.real is None else fetch(column.real, Wait.COLUMNS)
    return Ragged.unpadded(fetch(column.values, Wait.COLUMNS), real)


def collect(answers: Sequence[Columns], refusals: np.ndarray) -> Fits:
    """In the chunk's order. `refusals` holds the status of each series that was not sampled, and "" for the others."""
    refused = np.flatnonzero(refusals != "")
    parts = [(refused, Fits({"status": refusals[refused]}))] if len(refused) else []
    for columns in answers:
        on_host = {name: _on_host(column) for name, column in columns.items()}
        rows, notes = np.asarray(on_host.pop("row")), np.asarray(on_host.pop("notes"))
        parts.append((rows, Fits(on_host | {"status": _statuses(notes)})))
    return Fits.gathered(parts[::-1])
