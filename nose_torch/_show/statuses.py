"""What each status means for the answer, and what to try."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

_UNSAMPLED = "no changes were looked for"
_MEANINGS = {
    "steps fit badly: trend": "the series drifts, so only jumps on top of the drift are reported. "
    "For changes of slope, try --model trend",
    "steps fit badly: waves": "the series has seasons or waves, so only jumps on top of them are reported. "
    "If you know the season, give --period",
    "steps fit badly: wanders": "the series wanders, so only jumps that dwarf the wandering are reported. "
    "For changes of direction, try --model trend",
    "season taken out": "a pattern repeats, and its own turns are not reported. To see them, give --period none",
    "period not used: the times are not dates": "give it in steps of time, such as --period 7, "
    "or name the dates with --time",
    "period not used: it is under two steps of time": "the points are too far apart to show it",
    "period not used: it does not fit twice": "the series is too short to tell that season from a change",
    "logs taken": "the noise follows the level, so changes were looked for in the logs. Answers are in your units",
    "infinite values set aside": "they are listed with the outliers",
    "not converged": "the chains disagree, so places and probabilities are rough. Try more --draws",
    "max_changes reached": "there may be more changes than were allowed. Raise --max-changes",
    "min_distance hides a short event": "its points were set aside as outliers. Lower --min-distance, or leave it out",
    "constant": "every value is the same, so there is no change",
    "too short": f"{_UNSAMPLED}, since a series needs 4 observed points. Check --series and --series-in",
    "all missing": f"{_UNSAMPLED}, since no value was observed. Check --columns and --na-values",
    "empty": f"{_UNSAMPLED}, since there are no points. Check --columns",
    "refused": f"{_UNSAMPLED}, since a value does not suit the model. Mend the value that the status names, "
    "or try another --model",
}
_WITH_A_PERIOD = {
    "steps fit badly: waves": "the series has the season that you gave, so only jumps on top of it are reported"
}
_ALONG_A_GENOME = {
    "too short": f"{_UNSAMPLED}, since a chromosome needs 4 bins. Its segment has their mean, and no call. "
    "That is usual for a small panel or an unplaced contig; otherwise use smaller bins"
}


def kinds(status: str) -> list[str]:
    """The notes of a status, without what is particular to one series."""
    if status.startswith("refused"):
        return ["refused"]
    found = []
    for note in status.split("; "):
        head, _, tail = note.partition(": ")
        found += [f"{head}: {part}" for part in tail.split(" and ")] if tail else [note]
    return found


def explained(statuses: Iterable[str], settings: Mapping[str, Any], genomic: bool) -> list[tuple[str, int, str]]:
    """Each kind of note but "ok", the commonest first, with its number of series and its meaning."""
    counts = collections.Counter(kind for status in statuses for kind in kinds(status) if kind != "ok")
    meanings = _MEANINGS | (_WITH_A_PERIOD if settings.get("period") else {}) | (_ALONG_A_GENOME if genomic else {})
    return [(kind, count, meanings.get(kind, "see the manual")) for kind, count in counts.most_common()]
