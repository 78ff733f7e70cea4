"""Copy-number tables: a series for each sample and chromosome."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.series import Locus, Series, check_size
from nose_torch._read.options import ReadError, Report
from nose_torch._read.shapes import bed
from nose_torch._read.table import UNNAMED, Table, listed
from nose_torch._read.values import column, groups, value_columns

CHROMOSOME = ("chromosome", "chrom", "chr", "contig", "seqnames", "seqname", "chromosomename")
SAMPLE = ("sample", "sampleid", "samplename", "patient", "patientid")
_START = ("start", "chromstart", "startposition", "startpos", "begin")
_END = ("end", "chromend", "endposition", "endpos", "stop")
_POSITION = ("position", "pos", "physicalposition", "maploc", "mapinfo", "location", "bp", "positionbp", "coordinate")
_RATIO = ("log2", "log2copyratio", "logrratio", "lrr")
_SAMPLE_RATIO = re.compile(r"(.+)[._ ](?:log[ ._]?r[ ._]?ratio|lrr)", re.IGNORECASE)
_MEASURES = "log|ratio|value|depth|count|lrr|coverage|score"
_MEASURE = re.compile(rf"(?i)(read|copy|norm|mean|avg|raw|cn|z|p)?({_MEASURES})+(r|s|fc|cn)?")
_LOGS = re.compile(r"(?i)(?<![a-z])log([\d_. r]|$)")
_PROBE = re.compile(r"(probe|snp|clone|bin)?_?(id|name)?", re.IGNORECASE)
_GENE = ("gene", "genes", "genename", "genesymbol")
_SEGMENT_MARKS = (("locstart", "segmean"), ("chromosome", "log2", "probes"), ("numpointscopyratio",))
_IGV_SUFFIXES = (".cn", ".igv")  # which count from 0
_FROM_ONE = r"\bcoords=1\b"
_NO_COVERAGE = -20


def refuse_segments(suffix: str, table: Table) -> None:
    """By the columns that DNAcopy, CNVkit and GATK give their segments; or by the file's name, unless it has the ratios
    of named samples."""
    by_name = suffix in (".seg", ".cns") and not any(_ratios(table).values())
    if by_name or any(all(map(table.named, marks)) for marks in _SEGMENT_MARKS):
        kind = f"a {suffix} file" if by_name else "a table"
        raise ReadError(f"it is {kind} of finished segments; give the bins or probes that they came from")


def _ratios(table: Table) -> dict[str, str]:
    """The columns of log ratios, each with the sample that its name begins with, as in PennCNV's S1.Log R Ratio."""
    if ratio := table.named(*_RATIO):
        return {ratio: ""}
    found = {name: match[1] for name in table.names if (match := _SAMPLE_RATIO.fullmatch(name))}
    # ichorCNA has s1.logR beside s1.copy.number. Alone, such a name is the sample's own.
    short = {name: name[: -len(".logR")] for name in table.names if name.casefold().endswith(".logr")}
    return found or {name: sample for name, sample in short.items() if f"{sample}.copy.number" in table.frame}


def is_genomic(table: Table) -> bool:
    genomic = bool(table.named(*CHROMOSOME) and (table.named(*_START, *_POSITION) or table.options.time_column))
    is_report = table.named("snpname", "name") and table.named("logrratio", "ballelefreq")
    if is_report and not genomic and not table.options.time:
        raise ReadError(
            "it is an array report with no Chr and Position columns, so the order of its probes is unknown; export it "
            "with them, or give --time none to keep the order of the rows"
        )
    return genomic


def _remark(table: Table, pattern: str) -> re.Match[str] | None:
    """The first match among its comments."""
    return next(filter(None, (re.search(pattern, text) for _, text in table.comments)), None)


def _placed(table: Table, chromosome: str, start: str, report: Report) -> Table:
    codes, names = table.labels(chromosome)
    positions = _coordinates(table, start)
    unplaced = (positions < 0) | np.array([name in table.options.missing for name in names])[codes]
    if "0" in names:  # Illumina puts a probe that it cannot place at base 0 of chromosome 0
        nowhere = codes == names.index("0")
        unplaced |= nowhere & (not positions[nowhere].any())
    if unplaced.all():
        raise ReadError(f"no row has both a {chromosome!r} and a {start!r}")
    if unplaced.any():
        report.warn(f"{unplaced.sum()} rows with no chromosome or position were left out")
    return table.only(~unplaced) if unplaced.any() else table


def _coordinates(table: Table, name: str) -> np.ndarray:
    """-1 where there is none."""
    values = np.nan_to_num(table.numbers(name), nan=-1)
    bad = (np.floor(values) != values) | (values < -1) | (values > 2**53)
    if bad.any():
        place = table.place(int(bad.argmax()))
        raise ReadError(f"{place}, column {name!r}: {values[bad][0]:g} is not a position in whole bases")
    return values.astype(np.int64)


def _zero_based(table: Table, suffix: str, start: str, starts: np.ndarray, ends: np.ndarray) -> bool:
    """CNVkit and BED count from 0 and leave the end out; GATK counts from 1. For other tables the bins may tell."""
    if suffix in (*_IGV_SUFFIXES, *bed.SUFFIXES):
        return not _remark(table, _FROM_ONE)
    if table.named("log2copyratio"):
        return False
    is_bed = start.casefold() == "chromstart" or _remark(table, r"(?i)^#\W*chr(om)?\b")
    if is_bed or (table.named("log2") and table.named("gene")):
        return True
    return not (starts == ends).any() and bool((starts == 0).any() or (starts[1:] == ends[:-1]).any())


def genomic_series(table: Table, stem: str, suffix: str, report: Report) -> list[Series]:
    options = table.options
    chromosome = table.named(*CHROMOSOME)
    start = table.find(options.time, "--time") if options.time else table.named(*_START, *_POSITION)
    assert chromosome is not None and start is not None
    end = table.named(*_END) if start == table.named(*_START) else None
    keys = [name for wanted in options.series if (name := table.find(wanted, "--series")) != chromosome]
    if not keys and (who := table.named(*SAMPLE, "id")) and 2 * table.frame[who].nunique() <= len(table.frame):
        keys = [who]
    table = _placed(table, chromosome, start, report)
    positions = starts = ends = _coordinates(table, start)
    described = f"positions are {chromosome!r} and {start!r}"
    if end:
        ends = _coordinates(table, end)
        starts = positions + _zero_based(table, suffix, start, positions, ends)
        described += f", counted from {int(starts[0] == positions[0])}"
        if (backwards := ends < positions).any():
            place = table.place(int(backwards.argmax()))
            report.warn(f"{place} ends before it starts, or has no end; such bins are taken as one base")
        ends = np.maximum(ends, starts)
    elif suffix in _IGV_SUFFIXES and not _remark(table, _FROM_ONE):
        starts = ends = positions + 1
        described += ", counted from 0"

    ratios = _ratios(table)
    companions = ({"weights": weight} if (weight := table.named("weight")) else {}) | table.companions
    gene = table.named(*_GENE)
    labels = [name for name in table.names if name == UNNAMED or _PROBE.fullmatch(name)]
    taken = [*keys, *labels, *companions.values(), *filter(None, (chromosome, start, end, gene))]
    chosen = value_columns(table, taken, report, usual=ratios, plain=True)
    report.notes.insert(0, described + (f"; weights are {companions['weights']!r}" if "weights" in companions else ""))
    values = {name: column(table, name, report) for name in chosen}
    ratio = table.named(*_RATIO)
    if ratio in values and (uncovered := np.count_nonzero(values[ratio] <= _NO_COVERAGE)):
        report.note(f"bins with no coverage (log2 of -20 or less) are kept: {uncovered}")
    extras = {field: column(table, name, report) for field, name in companions.items()}
    genes = None
    if gene:
        genes = table.mapped(gene, lambda names: np.array(["" if n in options.missing else n for n in names], object))
    whose = declared[1] if (declared := _remark(table, r"^@RG\t.*\bSM:([^\t\n]+)")) else stem

    # A lone column's name, such as log2 or mean_depth, may say what was measured and not of whom.
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", chosen[0])
    names_samples = len(chosen) > 1 or not (keys or any(map(_MEASURE.fullmatch, words)))
    by_sample: dict[str, list[Series]] = {}
    for (*sample_labels, contig), unsorted in groups(table, [*keys, chromosome], blanks=False):
        rows = listed(unsorted)[np.argsort(positions[unsorted], kind="stable")]
        check_size(len(rows), f"chromosome {contig!r}")
        time = pd.Index(positions[rows], name=start)
        bins = (starts[rows], ends[rows], None if genes is None else genes[rows])
        fields: dict[str, Any] = {field: extra[rows] for field, extra in extras.items()}
        for name in chosen:
            label = ratios.get(name) or (name if names_samples else "")
            sample = ":".join(filter(None, [*sample_labels, label])) or whose
            named_as_logs = name in ratios or bool(_LOGS.search(name))
            locus = Locus(sample, contig, *bins, named_as_logs)
            one = Series(f"{sample}:{contig}", values[name][rows], time, locus=locus, **fields)
            by_sample.setdefault(sample, []).append(one)
    return [one for series in by_sample.values() for one in series]
