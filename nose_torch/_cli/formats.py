"""A result as text: CSV, JSON, and a table for the terminal. Users' text stays text in all of them."""

import json
import math
import re
from typing import Any

import pandas as pd

from nose_torch._result.result import Result
from nose_torch._show.text import TIMES, readable

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_DIGITS = {
    **dict.fromkeys(("level", "level_lower", "level_upper", "baseline", "before", "after"), 12),
    **dict.fromkeys(("probability", "probability_any", "rhat", "count_rhat", "ess", "count_ess", "severity"), 4),
}
_TIMES = (*TIMES, "first_time", "last_time", "end_time", "value")


def printable(text: str) -> str:
    """Tabs, newlines and terminal codes spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _plain(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if value is None or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    return value if isinstance(value, str | int | float) else str(value)


def inert(value: Any) -> Any:
    """Text that breaks no row, behind an apostrophe if a spreadsheet would run it. A list is written as JSON."""
    if isinstance(value, list):
        return json.dumps(_plain(value), ensure_ascii=False)
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text) else text


def _rounded(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the digits that are Monte Carlo noise. Times and the user's values keep all of theirs."""
    inexact = [name for name in frame if frame[name].dtype.kind == "f" and name not in _TIMES]
    return frame.assign(
        **{name: [float(f"{value:.{_DIGITS.get(name, 6)}g}") for value in frame[name]] for name in inexact}
    )


def _with_text(frame: pd.DataFrame, treat: Any) -> pd.DataFrame:
    return frame.assign(**{name: frame[name].map(treat) for name in frame if frame[name].dtype.kind == "O"})


def as_csv(frame: pd.DataFrame) -> str:
    return _with_text(_rounded(frame), inert).to_csv(index=False, lineterminator="\n")


def aligned(frame: pd.DataFrame) -> str:
    if frame.empty:
        return "No changes.\n"
    shown = _with_text(readable(frame), lambda value: printable(str(value)))
    formatters = {"jump": "{:+.4g}".format, "probability": "{:.2f}".format, "severity": "{:.1f}".format}
    return shown.to_string(index=False, formatters=formatters) + "\n"


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{name: _plain(value) for name, value in row.items()} for row in _rounded(frame).to_dict("records")]


def as_json(result: Result) -> str:
    tables = {
        "changepoints": result.to_frame(),
        "segments": result.segments(),
        "series": result.summary(),
        "outliers": result.outliers(),
        "events": result.events(),
    }
    body = {"format_version": 1, "settings": result.settings} | {
        name: _records(table) for name, table in tables.items()
    }
    return json.dumps(body, indent=1, allow_nan=False) + "\n"
