"""The warnings of a run. Each is said once for the whole batch, with one series as its example."""

import collections
from collections.abc import Iterator

import numpy as np

from nose_torch._input.panel import Panel
from nose_torch._result.fit import PERIOD_UNUSED, Fits


def of_unsampled(series: Panel, fits: Fits) -> Iterator[str]:
    skipped = np.flatnonzero(fits.column("sweeps") == 0)
    if not len(skipped):
        return
    statuses = fits.column("status")[skipped]
    kinds = np.char.partition(statuses.astype(str), ":")[:, 0]
    counts = collections.Counter(kinds.tolist())
    example = (kinds == "refused").argmax()
    reasons = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    may_be_transposed = counts["too short"] == len(fits) > 3 and series.recordings is None
    hint = " A 2-D array is read as (series, time)." * may_be_transposed
    if series.loci:
        hint = " A chromosome with under 4 bins has their mean as its level." if counts["too short"] else ""
    yield (
        f"{len(skipped)} of {len(fits)} series were not sampled ({reasons}), such as "
        f"{series[skipped[example]].name!r}: {statuses[example]}. See the status of each.{hint}"
    )


def of_unused_periods(series: Panel, fits: Fits) -> Iterator[str]:
    statuses = fits.column("status")
    start = f"{PERIOD_UNUSED}: "
    notes = {note for status in set(statuses) for note in status.split("; ") if note.startswith(start)}
    for note in sorted(notes):
        having = np.flatnonzero(np.char.find(statuses.astype(str), note) >= 0)
        yield (
            f"a given period was not used for {len(having)} of {len(fits)} series, such as "
            f"{series[having[0]].name!r}: {note.removeprefix(start)}"
        )
