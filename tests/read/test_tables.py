"""Time across the columns, headers of two lines, and cells that are more than a number."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

Y = np.random.default_rng(0).normal(size=(30, 12)).round(3)
LANDS = [f"Land {n}" for n in range(30)]
YEARS = list(range(2001, 2013))


def across(times, **labels):
    return pd.concat([pd.DataFrame(labels or {"land": LANDS}), pd.DataFrame(Y, columns=times)], axis=1)


ACROSS = {
    "title and trailing commas": '"Source","A bank",\n\n'
    + across(YEARS, land=LANDS, code="X").to_csv(index=False).replace("\n", ",\n"),
    "coded years": across([f"{year} [YR{year}]" for year in YEARS], what="GDP", land=LANDS).to_csv(index=False),
    "total": across(YEARS).assign(Total=Y.sum(axis=1)).to_csv(index=False),
    "months": across(pd.period_range("2020-04", periods=12, freq="M").strftime("%b")).to_csv(index=False),
    "places and dates": across([f"1/{day}/24" for day in range(8, 20)], state="", land=LANDS, lat=Y[:, 0]).to_csv(
        index=False
    ),
}


@pytest.mark.parametrize("kind", ACROSS)
def test_time_across_asks_for_a_flag_that_reads_it(kind, read, check):
    with pytest.raises(ValueError, match="--series-in rows"):
        read(ACROSS[kind])
    check(ACROSS[kind], dict(zip(LANDS, Y, strict=True)), series_in="rows")
    check(ACROSS[kind], dict(zip(LANDS, Y, strict=True)), series_in="rows", time="none")
    assert len(read(ACROSS[kind], series_in="columns")) >= 12


def test_rows_named_by_two_columns_of_which_one_has_blanks(check):
    content = "state,land,2001,2002,2003\n,A,1,2,3\nNorth,B,4,5,6\nSouth,B,7,8,9\n,C,1,1,2\n"
    check(content, {"A": [1, 2, 3], "North:B": [4, 5, 6], "South:B": [7, 8, 9], "C": [1, 1, 2]}, series_in="rows")


def test_a_header_of_two_lines(check):
    columns = pd.MultiIndex.from_product([["Close", "Volume"], ["AA", "BB"]], names=["Price", "Ticker"])
    frame = pd.DataFrame(Y[:, :4], pd.date_range("2024-01-01", periods=30, name="Date"), columns)
    expected = {f"{ticker}:{what}": frame[what, ticker] for what, ticker in columns}
    assert check(frame.to_csv(), expected)["AA:Close"].index.name == "Date"
    check(",A,,B,\nt,x,y,x,y\n1,5,6,7,8\n2,6,7,8,9\n", {"A:x": [5, 6], "A:y": [6, 7], "B:x": [7, 8], "B:y": [8, 9]})


def test_a_second_header_line_of_numbers(check):
    check("time,T,T\ndepth,10,20\n1,5.5,6\n2,6.5,7\n3,4.5,9\n", {"T:10": [5.5, 6.5, 4.5], "T:20": [6, 7, 9]})


def dated(*cells):
    return "date,y\n" + "".join(f"2024-01-{day:02},{cell}\n" for day, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    ("cells", "values", "warning"),
    [
        (["10.5 ms", "9 ms", "", "0"], [10.5, 9, np.nan, 0], None),
        (["950 ms", "1.2 s", "800ms"], [950, 1200, 800], None),
        (["512 MiB", "1.5 GiB", "900 MiB"], [512, 1536, 900], None),
        (["12 req/s", "15 req/s"], [12, 15], None),
        (["-1.5°C", "2 °C"], [-1.5, 2], None),
        (["950", "1.2K", "1.5K", "2M"], [950, 1200, 1500, 2e6], None),
        (["True", "false", "TRUE"], [1, 0, 1], None),
        (["True", "", "False"], [1, np.nan, 0], None),
        (["4.5", "6.5*", "7#", "8 (p)"], [4.5, 6.5, 7, 8], "'6.5*' has a mark"),
        (["4.5 e", "6.5 s", ": c", "7 bp", ":"], [4.5, 6.5, np.nan, 7, np.nan], "'4.5 e' has a mark"),
        (["30 s", "1 h", "45 s"], [30, 3600, 45], None),
        (["3.5", "-1", "4.5", "4"], [3.5, -1, 4.5, 4], "--na-values -1"),
        (["<1", "<1", "<1", "3"], [0.5, 0.5, 0.5, 3], "'<1' is a bound"),
    ],
)
def test_quantities(cells, values, warning, check):
    check(dated(*cells), {"y": values}, warning)


def test_a_lone_column_of_quantities(check):
    check("latency\n10.5 ms\n9.5 ms\n12 ms\n", {"latency": [10.5, 9.5, 12]})
    check("mean latency\n10,5 ms\n9,25 ms\n12 ms\n", {"mean latency": [10.5, 9.25, 12]})


@pytest.mark.parametrize("cells", [["1 ms", "2 kg", "3 ms"], ["1", "2 kg", "3"]])
def test_a_stray_unit_is_refused(cells, read):
    with pytest.raises(ValueError, match=r"line 3.*'2 kg'"):
        read(dated(*cells))


def test_quantities_may_be_names(check):
    check("10m,20m\n1.5,2.5\n3.5,0.5\n", {"10m": [1.5, 3.5], "20m": [2.5, 0.5]})
    check("t,dose,y\n1,5 mg,1\n1,10 mg,2\n2,5 mg,3\n2,10 mg,4\n", {"5 mg": [1, 3], "10 mg": [2, 4]})


def test_numbers_among_many_words_are_not_skipped_in_silence(check):
    content = pd.DataFrame({"a": Y[:, 0], "b": ["ND"] * 20 + [*Y[20:, 1]]}).to_csv(index=False)
    check(content, {"a": Y[:, 0]}, "'ND'")
    check(content, {"a": Y[:, 0], "b": [np.nan] * 20 + [*Y[20:, 1]]}, na_values="ND")


def test_points_between_thousands_beside_quoted_decimal_commas(check):
    check('a,b\n"1,25",1.965\n"2,5",2.100\n', {"a": [1.25, 2.5], "b": [1965, 2100]})


def test_points_that_may_be_between_thousands(check):
    check("y\n1.368\n868\n1.474\n", {"y": [1.368, 868, 1.474]}, "--decimal ,")
    check("y\n1.368\n868\n1.474\n", {"y": [1368, 868, 1474]}, decimal=",")


def test_accents_in_either_form_are_one_label(check):
    composed, apart = (unicodedata.normalize(form, "Orléans") for form in ("NFC", "NFD"))
    check(f"t,site,y\n1,{composed},1\n1,b,2\n2,{apart},3\n2,b,4\n", {composed: [1, 3], "b": [2, 4]})


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for title, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=title, index=False)
    return buffer.getvalue()


def test_a_sheet_of_notes_is_passed_over(read, check):
    content = workbook(notes={"Exported by a tool": ["on 2024-01-05"]}, data={"y": Y[:, 0]})
    check(content, {"y": Y[:, 0]})
    check(content, {"y": Y[:, 0]}, table=2)
    with pytest.raises(ValueError, match="--table"):
        read(workbook(one={"y": Y[:, 0]}, two={"y": Y[:, 1]}))


def test_a_sheets_true_numbers_beside_text_with_decimal_commas(check):
    check(
        workbook(data={"a": ["1,25", "2,5"], "b": [1.965, 2.125]}), {"a": [1.25, 2.5], "b": [1.965, 2.125]}, decimal=","
    )


def test_a_corner_that_says_which_way_time_runs(check):
    content = "unit,geo\\TIME_PERIOD\t2001 \t2002 \t2003 \nKG,XA\t1.5 \t: \t2.5 p\nKG,XB\t3.5 b\t4.5 \t5.5 p\n"
    data = check(content, {"KG,XA": [1.5, np.nan, 2.5], "KG,XB": [3.5, 4.5, 5.5]}, "has a mark")
    assert data["KG,XA"].index.tolist() == [2001, 2002, 2003]


def test_an_aligned_table_with_units_marks_and_remarks(check):
    lines = [f"  2019 {month:3} {Y[month, 0]:8.3f}  {Y[month, 1]:8.3f}" for month in range(1, 13)]
    lines[4] += "*"
    lines[-1] += "  Estimated"
    content = "\n".join(["A gauge", "  yyyy  mm     wind       sun", "                m/s     hours", *lines])
    data = check(content, {"wind": Y[1:13, 0], "sun": Y[1:13, 1]}, "has a mark")
    assert str(data["sun"].index[-1]) == "2019-12"


MONTHS = pd.period_range("1991-01", periods=360, freq="M")


@pytest.mark.parametrize("form", ["%b", "%B", "%m"])
def test_a_row_for_each_year_is_one_series(form, read, check):
    content = across(MONTHS[:12].strftime(form), Year=range(1991, 2021)).assign(Annual=0.5)[::-1].to_csv(index=False)
    assert check(content, {"table": Y.ravel()})["table"].index.equals(MONTHS)
    assert len(read(content, time="Year")) == 13


def test_years_of_quarters_at_several_places(check):
    frame = pd.DataFrame(Y[:, :4], columns=["Q1", "Q2", "Q3", "Q4"])
    content = pd.concat(
        [pd.DataFrame({"site": np.repeat(["a", "b"], 15), "year": [*range(2001, 2016)] * 2}), frame], axis=1
    )
    data = check(content.to_csv(index=False), {"a": Y[:15, :4].ravel(), "b": Y[15:, :4].ravel()})
    assert str(data["b"].index[-1]) == "2015Q4"


@pytest.mark.parametrize(
    ("comment", "name"),
    [("# Source: Met Office, Exeter", "2"), ("#2022-05-31,4.5", "2"), ("# day,rain\n# ---,----", "rain")],
    ids=["a labelled remark", "a row that was taken out", "an underlined header"],
)
def test_which_comment_gives_names(comment, name, check):
    rain = [0.5, 2.25, 1.5, 0.75, 3.5, 1.25]
    rows = "".join(f"2022-06-0{day},{value}\n" for day, value in enumerate(rain, 1))
    check(f"{comment}\n{rows}", {name: rain})
