"""Copy-number tables: a series for each sample and chromosome."""

import re

import numpy as np
import pandas as pd

from nose_torch._input.series import Locus, Series, check_size
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.shapes import bed
from nose_torch._read.table import UNNAMED, Table
from nose_torch._read.values import column, groups, listed, optional_column, value_columns

CHROMOSOME = ("chromosome", "chrom", "chr", "contig", "seqnames", "seqname", "chromosomename")
SAMPLE = ("sample", "sampleid", "samplename", "patient", "patientid")
_START = ("start", "chromstart", "startposition", "startpos", "begin")
_END = ("end", "chromend", "endposition", "endpos", "stop")
_POSITION = ("position", "pos", "physicalposition", "maploc", "mapinfo", "location", "bp", "positionbp", "coordinate")
_RATIO = ("log2", "log2copyratio", "logrratio", "lrr")
_SAMPLE_RATIO = re.compile(r"(.+)[._ ](?:log[ ._]?r[ ._]?ratio|lrr)", re.IGNORECASE)
_MEASURE = re.compile(
    r"(read|copy|norm|mean|avg|raw|cn|z|p)?(log|ratio|value|depth|count|lrr|coverage|score)+(r|s|fc|cn)?", re.IGNORECASE
)
_LOGS = re.compile(r"(?i)(?<![a-z])log([\d_. r]|$)")
_GENE = ("gene", "genes", "genename", "genesymbol")
_SEGMENT_MARKS = (("locstart", "segmean"), ("chromosome", "log2", "probes"), ("numpointscopyratio",))
_IGV_SUFFIXES = (".cn", ".igv")  # which count from 0
_BED_HEADER = re.compile(r"#\W*chr(om)?\b", re.IGNORECASE)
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


def is_genomic(table: Table, options: Options) -> bool:
    placed = table.named(*_START, *_POSITION) or (options.time and options.time.casefold() != "none")
    genomic = bool(table.named(*CHROMOSOME) and placed)
    if not genomic and not options.time and table.named("snpname", "name") and table.named("logrratio", "ballelefreq"):
        raise ReadError(
            "it is an array report with no Chr and Position columns, so the order of its probes is unknown; export it "
            "with them, or give --time none to keep the order of the rows"
        )
    return genomic


def _measures(name: str) -> bool:
    """Whether a column's name, such as log2 or mean_depth, says what was measured and not of whom."""
    return any(_MEASURE.fullmatch(word) for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name))


def _declared_sample(table: Table) -> str | None:
    found = (re.search(r"^@RG\t.*\bSM:([^\t\n]+)", text) for _, text in table.comments)
    return next((match[1] for match in found if match), None)


def _genes(table: Table) -> np.ndarray | None:
    if not (name := table.named(*_GENE)):
        return None
    codes, names = table.labels(name, blanks=True)
    return np.array(["" if text in table.options.missing else text for text in names], object)[codes]


def _placed(table: Table, chromosome: str, start: str, report: Report) -> Table:
    codes, names = table.labels(chromosome, blanks=True)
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
    bad = (values % 1 != 0) | (values < -1) | (values > 2**53)
    if bad.any():
        raise ReadError(
            f"{table.place(int(bad.argmax()))}, column {name!r}: {values[bad][0]:g} is not a position in whole bases"
        )
    return values.astype(np.int64)


def _says_from_one(table: Table) -> bool:
    return any(re.search(r"\bcoords=1\b", text) for _, text in table.comments)


def _zero_based(table: Table, suffix: str, start: str, starts: np.ndarray, ends: np.ndarray) -> bool:
    """CNVkit and BED count from 0 and leave the end out; GATK counts from 1. For other tables the bins may tell."""
    if suffix in (*_IGV_SUFFIXES, *bed.SUFFIXES):
        return not _says_from_one(table)
    if table.named("log2copyratio"):
        return False
    if any(_BED_HEADER.match(text) for _, text in table.comments):
        return True
    if (table.named("log2") and table.named("gene")) or start.casefold() == "chromstart":
        return True
    return not (starts == ends).any() and bool((starts == 0).any() or (starts[1:] == ends[:-1]).any())


def genomic_series(table: Table, options: Options, stem: str, suffix: str, report: Report) -> list[Series]:
    chromosome = table.named(*CHROMOSOME)
    start = table.find(options.time, "--time") if options.time else table.named(*_START, *_POSITION)
    assert chromosome is not None and start is not None
    end = table.named(*_END) if start == table.named(*_START) else None
    keys = [name for wanted in options.series if (name := table.find(wanted, "--series")) != chromosome]
    if not keys and (who := table.named(*SAMPLE, "id")) and 2 * table.frame[who].nunique() <= len(table.frame):
        keys = [who]
    if not keys:  # before the columns are copied
        codes, chromosomes = table.labels(chromosome, blanks=True)
        sizes = np.bincount(codes)
        check_size(sizes.max(), f"chromosome {chromosomes[sizes.argmax()]!r}")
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
    elif suffix in _IGV_SUFFIXES and not _says_from_one(table):
        starts = ends = positions + 1
        described += ", counted from 0"

    ratios, whose = _ratios(table), _declared_sample(table) or stem
    weights = table.find(options.weights, "--weights") if options.weights else table.named("weight")
    x = options.x and table.find(options.x, "--x")
    per = options.counted_per[0] and table.find(options.counted_per[0], options.counted_per[1])
    labels = [
        name for name in table.names if name == UNNAMED or re.fullmatch(r"(?i)(probe|snp|clone|bin)?_?(id|name)?", name)
    ]
    taken = [*keys, *labels, *filter(None, (chromosome, start, end, weights, x, per, table.named(*_GENE)))]
    chosen = value_columns(table, options, taken, report, usual=list(ratios), plain=True)
    report.notes.insert(0, described + (f"; weights are {weights!r}" if weights else ""))
    values = {name: column(table, name, options, report) for name in chosen}
    ratio = table.named(*_RATIO)
    if ratio in values and (uncovered := np.count_nonzero(values[ratio] <= _NO_COVERAGE)):
        report.note(f"bins with no coverage (log2 of -20 or less) are kept: {uncovered}")
    extras = [optional_column(table, name, options, report) for name in (x, weights, per)] + [_genes(table)]

    by_sample: dict[str, list[Series]] = {}
    for (*sample_labels, own_chromosome), unsorted in groups(table, [*keys, chromosome]):
        rows = listed(unsorted)[np.argsort(positions[unsorted], kind="stable")]
        check_size(len(rows), f"chromosome {own_chromosome!r}")
        time, own_starts, own_ends = pd.Index(positions[rows], name=start), starts[rows], ends[rows]
        own_x, own_weights, own_per, own_genes = (None if extra is None else extra[rows] for extra in extras)
        for name in chosen:
            own = ratios.get(name) or ("" if len(chosen) == 1 and (keys or _measures(name)) else name)
            sample = ":".join(filter(None, [*sample_labels, own])) or whose
            named_as_logs = name in ratios or bool(_LOGS.search(name))
            locus = Locus(sample, own_chromosome, own_starts, own_ends, own_genes, named_as_logs)
            one = Series(f"{sample}:{own_chromosome}", values[name][rows], time, own_x, own_weights, locus, own_per)
            by_sample.setdefault(sample, []).append(one)
    return [one for own in by_sample.values() for one in own]
