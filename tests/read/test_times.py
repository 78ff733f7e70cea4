"""Which column is time, and when rows are moved."""

import numpy as np
import pandas as pd
import pytest

Y = np.random.default_rng(0).normal(size=24).round(3)
DAYS = pd.date_range("2023-12-20", periods=24)
HOURS = pd.date_range("2024-03-01 12:00", periods=24, freq="h")
MONTHS = pd.period_range("2021-07", periods=24, freq="M")
QUARTERS = pd.period_range("2019Q3", periods=24, freq="Q")
WEEKS = pd.date_range("2023-10-02", periods=24, freq="7D").isocalendar().reset_index(drop=True)
SHUFFLED = np.random.default_rng(1).permutation(24)


def table(columns, order=slice(None)):
    return pd.DataFrame({**columns, "y": Y}).iloc[order].to_csv(index=False)


# Each with its first time as it is shown.
COMPLETE = {
    "year, week": ({"year": WEEKS.year, "week": WEEKS.week}, "2023-W40"),
    "week, year": ({"Week": [f"W{n:02}" for n in WEEKS.week], "Year": WEEKS.year}, "2023-W40"),
    "year, month's name": ({"Year": MONTHS.year, "Month": MONTHS.strftime("%B")}, "2021-07"),
    "year, period": ({"Year": MONTHS.year, "Period": MONTHS.strftime("M%m")}, "2021-07"),
    "year, quarter": ({"year": QUARTERS.year, "quarter": QUARTERS.strftime("Q%q")}, "2019Q3"),
    "day, month, year": ({"day": DAYS.day, "month": DAYS.month, "year": DAYS.year}, "2023-12-20 00:00:00"),
    "year, day of year": ({"year": DAYS.year, "doy": DAYS.day_of_year}, "2023-12-20 00:00:00"),
    "date, hour": ({"date": HOURS.date, "hour": HOURS.hour}, "2024-03-01 12:00:00"),
    "compact date, hour": ({"date": HOURS.strftime("%Y%m%d"), "hr": HOURS.hour}, "2024-03-01 12:00:00"),
    "time, date": ({"time": HOURS.strftime("%I:%M %p"), "date": HOURS.date}, "2024-03-01 12:00:00"),
    "four parts": ({"YYYY": HOURS.year, "MM": HOURS.month, "DD": HOURS.day, "hh": HOURS.hour}, "2024-03-01 12:00:00"),
    "20231220": ({"Date": DAYS.strftime("%Y%m%d")}, "2023-12-20 00:00:00"),
    "202107": ({"month": MONTHS.strftime("%Y%m")}, "2021-07"),
    "2024030112, under any name": ({"MESSUNG": HOURS.strftime("%Y%m%d%H")}, "2024-03-01 12:00:00"),
    "20240301120000": ({"when": HOURS.strftime("%Y%m%d%H%M%S")}, "2024-03-01 12:00:00"),
    "steps that spell dates": ({"step": 20240101 + np.arange(24)}, "20240101"),
    "20122023": ({"date": DAYS.strftime("%d%m%Y")}, "2023-12-20 00:00:00"),
    "2021.07": ({"date": MONTHS.strftime("%Y.%m")}, "2021-07"),
    "07.2021": ({"date": MONTHS.strftime("%m.%Y")}, "2021-07"),
    "2024030112:00": ({"when": HOURS.strftime("%Y%m%d%H:%M")}, "2024-03-01 12:00:00"),
    "2024-03-01 12": ({"when": HOURS.strftime("%Y-%m-%d %H")}, "2024-03-01 12:00:00"),
    "seconds since 1970": ({"timestamp": HOURS.as_unit("s").asi8}, "2024-03-01 12:00:00"),
    "milliseconds since 1970": ({"Time": HOURS.as_unit("ms").asi8}, "2024-03-01 12:00:00"),
    "nanoseconds since 1970": ({"time": HOURS.as_unit("ns").asi8}, "2024-03-01 12:00:00"),
    "serial numbers": ({"Order Date": 45280 + np.arange(24)}, "2023-12-20 00:00:00"),
    "months and short years": ({"month": MONTHS.strftime("%b-%y")}, "2021-07"),
    "fiscal years": ({"year": [f"{year}-{(year + 1) % 100:02}" for year in range(1990, 2014)]}, "1990-91"),
    "steps": ({"step": 10 * np.arange(24)}, "0"),
}
COMING_ROUND = {
    "weeks": {"week": WEEKS.week},
    "day, month": {"day": DAYS.day, "month": DAYS.month},
    "days": {"day": DAYS.day},
    "hours": {"hour": HOURS.hour},
    "times of day": {"time": HOURS.strftime("%H:%M")},
    "half days": {"time": HOURS.strftime("%I %p")},
    "Dec 20": {"date": DAYS.strftime("%b %d")},
    "Dec-20": {"date": DAYS.strftime("%b-%d")},
    "20 Dec": {"date": DAYS.strftime("%d %b")},
    "system log": {"date": DAYS.strftime("%b %d 10:15:00")},
}


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), SHUFFLED], ids=["rising", "falling", "shuffled"])
@pytest.mark.parametrize("kind", COMPLETE)
def test_a_complete_time_puts_the_rows_in_order(kind, order, check):
    columns, first = COMPLETE[kind]
    assert str(check(table(columns, order), {"y": Y})["y"].index[0]) == first


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["rising", "falling"])
@pytest.mark.parametrize("kind", COMING_ROUND)
def test_a_time_that_comes_round_is_not_sorted(kind, order, check):
    check(table(COMING_ROUND[kind], order), {"y": Y})


def test_shuffled_weeks_across_a_new_year_are_refused(read, check):
    content = table(COMING_ROUND["weeks"], SHUFFLED)
    with pytest.raises(ValueError, match="--time none"):
        read(content)
    check(content, {"y": Y[SHUFFLED]}, time="none")


def test_the_months_of_a_fiscal_year_keep_their_order(check):
    check(table({"year": np.repeat([2022, 2023], 12), "month": MONTHS.strftime("%b")}), {"y": Y})


def test_a_counter_that_starts_anew_is_joined_with_a_warning(check):
    content = table({"epoch": np.repeat([0, 1, 2], 8), "step": np.tile(np.arange(8), 3)})
    assert check(content, {"y": Y}, "together are the time")["y"].index[9] == "1 1"


@pytest.mark.parametrize("name", ["steps", "time", "seconds"])
def test_a_measurement_with_the_name_of_a_time_is_a_series(name, check):
    measured = np.random.default_rng(2).integers(3000, 9000, 24)
    check(table({name: measured}), {name: measured, "y": Y}, f"--time '{name}'")
    check(table({name: measured}), {"y": Y[measured.argsort()]}, time=name)
    check(table({"date": DAYS, name: measured}), {name: measured, "y": Y})


def test_a_shuffled_saved_index_moves_no_row(check):
    check(pd.DataFrame({"y": Y}, index=SHUFFLED).to_csv(), {"y": Y})


def test_a_sort_by_a_doubtful_time_is_announced(check):
    check(table({"t": np.arange(24) ** 2}, SHUFFLED), {"y": Y}, "sorted by 't'")


@pytest.mark.parametrize(
    "columns",
    [
        {"Wall time": 1.7e9 + 30.5 * np.arange(24), "Step": [*range(14), *range(11, 21)]},
        {"time": HOURS[[*range(15), *range(14, 23)]], "zone": ["CEST"] * 15 + ["CET"] * 9},
    ],
    ids=["resumed run", "clock change"],
)
def test_repeated_times_keep_their_rows(columns, check):
    index = check(table(columns), {"y": Y}, "comes again")["y"].index
    assert index.tolist() == list(columns.get("Step", columns.get("time")))


def test_a_long_table_with_a_time_in_parts(check):
    columns = {"year": MONTHS.year[:12].repeat(2), "month": MONTHS.month[:12].repeat(2), "site": ["a", "b"] * 12}
    check(table(columns), {"a": Y[::2], "b": Y[1::2]})


def test_measurements_with_short_names_are_no_part_of_a_time(check):
    low = np.arange(24) % 7
    content = table({"year": np.arange(2000, 2012).repeat(2), "site": ["a", "b"] * 12, "mm": low + 1})
    check(content, {"a:mm": low[::2] + 1, "a:y": Y[::2], "b:mm": low[1::2] + 1, "b:y": Y[1::2]})


def test_a_short_series_beside_a_long_one(check):
    check(table({"land": ["a"] * 22 + ["b"] * 2, "t": [*range(22), 0, 1]}), {"a": Y[:22], "b": Y[22:]})


def test_series_named_by_two_columns(check):
    columns = {"land": np.repeat(["a", "b"], 12), "what": ["x", "z"] * 12, "year": np.tile(np.arange(6).repeat(2), 2)}
    check(table(columns), {"a:x": Y[:12:2], "a:z": Y[1:12:2], "b:x": Y[12::2], "b:z": Y[13::2]})


def test_sensors_with_clocks_of_their_own(check):
    check(table({"timestamp": HOURS, "sensor": ["a", "b"] * 12}), {"a": Y[::2], "b": Y[1::2]})
    check(table({"timestamp": HOURS, "room": ["a", "b"] * 12}), {"a": Y[::2], "b": Y[1::2]})
    check(table({"timestamp": HOURS, "room": [*"abbaabab"] * 3}), {"y": Y}, "--series room")


@pytest.mark.parametrize("options", [{}, {"time": "none"}], ids=["dated", "by row"])
def test_a_total_with_no_label_is_skipped(options, check):
    check(table({"date": DAYS}) + ",99.5\n", {"y": Y}, "as a total", **options)


def unheaded(columns, delimiter=" "):
    return pd.DataFrame({**columns, "y": Y}).to_csv(index=False, header=False, sep=delimiter)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize(
    ("parts", "first"),
    [
        ([MONTHS.year, MONTHS.month], "2021-07"),
        ([MONTHS.year, MONTHS.month, (MONTHS.year + (MONTHS.month - 0.5) / 12).round(4)], "2021-07"),
        ([DAYS.year, DAYS.month, DAYS.day], "2023-12-20 00:00:00"),
        ([HOURS.year, HOURS.month, HOURS.day, HOURS.hour], "2024-03-01 12:00:00"),
        ([HOURS.strftime("%Y%m%d%H")], "2024-03-01 12:00:00"),
    ],
    ids=["months", "and decimal years", "days", "hours", "stamps"],
)
def test_a_time_without_a_header(parts, first, delimiter, check):
    name = str(len(parts) + 1)
    assert str(check(unheaded(dict(enumerate(parts)), delimiter), {name: Y})[name].index[0]) == first


def test_parts_that_are_only_guessed_are_announced_and_can_be_kept_as_values(check):
    content = table({"anno": MONTHS.year, "mese": MONTHS.month})
    assert check(content, {"y": Y}, "read as year and month")["y"].index.equals(MONTHS)
    check(content, {"anno": MONTHS.year, "mese": MONTHS.month, "y": Y}, time="none")
    check(content, {"mese": MONTHS.month}, columns="mese")


def test_small_counts_beside_years_are_no_months(check):
    counts = np.random.default_rng(3).integers(1, 13, 24)
    check(unheaded({"year": np.arange(1990, 2014), "n": counts}), {"2": counts, "3": Y})


@pytest.mark.parametrize(
    "comment",
    ["#        mean\n#  date  level\n", "# made by hand\n", "Monthly report\n\n"],
    ids=["too few words", "prose", "a title"],
)
def test_a_remark_names_no_column(comment, check):
    assert check(comment + unheaded({1: MONTHS.year, 2: MONTHS.month}), {"3": Y})["3"].index.equals(MONTHS)


def test_a_header_behind_a_hash_names_them(check):
    check("# t y\n" + unheaded({"t": range(24)}), {"y": Y})
    check("#,y\n" + unheaded({"#": range(1, 25)}, ","), {"y": Y})


def test_digits_that_spell_dates_in_two_orders(check):
    assert check(table({"date": DAYS.strftime("%y%m%d")}), {"y": Y}, "read as 2023-12-20")["y"].index.equals(DAYS)
    content = table({"date": pd.date_range("2024-01-01", periods=24, freq="MS").strftime("%d%m%Y")})
    assert check(content, {"y": Y}, date_order="dmy")["y"].index[1] == pd.Timestamp("2024-02-01")
    assert check(content, {"y": Y}, "--date-order")["y"].index[1] == pd.Timestamp("2024-02-01")


@pytest.mark.parametrize(
    ("first", "step", "form"),
    [
        ("1999-12-20", "D", "%y%m%d"),  # 000101 is the number 101
        ("2005-01-20", "D", "%y%m%d"),  # these two lie among a spreadsheet's day numbers
        ("2024-03-20", "D", "%m%d%y"),
        ("2018-01-01", "QS", "%y%m%d"),  # day first spans less time
        ("1966-01-01", "QS", "%y%m%d"),  # all in one century
    ],
)
@pytest.mark.filterwarnings("ignore:.*was read as")
def test_dates_of_six_digits(first, step, form, read):
    days = pd.date_range(first, periods=24, freq=step)
    assert read(table({"date": days.strftime(form)}))["y"].index.equals(days)


def test_day_numbers_that_also_spell_dates(check):
    content = table({"date": 40101 + np.arange(24)})
    for order, first in ((None, "2009-10-15"), ("dmy", "2009-10-15"), ("ymd", "2004-01-01")):
        assert check(content, {"y": Y}, date_order=order)["y"].index.equals(pd.date_range(first, periods=24))


@pytest.mark.parametrize(("order", "form"), [("dmy", "%d%m%y"), ("mdy", "%m%d%y")])
def test_a_given_order_tells_years_from_day_numbers(order, form, check):
    years = pd.date_range("2001-04-01", periods=24, freq="YS-APR")
    assert check(table({"date": years.strftime(form)}), {"y": Y}, date_order=order)["y"].index.equals(years)


@pytest.mark.parametrize("dates", [DAYS.strftime("%y%m%d"), DAYS.strftime("%Y%m%d"), 45280 + np.arange(24)])
def test_a_count_of_rows_under_numbered_dates_is_refused(dates, read):
    with pytest.raises(ValueError, match="line 26, the last, has 24 among the dates"):
        read(table({"date": dates}) + "24\n")


@pytest.mark.parametrize("step", ["MS", "ME"])
def test_months_with_the_year_first_may_run_into_the_future(step, check):
    days = pd.date_range(str(pd.Timestamp.now().year), periods=24, freq=step)
    assert check(table({"date": days.strftime("%y/%m/%d")}), {"y": Y})["y"].index.equals(days)


def test_large_counters_and_decimal_years_stay_numbers(check):
    for name, time in (("tokens", 10**9 + 10**7 * np.arange(24)), ("year", 2001 + np.arange(24) / 4)):
        assert check(table({name: time}), {"y": Y})["y"].index.tolist() == time.tolist()


@pytest.mark.parametrize("form", ["%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y"])
@pytest.mark.parametrize("delimiter", [" ", ";"])
def test_a_date_in_parts_with_its_year_last(form, delimiter, check):
    content = unheaded(dict(enumerate(DAYS.strftime(part) for part in form.split())), delimiter)
    assert check(content, {"4": Y}, "read as a date")["4"].index.equals(DAYS)


@pytest.mark.parametrize(
    ("form", "warning"), [("%d%m%Y", None), ("%m%d%Y", None), ("%y%m%d", "read as 2023-12-20")], ids=str
)
@pytest.mark.parametrize("options", [{}, {"time": "1"}], ids=str)
def test_digits_in_a_first_column_without_a_name(form, warning, options, check):
    assert check(unheaded({1: DAYS.strftime(form)}), {"2": Y}, warning, **options)["2"].index.equals(DAYS)


@pytest.mark.parametrize("clock", ["%H", "%H%M"])
@pytest.mark.parametrize("day", ["%Y%m%d", "%Y-%m-%d"])
def test_a_date_and_a_bare_hour_are_joined_as_advised(day, clock, read, check):
    moments = pd.date_range("2024-02-28", periods=24, freq="3h")
    content = unheaded({1: moments.strftime(day), 2: moments.strftime(clock)}, ",")
    with pytest.raises(ValueError, match="--time 1,2"):
        read(content)
    assert check(content, {"3": Y}, time="1,2")["3"].index.equals(moments)


def test_codes_before_the_years_are_no_day_and_month(check):
    content = unheaded({1: 3, 2: 7, 3: MONTHS.year, 4: MONTHS.month})
    assert check(content, {"1": [3] * 24, "2": [7] * 24, "5": Y})["5"].index.equals(MONTHS)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["rising", "falling"])
@pytest.mark.parametrize("form", ["%y-%b-%d", "%d-%b-%y", "%d %B %y"])
def test_the_rows_order_says_on_which_side_of_a_named_month_the_year_is(form, order, check):
    days = pd.date_range("2022-03-05", periods=24, freq="3D")
    assert check(table({"date": days.strftime(form)}, order), {"y": Y})["y"].index.equals(days)


def test_a_named_month_between_two_possible_years_gets_a_warning(check):
    content = table({"date": [f"24-Mar-{number:02}" for number in range(1, 25)]})
    assert check(content, {"y": Y}, "--date-order ymd")["y"].index[0] == pd.Timestamp("2001-03-24")
    assert check(content, {"y": Y}, date_order="ymd")["y"].index[0] == pd.Timestamp("2024-03-01")


def test_one_day_that_may_have_its_year_first_gets_a_warning(check):
    check(table({"date": [f"24/03/15 {hour}:00" for hour in range(24)]}), {"y": Y}, "--date-order ymd")


@pytest.mark.parametrize("apart", [1, 3, 4, 6])
def test_a_number_before_a_month_is_a_year_if_it_turns_as_one(apart, check):
    months = pd.period_range("2012-01", periods=24 * apart, freq="M")[::apart]
    assert check(table({"date": months.strftime("%y-%b")}), {"y": Y})["y"].index.tolist() == months.tolist()


def test_the_days_of_a_whole_year_are_not_taken_for_months(check):
    y = np.random.default_rng(0).normal(size=365)
    days = pd.date_range("2023-01-01", periods=365).strftime("%b %d")
    check(pd.DataFrame({"date": days, "y": y}).to_csv(index=False), {"y": y})


def test_short_years_do_not_lie_far_ahead(check):
    months = pd.period_range("1958-01", periods=24, freq="M")
    assert check(table({"month": months.strftime("%b-%y")}), {"y": Y})["y"].index[0] == months[0]


def test_parts_of_a_time_may_start_with_a_short_year(check):
    parts = {"YY": HOURS.year % 100, "MM": HOURS.month, "DD": HOURS.day, "hh": HOURS.hour}
    check(table(parts, slice(None, None, -1)), {"y": Y}, "read as year and month")


def test_labels_that_may_be_dates_of_another_form_get_a_warning(check):
    labels = QUARTERS.strftime("Q%q %y")
    check(table({"when": labels}), {"y": Y}, "no date of a known form")
    across = pd.DataFrame([Y], pd.Index(["y"], name="name"), labels).to_csv()
    check(across, {"y": Y}, "no date of a known form", series_in="rows")


def test_columns_that_make_no_date_and_go_back_get_a_warning(check):
    content = table({"season": np.repeat([2024, 2023], 12), "round": [*range(12, 0, -1)] * 2})
    check(content, {"y": Y}, "goes back", time="season,round")
