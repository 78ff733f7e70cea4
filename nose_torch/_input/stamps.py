"""Dates that are written as whole numbers, such as 202401, 20240131 and 2024013108.

As numbers they leap at the end of every month, and a straight line would seem to jump there.
"""

import numpy as np
import pandas as pd

from nose_torch._input.ragged import Ragged

LEAST = 100_000  # no stamp is smaller
_MONTH_DIGITS = 6
# For each number of digits, the first year. Before 1900, ten digits are more likely the seconds since 1970.
_FIRST_YEARS = {_MONTH_DIGITS: 1700, 8: 1700, 10: 1900, 12: 1900, 14: 1900}
_LAST_YEAR = 2199
_ALL_DIGITS = 14  # from the year to the second
# Quarters (20244), weeks (202452) and days (2024365): for each number of digits, how many a year may have.
_PARTS_OF_A_YEAR = {5: (4,), 6: (52, 53), 7: (365, 366)}


def _are_years(numbers: np.ndarray) -> np.ndarray:
    return (numbers >= min(_FIRST_YEARS.values())) & (numbers <= _LAST_YEAR)


def _in_range(numbers: np.ndarray, digits: int) -> np.ndarray:
    year = 10 ** (digits - 4)
    return (numbers >= _FIRST_YEARS[digits] * year) & (numbers < (_LAST_YEAR + 1) * year)


def _moments(numbers: np.ndarray, digits: int) -> np.ndarray:
    """NaT for a number that is no stamp of so many digits."""
    possible = _in_range(numbers, digits)
    whole = np.where(possible, numbers, 0).astype(np.int64)
    full = whole * 10 ** (_ALL_DIGITS - digits)
    month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
    if digits == _MONTH_DIGITS:
        day = day + 1

    months = (12 * (full // 10**10 - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    moments = days.astype("datetime64[s]") + (3600 * hour + 60 * minute + second)

    on_calendar = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    on_clock = (hour <= 24) & (minute < 60) & (second < 60)  # some stations call midnight hour 24
    return np.where(possible & (whole == numbers) & on_calendar & on_clock, moments, np.datetime64("NaT"))


def _are_stamps(numbers: Ragged, moments: np.ndarray, digits: int) -> np.ndarray:
    """(series,): whether all of its numbers are stamps."""
    valid = Ragged(np.isnat(moments), numbers.sizes).totals() == 0
    if digits != _MONTH_DIGITS:
        return valid
    # 200001, 200101, 200201 count in hundreds, and are not the Januaries of three years.
    month = numbers.values % 100
    return valid & (Ragged(month != month[numbers.starts[numbers.owners]], numbers.sizes).totals() > 0)


def as_dates(numbers: np.ndarray) -> pd.Index | None:
    """The dates or months that these numbers spell; None unless all of them do."""
    for digits in _FIRST_YEARS:
        if len(numbers) and _in_range(numbers[0], digits):
            moments = _moments(numbers, digits)
            if _are_stamps(Ragged.of([numbers]), moments, digits)[0]:
                dates = pd.DatetimeIndex(moments.astype("datetime64[us]"))
                return dates.to_period("M") if digits == _MONTH_DIGITS else dates
    return None


def as_numbers(labels: pd.Index) -> pd.Index:
    """Texts such as "2024013108" as numbers, if all of them spell dates. Other labels stay as they are."""
    if labels.inferred_type != "string" or not len(labels) or not str(labels[0]).isdecimal():
        return labels
    numbers = pd.Index(pd.to_numeric(labels, errors="coerce"))
    return labels if as_dates(numbers.to_numpy(float, na_value=np.nan)) is None else numbers


def _without_new_years(clocks: Ragged) -> np.ndarray:
    """Where a series counts the parts of years, the first of a year comes one step after the last of the one before."""
    times = clocks.values
    firsts = np.append(times, np.nan)[clocks.starts]
    for digits, lasts in _PARTS_OF_A_YEAR.items():
        unit = 10 ** (digits - 4)
        likely = _are_years(firsts // unit) & (firsts % unit >= 1) & (firsts % unit <= max(lasts))
        if not likely.any():
            continue
        year, part = np.divmod(times, unit)
        strays = Ragged(~_are_years(year) | (part < 1) | (part > max(lasts)), clocks.sizes).totals()
        follows = (np.diff(year) == 1) & (np.diff(clocks.owners) == 0) & (strays == 0)[clocks.owners[1:]]
        turns = np.append(False, follows & (part[:-1] >= min(lasts) - 1) & (np.diff(part) < 0))
        skipped = np.cumsum(turns * (unit - np.maximum(np.roll(part, 1), min(lasts))))
        times = times - (skipped - skipped[clocks.starts[clocks.owners]])
    return times


def as_clocks(clocks: Ragged) -> tuple[np.ndarray, np.ndarray]:
    """The same times without their leaps: as days, in each series that has nothing but stamps. A mask of those series
    comes too."""
    firsts, dated = np.append(clocks.values, np.nan)[clocks.starts], np.zeros(len(clocks.sizes), dtype=bool)
    if not (firsts >= min(_FIRST_YEARS.values())).any():  # every stamp begins with a year
        return clocks.values, dated
    times = _without_new_years(clocks).copy()
    for digits in _FIRST_YEARS:
        likely = _in_range(firsts, digits) & (clocks.sizes > 0)
        if not likely.any():
            continue
        numbers = clocks.take(np.flatnonzero(likely))
        moments = _moments(numbers.values, digits)
        dated[likely] = _are_stamps(numbers, moments, digits)
        stamped = np.repeat(dated[likely], numbers.sizes)
        days = (moments - moments[numbers.starts[numbers.owners]]) / np.timedelta64(1, "D")
        points = np.repeat(likely, clocks.sizes)
        times[points] = np.where(stamped, days, times[points])
    return times, dated
