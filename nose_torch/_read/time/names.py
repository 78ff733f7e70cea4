"""What the name of a column says about time."""

import re

from nose_torch._read.table import UNNAMED, letters

# The parts of a time, from the coarsest: their usual names, then names that something else may have too.
PARTS = {
    "year": (r"(iso|epi|mmwr|fiscal|calendar)?year|yr|yyyy|jahr|année|año", r"yy|fy"),
    "quarter": (r"quarter|qtr|quartal", r"q"),
    "month": (r"month|monat|mois", r"mo|mon|mm|mnth|mes"),
    "week": (r"(iso|epi|mmwr|calendar)?week(no|num|number|ofyear)?|woche", r"wk"),
    "day": (r"day(ofmonth|ofyear)?", r"dy|dd|da|doy|tag|jour|día|dia"),
    "hour": (r"hour(ofday|ending)?", r"hr|hh|stunde"),
    "minute": (r"minute", r"min|mn|mi|mm"),
    "second": (r"second|sec", r"ss"),
}
_CERTAIN = r"date|datetime|timestamp|ds|datum|fecha"
_STEP = r"(global|total|train|training|current)?(time)?(step|iter|iteration)"
_PERIOD = r"(time)?period|(interval|period|window)start"
_OTHER = rf"time|t|{_PERIOD}|step|globalstep|epoch|iter|iteration|index|idx|i|position|pos|zeit"
_TIME = re.compile("|".join([_CERTAIN, _OTHER, *(usual for usual, _ in PARTS.values())]))
_WALL = re.compile(r"walltime|relativetime(wall|process)?|unixtime|(time|total)?elapsed(time|s|sec|seconds)?|runtime")
_DATE = re.compile(r"(?:^|[\W_])(?i:date|datum|fecha|datetime)(?:$|[\W_])|[a-z]Date$")
_MOMENT = re.compile(r"time|date|stamp|unix|epoch|(^|[\W_])(t|ts|at)($|[\W_])|created|updated", re.IGNORECASE)


def _stem(name: str) -> str:
    """Without a unit in brackets."""
    return letters(re.sub(r"(?<=\w) ?[(\[].*", "", name)) if name[:1].isalpha() or name[:1] in "_#" else name


def _tail(name: str) -> str:
    """Loggers put a group or a run in front: trainer/global_step, run-1 - _step."""
    return re.split(r"/|\.| - ", name)[-1]


def is_time(name: str) -> bool:
    return bool(_TIME.fullmatch(_stem(name)) or _TIME.fullmatch(_stem(name).removesuffix("s")))


def is_certain(name: str) -> bool:
    """Whether nothing but a time has this name."""
    return bool(re.fullmatch(f"{_CERTAIN}|{PARTS['year'][0]}", _stem(name)))


def is_amount(name: str) -> bool:
    """Whether the name is as usual for a measurement: steps walked, or the time that something took."""
    return _stem(name) in ("time", "zeit", "second", "sec") or is_plural(name)


def is_plural(name: str) -> bool:
    return not _TIME.fullmatch(_stem(name))


def is_row_label(name: str) -> bool:
    return _stem(name) in ("index", "idx", "i", "position", "pos")


def is_date(name: str) -> bool:
    return bool(_DATE.search(name))


def may_be_moment(name: str) -> bool:
    """Whether seconds since 1970 could have this name. A first column without one could be anything."""
    return name in (UNNAMED, "1") or is_certain(name) or is_date(name) or bool(_MOMENT.search(name))


def is_step(name: str) -> bool:
    return bool(re.fullmatch(f"{_STEP}s?", _stem(_tail(name.removesuffix("__MIN").removesuffix("__MAX")))))


def is_counter(name: str) -> bool:
    """Whether a training loop keeps a count of this name."""
    return is_step(name) or bool(re.fullmatch(r"epochs?|batchidx|\w*(tokens|samples)seen", _stem(_tail(name))))


def is_wall_clock(name: str) -> bool:
    return _tail(name) == "_timestamp" or bool(_WALL.fullmatch(_stem(_tail(name))))


def part(name: str) -> str:
    """The part of a time that usually has this name, if any."""
    return next((role for role, (usual, _) in PARTS.items() if re.fullmatch(usual, _stem(name))), "")


def may_be(name: str, role: str) -> bool:
    return bool(re.fullmatch("|".join(PARTS[role]), _stem(name)))


def tells_time(name: str) -> bool:
    return is_time(name) or is_counter(name) or is_wall_clock(name)
