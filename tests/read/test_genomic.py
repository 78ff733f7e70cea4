"""Depth files and array reports."""

import gzip

import numpy as np
import pytest

A, B = np.random.default_rng(0).integers(20, 90, (2, 40)).tolist()


def rows(form, chromosomes=("chr1", "chrX")):
    """A's values on the first chromosome, and B's on the second."""
    return "".join(
        form.format(c=name, n=n + 1, start=100 * n, end=100 * n + 50, v=value, other=A[n] + 1).replace(" ", "\t") + "\n"
        for name, values in zip(chromosomes, (A, B), strict=True)
        for n, value in enumerate(values)
    )


def wig(declaration, form):
    return "".join(
        declaration.format(name) + "".join(form.format(start=100 * n + 1, v=value) for n, value in enumerate(values))
        for name, values in (("chr1", A), ("chrX", B))
    )


# Each with its second bin, from 1 and inclusive.
FILES = {
    "s.bed.gz": (gzip.compress(rows("{c} {start} {end} exon{n} {v}").encode()), (101, 150)),
    "s.bed": (rows("{c} {start} {end} {n} {v} +"), (101, 150)),
    "s.tsv": ("#chrom\tstart\tend\tdepth\n" + rows("{c} {start}1 {end}1 {v}"), (1002, 1501)),
    "s.bg": ("chrom\tstart\tend\tdepth\n" + rows("{c} {start}1 {end}1 {v}"), (1002, 1501)),
    "bins.cna.seg": (
        "chr\tstart\tend\ts.copy.number\ts.event\ts.logR\n" + rows("{c} {start}1 {end}1 2 NEUT {v}"),
        (1001, 1501),
    ),
    "s.txt": (rows("{c} {start} {end} exon{n} {v}"), (101, 150)),
    "s.depth": (rows("{c} {n} {v}"), (2, 2)),
    "s.wig": (wig("fixedStep chrom={} start=1 step=100 span=50\n", "{v}\n"), (101, 150)),
    "s.var": ("track type=wiggle_0\n" + wig("variableStep chrom={}\n", "{start} {v}\n"), (101, 101)),
    "s.igv": ("Chromosome\tStart\tEnd\tFeature\ts\n" + rows("{c} {start}1 {end}1 f{n} {v}"), (1002, 1501)),
    "s.cn": ("SNP\tChromosome\tPhysicalPosition\ts\n" + rows("rs{n} {c} {start} {v}"), (101, 101)),
    "report.txt": (
        "[Header]\nNum SNPs\t80\nNum Samples\t1\n[Data]\nSNP Name\tSample ID\tChr\tPosition\tGC Score\tLog R Ratio\n"
        + rows("rs{n} s {c} {end} 0.8 {v}"),
        (150, 150),
    ),
    "penn.txt": (
        "Name\tChr\tPosition\ts.GType\ts.Log R Ratio\ts.B Allele Freq\n" + rows("rs{n} {c} {end} AB {v} 0.5"),
        (150, 150),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_formats(name, check):
    content, second = FILES[name]
    locus = check(content, {"s:chr1": A, "s:chrX": B}, name=name)._series[0].locus
    assert (locus.start[1], locus.end[1]) == second


@pytest.mark.parametrize("names", [("01", "X"), ("1", "2"), ("contig_a", "contig_b")], ids="-".join)
@pytest.mark.parametrize("form", ["{c} {n} {v}", "{c} {start} {end} exon{n} {v}"], ids=["depth", "regions"])
def test_other_chromosome_names(form, names, check):
    check(rows(form, names), {f"table:{names[0]}": A, f"table:{names[1]}": B})


def test_depth_of_two_samples(check):
    content, other = rows("{c} {n} {v} {other}"), np.add(A, 1)
    check(content, {"3:chr1": A, "3:chrX": B, "4:chr1": other, "4:chrX": other})
    check(content, {"4:chr1": other, "4:chrX": other}, columns="4")


@pytest.mark.parametrize("name", ["s.wig", "s.txt"])
def test_tracks_are_samples(name, check):
    content = f'track name="one two"\n{FILES[name][0]}track name=three\n{FILES[name][0]}'
    check(content, {"one two:chr1": A, "one two:chrX": B, "three:chr1": A, "three:chrX": B})


@pytest.mark.parametrize(
    ("column", "sample"), [("Oncology_1", "Oncology_1"), ("logR", "table"), ("mean_depth", "table")]
)
def test_a_lone_column_names_its_sample_unless_it_names_a_measure(column, sample, check):
    check(f"chr\tpos\t{column}\n" + rows("{c} {n} {v}"), {f"{sample}:chr1": A, f"{sample}:chrX": B})


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("s.cns", "chromosome\tstart\tend\tlog2\nchr1\t1\t9\t0.5\n", "finished segments"),
        ("s.seg", "ID\tchrom\tstart\tend\tseg.median.logR\ns\t1\t1\t9\t0.5\n", "finished segments"),
        ("s.txt", "chromosome\tstart\tend\tlog2\tprobes\nchr1\t1\t9\t0.5\t7\n", "finished segments"),
        ("s.txt", "SNP Name\tSample ID\tLog R Ratio\nrs1\ts\t0.5\nrs2\ts\t0.7\n", "no Chr and Position"),
        ("s.wig", "fixedStep chrom=chr1 step=1\n1\n2\n", "start="),
        ("s.wig", "fixedStep chrom=chr1 start=1\n1\noops\n", "section at line 1.*oops"),
    ],
    ids=["cns", "seg", "renamed cns", "no positions", "no start", "words"],
)
def test_refusals(name, content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content, name)


def test_control_freec_has_one_sample_and_a_code_for_no_data(check):
    content = (
        "Chromosome\tStart\tRatio\tMedianRatio\tCopyNumber\n" + rows("{c} {end} {v} 1 2") + "chrX\t9000\t-1\t1\t2\n"
    )
    check(content, {"s:chr1": A, "s:chrX": [*B, np.nan]}, "-1 in 'Ratio'", name="s.txt")


def test_the_firsts_of_months_are_no_depths(check):
    content = "".join(f"1 {n % 12 + 1} {2015 + n // 12} {n % 7}.5\n" for n in range(48))
    data = check(content, {"4": np.arange(48) % 7 + 0.5}, "read as a date", date_order="dmy")
    assert str(data["4"].index[-1].date()) == "2018-12-01"
