"""What one cell of text may be: missing, a number, a quantity with a unit, a date, or words."""

import itertools
import re
import unicodedata
from collections.abc import Iterable

from nose_torch._read.options import ReadError, Report

_SI = {"n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_BINARY = {f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGT", 1)}
_BASES = ("s", "g", "m", "l", "L", "W", "Wh", "V", "A", "J", "Hz", "Pa", "B", "B/s", "b/s", "bps", "bit/s")
_OTHERS = {
    "cm": ("m", 0.01),
    "hPa": ("Pa", 100.0),
    **dict.fromkeys(("sec", "secs"), ("s", 1.0)),
    **dict.fromkeys(("min", "mins"), ("s", 60.0)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), ("s", 3600.0)),
    **dict.fromkeys(("day", "days"), ("s", 86400.0)),
    **{unit: (unit, 1.0) for unit in ("°", "°C", "°F", "dB", "dBm", "ppm", "rpm", "km/h", "m/s", "mph", "lb", "lbs")},
}
# Each unit's base, and its size in that base.
UNITS = {prefix + base: (base, size) for base in _BASES for prefix, size in (_SI | _BINARY).items()} | _OTHERS
UNITS |= {"k": ("", 1e3), "K": ("", 1e3), "M": ("", 1e6)}  # as in 950, 1.2K
TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg)\b:?( of .*)?$", re.IGNORECASE)
TRUTH = {case(str(value)): float(value) for value in (True, False) for case in (str.lower, str.upper, str.title)}

_LONGEST_VALUE = 100  # characters
_SPACES = " \u00a0\u202f\u2009"
_CURRENCY = "$\u20ac\u00a3\u00a5\u20b9"
_DECORATION = re.compile(
    rf"(?<=\d)(?<!\d{{4}})[{_SPACES}'\u2019_](?=\d{{3}}(?!\d))|[{_SPACES}]*[{_CURRENCY}%][{_SPACES}]*|^['=]|\""
)
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d+)*[.,]?|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_QUANTITY = re.compile(r"(?:([<>])=?)? ?([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)(?:( ?)((?:°|[^\W\d_])[\w/]{0,11}))?")
_FOOTNOTE = re.compile(r"(.*\d) ?(?:[*#\u2020\u2021]+|[(\[][a-zA-Z]{1,3}[)\]])")
_FLAGGED_GAP = re.compile(r": ?@?[a-zA-Z]{1,3}")  # a statistical office's missing value, with the reason for it
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{2}})*(?:[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_MONTH_NAMES = "january february march april may june july august september october november december"
MONTH = rf"(?:{'|'.join(f'{name[:3]}(?:{name[3:]})?' for name in _MONTH_NAMES.split())}|sept)\.?"
_DATE_FORMS = (
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}(?:$|,? *t?\d\d?:\d\d[-+:.\d a-z]*$)",
    r"\d{4}[-/m]\d\d?$|\d\d?/\d{4}$|(?:0\d|1[0-2])-(?:19|20)\d\d$",
    r"\d{4}-\d\d-\d\d[ t]\d\d$|\d{4}_\d\d_\d\d(?:_\d\d){0,3}$",
    r"(?:19|20)\d\d[01]\d[0-3]\d(?:[-_ ]?\d\d(?::\d\d){1,2}|[-_ ](?:\d\d){1,3})$",
    r"\d{4}[- ]?q[1-4]$|q[1-4][- ]\d{4}$",
    r"\d\d?:\d\d[:.\d apm]*$|\d\d? ?[ap]m$|\d{8}t[\d:z]+$",
    rf"(?:[a-z]+,? )?(?:\d{{1,4}}(?:st|nd|rd|th)?[-./ ]*)?{MONTH}[-./, ]*\d[-,:\d a-z]*$",
    rf"(?:\d{{4}}|\d\d?(?:st|nd|rd|th)?)[- ]{MONTH}$",
)
_DATE = re.compile("|".join(_DATE_FORMS), re.IGNORECASE)


def factor(unit: str, into: str) -> float | None:
    """What turns a number of one unit into another; None if nothing does. No unit is the empty string."""
    (base, size), (wanted, wanted_size) = (UNITS.get(name, (name, 1.0)) for name in (unit, into))
    return size / wanted_size if base == wanted else None


def bare(cell: str) -> str:
    """Without padding, currency and percent signs, or spaces between thousands; with accountants' minus in front."""
    cell = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-").replace("\u2013", "-")
    cell = _DECORATION.sub("", cell)
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if re.fullmatch(r"\d+[.,][\d.,]+-", cell) else cell


def is_missing(cell: str, missing: frozenset[str]) -> bool:
    return cell in missing or (cell.startswith(":") and bool(_FLAGGED_GAP.fullmatch(cell)))


def without_footnote(cell: str) -> str:
    """55.6 for 55.6* or 55.6 (p)."""
    match = None if cell[-1:].isdigit() else _FOOTNOTE.fullmatch(cell.strip())
    return match[1] if match else cell


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip())) and not _GROUPED["."].fullmatch(cell.strip())


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or (_NUMBER.fullmatch(bare(cell)) and not is_date(cell)))


def as_number(cell: str, decimal: str) -> float | None:
    if _PLAIN.fullmatch(cell) and (decimal in cell or cell.lstrip("-").isdecimal()):
        return float(cell.replace(",", "."))
    group = "," if decimal == "." else "."
    number = bare(cell)
    if not _NUMBER.fullmatch(number) or number.count(decimal) > 1:
        return None
    if group in number and not _GROUPED[group].fullmatch(number):
        return None
    return float(number.replace(group, "").replace(decimal, "."))


def quantity(cell: str) -> tuple[str, str, str] | None:
    """The sign of a bound, the number and the unit of a cell such as <1 or 10.2 ms."""
    match = _QUANTITY.fullmatch(bare(cell).replace("\u2264", "<").replace("\u2265", ">"))
    if match is None or is_date(cell):
        return None
    bound, number, space, unit = match.groups("")
    # Only a known unit tells a quantity from a code such as 12b, or an address such as 12 Main.
    return (bound, number, unit) if (space and not unit.istitle()) or unit in UNITS or (bound and not unit) else None


def kind(cell: str, missing: frozenset[str]) -> str:
    """'m' for missing, 'n' for a number, 'd' for a date, 'q' for a quantity or True or False, 't' for other text."""
    cell = cell.strip()
    if is_missing(cell, missing):
        return "m"
    if len(cell) > _LONGEST_VALUE:
        return "t"
    if _PLAIN.fullmatch(cell) or is_number(without_footnote(cell)):  # the first is only quicker
        return "n"
    return "d" if is_date(cell) else "q" if cell in TRUTH or quantity(cell) else "t"


def _figure(cell: str) -> str:
    """The number in a cell, without what stands around it."""
    cell = without_footnote(cell)
    return cell if _PLAIN.fullmatch(cell) else parts[1] if (parts := quantity(cell)) else bare(cell)


def only_groups(cells: Iterable[str]) -> bool:
    """Whether some of these have a point, and each could be one between thousands."""
    pointed = (number for cell in cells if "." in cell and is_number(number := _figure(cell)))
    first = next(pointed, None)
    return first is not None and all(map(_GROUPED["."].fullmatch, itertools.chain([first], pointed)))


def doubt_points(columns: list[list[str]], report: Report) -> None:
    """1.365 is a fraction unless the file shows otherwise. Beside 868, and no 1.5, it may well not be."""
    if only_groups(itertools.chain(*columns)):
        for cells in filter(only_groups, columns):
            if any(re.fullmatch(r"-?\d{2,3}", _figure(cell)) for cell in cells):
                example = next(cell for cell in cells if "." in cell and is_number(_figure(cell)))
                report.warn(repr(example), " was read as a fraction; if it is thousands, give --decimal ,")


def decimal_mark(cells: Iterable[str], delimiter: str, report: Report) -> str:
    """From the numbers that can be read in one way only."""
    sure: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for cell in cells:
        if "," not in cell and ("." not in cell or ("." in sure and cell.count(".") == 1)):
            continue
        if is_number(number := _figure(cell)):
            last = max(".,", key=number.rfind)
            if number.count(last) > 1:
                sure.setdefault("," if last == "." else ".", cell)
            else:
                (doubtful if _GROUPED[last].fullmatch(number) else sure).setdefault(last, cell)
    if len(sure) == 2:
        raise ReadError(f"it has both {sure['.']!r} and {sure[',']!r}; use one decimal mark throughout the file")
    if sure:
        return next(iter(sure))
    if "," in doubtful and delimiter in ",;" and len(doubtful) == 1:
        mark, other = ".," if delimiter == "," else ",."
        reading = "thousands" if mark == "." else "a decimal comma"
        report.warn(f"{doubtful[',']!r} was read as {reading}; if that is wrong, give --decimal {other}")
        return mark
    if "," in doubtful or (doubtful and delimiter == ";"):
        example = doubtful.get(",") or doubtful["."]
        raise ReadError(f"{example!r} could be a fraction or thousands; give --decimal . or --decimal ,")
    return "."
