"""Copy-number tables: a series for each sample and chromosome."""

import dataclasses
import re

import numpy as np
import pandas as pd

from nose_torch._input.series import Locus, Series, check_size
from nose_torch._read.options import Options, ReadError, Report
from nose_torch._read.table import UNNAMED, Table
from nose_torch._read.values import groups, listed, optional_column, value_columns, without_sentinels

CHROMOSOME = ("chromosome", "chrom", "chr", "contig", "seqnames", "seqname", "chromosomename")
SAMPLE = ("sample", "sampleid", "samplename", "patient", "patientid")
_START = ("start", "chromstart", "startposition", "startpos", "begin")
_END = ("end", "chromend", "endposition", "endpos", "stop")
_POSITION = ("position", "pos", "physicalposition", "maploc", "mapinfo", "location", "bp", "positionbp", "coordinate")
_RATIO = ("log2", "log2copyratio")
_NO_COVERAGE = -20


def as_bedgraph(table: Table, suffix: str) -> Table | None:
    """The table with bedGraph's names, if it is one: four columns and no header."""
    if table.has_header or len(table.names) != 4 or not all(map(table.is_numeric, table.names[1:])):
        return None
    starts, ends = (table.parse(name)[0] for name in table.names[1:3])
    chromosomes = table.frame[table.names[0]].astype(str).iloc[:100]
    named = chromosomes.str.fullmatch(r"(?i)chr.+|[XY]|MT?|N[CT]_.+").any()
    tiled = chromosomes.str.fullmatch(r"\d\d?").all() and (ends > starts).all() and (starts % 1 == 0).all()
    if suffix in (".bedgraph", ".bg", ".bdg", ".bed") or named or (tiled and np.mean(starts[1:] >= ends[:-1]) > 0.9):
        frame = table.frame.set_axis(["chrom", "chromStart", "chromEnd", "value"], axis=1)
        return dataclasses.replace(table, frame=frame, has_header=True)
    return None


def is_genomic(table: Table, options: Options) -> bool:
    if table.named("locstart") and table.named("segmean"):
        raise ReadError("it is a .seg file of finished segments; give the bins or probes that they came from")
    placed = table.named(*_START, *_POSITION) or (options.time and options.time.casefold() != "none")
    return bool(table.named(*CHROMOSOME) and placed and options.series_in != "rows")


def _coordinates(table: Table, name: str) -> np.ndarray:
    """-1 where there is none."""
    values = np.nan_to_num(table.numbers(name), nan=-1)
    bad = (values % 1 != 0) | (values < -1) | (values > 2**53)
    if bad.any():
        line = table.frame.index[bad.argmax()]
        raise ReadError(f"line {line}, column {name!r}: {values[bad][0]:g} is not a position in whole bases")
    return values.astype(np.int64)


def _zero_based(table: Table, start: str, starts: np.ndarray, ends: np.ndarray) -> bool:
    """CNVkit and BED count from 0 and leave the end out; GATK counts from 1. For other tables the bins may tell."""
    if table.named("log2copyratio"):
        return False
    if (table.named("log2") and table.named("gene")) or start.casefold() == "chromstart":
        return True
    return not (starts == ends).any() and bool((starts == 0).any() or (starts[1:] == ends[:-1]).any())


def genomic_series(table: Table, options: Options, stem: str, report: Report) -> list[Series]:
    chromosome = table.named(*CHROMOSOME)
    start = table.find(options.time, "--time") if options.time else table.named(*_START, *_POSITION)
    assert chromosome is not None and start is not None
    end = table.named(*_END) if start == table.named(*_START) else None
    unplaced = (_coordinates(table, start) < 0) | table.frame[chromosome].astype(str).str.strip().isin(
        table.missing
    ).to_numpy()
    if unplaced.all():
        raise ReadError(f"no row has both a {chromosome!r} and a {start!r}")
    if unplaced.any():
        report.warnings.append(f"{unplaced.sum()} rows with no chromosome or position were left out")
        table = dataclasses.replace(table, frame=table.frame[~unplaced])
    positions = starts = ends = _coordinates(table, start)
    described = f"positions are {chromosome!r} and {start!r}"
    if end:
        ends = _coordinates(table, end)
        starts = positions + _zero_based(table, start, positions, ends)
        described += f", counted from {int(starts[0] == positions[0])}"
        if (backwards := ends < positions).any():
            line = table.frame.index[backwards.argmax()]
            report.warnings.append(f"line {line} ends before it starts, or has no end; such bins are taken as one base")
        ends = np.maximum(ends, starts)

    keys = [name for wanted in options.series if (name := table.find(wanted, "--series")) != chromosome]
    if not keys and (who := table.named(*SAMPLE, "id")) and 2 * table.frame[who].nunique() <= len(table.frame):
        keys = [who]
    ratio = table.named(*_RATIO)
    weights = table.find(options.weights, "--weights") if options.weights else table.named("weight")
    x = options.x and table.find(options.x, "--x")
    labels = [
        name for name in table.names if name == UNNAMED or re.fullmatch(r"(?i)(probe|snp|clone|bin)?_?(id|name)?", name)
    ]
    taken = [*keys, *labels, *filter(None, (chromosome, start, end, weights, x))]
    chosen = value_columns(table, options, taken, report, usual=ratio)
    report.notes.insert(0, described + (f"; weights are {weights!r}" if weights else ""))
    values = {name: without_sentinels(table.numbers(name), options, report) for name in chosen}
    if ratio in values and (uncovered := np.count_nonzero(values[ratio] <= _NO_COVERAGE)):
        report.notes.append(f"{uncovered} bins have no coverage (log2 of -20 or less) and are kept")
    extras = [optional_column(table, name, options, report) for name in (x, weights)]

    by_sample: dict[str, list[Series]] = {}
    for (*sample_labels, own_chromosome), unsorted in groups(table, [*keys, chromosome]):
        rows = listed(unsorted)[np.argsort(positions[unsorted], kind="stable")]
        check_size(len(rows), f"chromosome {own_chromosome!r}")
        time, own_starts, own_ends = pd.Index(positions[rows], name=start), starts[rows], ends[rows]
        own_x, own_weights = (None if column is None else column[rows] for column in extras)
        for name in chosen:
            # A lone column called log2 or value says what was measured, and not of whom.
            anonymous = len(chosen) == 1 and (
                keys or re.search(r"(?i)log|ratio|value|depth|count|lrr|coverage|score", name)
            )
            sample = ":".join(sample_labels if anonymous else [*sample_labels, name]) or table.sample or stem
            locus = Locus(sample, own_chromosome, own_starts, own_ends)
            one = Series(f"{sample}:{own_chromosome}", values[name][rows], time, own_x, own_weights, locus)
            by_sample.setdefault(sample, []).append(one)
    return [one for own in by_sample.values() for one in own]
