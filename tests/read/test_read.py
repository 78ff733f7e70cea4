import gzip
import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import nose_torch
from nose_torch._read import source

_RANDOM = np.random.default_rng(0)


def tables(rows):
    wide = pd.DataFrame(
        {
            "date": pd.date_range("2023-12-20", periods=rows),
            "Zürich": _RANDOM.normal(1500, 900, rows).round(2),
            "price": _RANDOM.normal(size=rows).round(3),
        }
    )
    wide.loc[5, "price"] = np.nan
    starts = np.tile(np.arange(rows // 2) * 1000, 2)
    genomic = pd.DataFrame({"chromosome": np.repeat(["01", "X"], rows // 2), "start": starts, "end": starts + 1000})
    genomic = genomic.assign(gene="TP53", log2=wide["price"], weight=_RANDOM.uniform(0.1, 1, rows).round(2))
    return {"wide": wide, "long": wide.melt("date", var_name="site"), "genomic": genomic}


TABLES = tables(40) | {f"large {name}": frame for name, frame in tables(4000).items()}


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def grouped(frame, thousands, decimal):
    def text(value):
        return "" if np.isnan(value) else f"{value:,}".translate({ord(","): thousands, ord("."): decimal})

    return frame.assign(**{name: frame[name].map(text) for name in frame.select_dtypes(float)})


WAYS = {
    "tabs": lambda f: csv(f, sep="\t"),
    "aligned": lambda f: f.to_string(index=False),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda f: csv(f).encode("utf-16-le"),
    "code page": lambda f: csv(f).encode("cp1252"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "thousands": lambda f: csv(grouped(f, ",", ".")),
    "dotted thousands": lambda f: csv(grouped(f, ".", ","), sep=";"),
    "spaced thousands": lambda f: csv(grouped(f, "\u00a0", ","), sep=";"),
    "titles and footer": lambda f: f"Report, 2024\nExported: 2024-05-01\n\n{csv(f)}\nSource: a survey\nPage 1 of 1\n",
    "comments": lambda f: f"# made by a tool\n{csv(f)}# the end\n",
    "empty rows": lambda f: csv(f).replace("\n", "\n\n", 3).replace("\n", "\n,,\n", 9) + "\n\n",
    "carriage returns": lambda f: csv(f, lineterminator="\r"),
    "trailing delimiter": lambda f: csv(f).replace("\n", ",\n"),
    "saved index": lambda f: csv(f, index=True),
    "text columns": lambda f: csv(f.assign(note='said "hi", twice', unit="kg")),
    "missing as NA": lambda f: csv(f, na_rep="NA"),
    "missing as #N/A": lambda f: csv(f, na_rep="#N/A"),
    "missing as a dash": lambda f: csv(f, na_rep=" - "),
    "day first": lambda f: csv(f, date_format="%d/%m/%Y"),
    "month first": lambda f: csv(f, date_format="%m/%d/%y"),
    "month names": lambda f: csv(f, date_format="%b %d, %Y"),
    "newest first": lambda f: csv(f[::-1]),
    "parquet": lambda f: binary(f.to_parquet),
    "excel": lambda f: binary(lambda file: f.to_excel(file, index=False, startrow=2, startcol=1)),
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", TABLES)
def test_however_it_was_saved(kind, way, read):
    frame = TABLES[kind]
    data = read(WAYS[way](frame))
    if "genomic" in kind:
        expected = {f"table:{name}": part.set_index("start")["log2"] for name, part in frame.groupby("chromosome")}
    else:
        expected = dict(TABLES[kind.replace("long", "wide")].set_index("date").items())
    assert sorted(data.names) == sorted(expected)
    for name, series in expected.items():
        np.testing.assert_allclose(data[name], series, rtol=1e-14)
        assert data[name].index.tolist() == series.index.tolist()


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1.5\n2.5\n-3\n", {}, {"table": [1.5, 2.5, -3]}),
        ('y\n1.5\n""\n2\n', {}, {"y": [1.5, np.nan, 2]}),
        ("total,b\n1,5\n4,2\n5,7\n11,1\n19,3\n", {}, {"total": [1, 4, 5, 11, 19], "b": [5, 2, 7, 1, 3]}),
        ("Wert\n1,5\n2,25\n", {}, {"Wert": [1.5, 2.25]}),
        ("1.5,2.5\n3.5,4.5\n", {}, {"1": [1.5, 3.5], "2": [2.5, 4.5]}),
        ("0,1,2\n1.5,2.5,0.1\n3.5,4.5,0.2\n", {"columns": "2"}, {"2": [0.1, 0.2]}),
        ("a b\n1 0.5 2.5\n2 0.7 3.5\n3 0.1 0.2\n", {}, {"a": [0.5, 0.7, 0.1], "b": [2.5, 3.5, 0.2]}),
        ("year    a     b\n2001  1.5   2.5\n2002        3.5\n", {}, {"a": [1.5, np.nan], "b": [2.5, 3.5]}),
        ("year,a\n2001,1\n2002,2\nTotal,3\n", {}, {"a": [1, 2]}),
        ("year,month,a\n2001,12,1\n2002,1,2\n2001,11,3\n", {}, {"a": [3, 1, 2]}),
        ("id,t,y\n01,1,5\nNA,1,6\n01,2,7\nNA,2,8\n", {"series": "id"}, {"01": [5, 7], "NA": [6, 8]}),
        ("gene,2001,2000\nA,1,2\nB,3,4\n", {"series_in": "rows"}, {"A": [2, 1], "B": [4, 3]}),
        ("t,y\n1,-99.99\n2,x\n3,1\n", {"na_values": [-99.99, "x"]}, {"y": [np.nan, np.nan, 1]}),
        ("One\nt,a\n1,1\n2,2\n3,3\n\nTwo\nt,a\n1,4\n2,5\n3,6\n", {"table": 2}, {"a": [4, 5, 6]}),
        ("t,y\n1,$1.50\n2,(2.50)\n3,\u22123%\n", {}, {"y": [1.5, -2.5, -3]}),
    ],
)
def test_small_cases(content, options, expected, read):
    data = read(content, **options)
    assert data.names == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(data[name], values)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (pd.DataFrame(np.eye(5, 30), list("abcde")).to_csv(), "--series-in rows"),
        ("t,y\n1,2\n2,oops\n3,4\n", "line 3, column 'y'.*--na-values"),
        ("year,age,y\n1,20,5\n1,21,6\n2,20,7\n2,21,8\n", "--time age"),
        ("One\nt,a\n1,1\n2,2\n3,3\n\nTwo\nt,a\n1,4\n2,5\n3,6\n", "2 stacked tables.*--table"),
        ("t\ty\n1\t1,234\n2\t2,345\n", "--decimal"),
        ("3,5\n1,25\n7,5\n", "one number or two"),
        ("date,y\n01/02/2024,1\n02/01/2024,2\n01/03/2024,2\n03/01/2024,2\n", "--date-order"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        (pickle.dumps([1]), "pickle"),
        (binary(lambda file: np.save(file, np.array([{}]))), "never unpickled"),
        (binary(lambda file: np.save(file, np.zeros((60, 70)))), "--series-in"),
        (binary(lambda file: np.save(file, np.zeros(99)))[:-9], "cut short"),
        (gzip.compress(b"1\n2\n" * 99)[:-9], "cut short"),
    ],
)
def test_what_is_unclear_names_its_cause(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_size_limits(read, monkeypatch):
    with pytest.raises(ValueError, match="limit"):
        read(gzip.compress(b"1\n" * 2**25 + b"1", 6))
    monkeypatch.setattr(source, "LARGEST", 10)
    with pytest.raises(ValueError, match="limit"):
        read("1\n" * 9)


def test_a_likely_sentinel_is_pointed_out(read):
    with pytest.warns(UserWarning, match=re.escape("--na-values -999")):
        read("y\n1.5\n-999\n2.5\n1.1\n")


def test_regression_takes_repeated_times_as_replicates(read):
    (series,) = read("t,dose,y\n1,0.1,5\n2,0.3,7\n1,0.2,6\n", x="dose")._series
    np.testing.assert_array_equal([series.y, series.x], [[[5, 6], [7, np.nan]], [[0.1, 0.2], [0.3, np.nan]]])


def test_several_files_are_one_batch(tmp_path):
    np.save(tmp_path / "a.npy", np.arange(18.0).reshape(9, 2))
    (tmp_path / "b.csv").write_text("0,z\n1.5,3\n2.5,4\n")
    assert nose_torch.read([tmp_path / "a.npy", tmp_path / "b.csv"]).names == ["a:0", "a:1", "b:0", "b:z"]


@pytest.mark.parametrize(
    ("name", "content", "sample", "first"),
    [
        (
            "s.cnr",
            "chromosome\tstart\tend\tgene\tdepth\tlog2\nchr1\t10\t20\t-\t9\t0.5\nchr1\t30\t40\t-\t9\t0.7\n",
            "s",
            (11, 20),
        ),
        (
            "s.tsv",
            "@HD\tVN:1\n@RG\tID:x\tSM:who\nCONTIG\tSTART\tEND\tLOG2_COPY_RATIO\n1\t10\t20\t0.5\n1\t21\t40\t0.7\n",
            "who",
            (10, 20),
        ),
        ("s.bedgraph", "track type=bedGraph\nchr1\t10\t20\t0.5\nchr1\t20\t40\t0.7\n", "s", (11, 20)),
        ("s.cn", "SNP\tChromosome\tPhysicalPosition\tA\nrs2\t1\t30\t0.7\nrs1\t1\t10\t0.5\n", "A", (11, 11)),
        ("s.csv", "sample,chr,pos,value\nB,1,10,0.5\nB,1,30,0.7\n", "B", (10, 10)),
    ],
)
def test_genomic_formats(name, content, sample, first, read):
    (series,) = read(content, name)._series
    assert (series.locus.sample, series.locus.start[0], series.locus.end[0]) == (sample, *first)
    assert series.y.tolist() == [0.5, 0.7]
