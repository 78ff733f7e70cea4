"""Genomic tables that have no header: bedGraph, BED, and the output of samtools depth."""

import dataclasses
import re

import numpy as np
import pandas as pd

from nose_torch._read.table import Table

SUFFIXES = (".bedgraph", ".bg", ".bdg", ".bed")
_CHROMOSOME = re.compile(r"chr(?!is|ys|om[ea]\b|on)\S+|[XY]|MT?|N[CTW]_.+", re.IGNORECASE)
_MOSTLY = 0.9
_LONGER_THAN_A_MONTH = 32  # rows of one name; fewer, counted one by one, may be the days of a month


def with_tracks(table: Table, tracks: list[tuple[int, str]]) -> Table:
    """With a sample for each `track` line, if the rows are under several. The lines are numbered as the rows are.
    A track without a name, or with that of another, is known by its number."""
    numbers = np.searchsorted([line for line, _ in tracks], table.frame.index)
    if numbers[0] == numbers[-1]:
        return table
    found = (re.search(r"""\bname=(?:"([^"]*)"|'([^']*)'|(\S+))""", text) for _, text in tracks)
    names = ["".join(match.groups("")) if match else "" for match in found]
    names = [name if name and names.count(name) == 1 else f"{name or 'track'} {n}" for n, name in enumerate(names, 1)]
    samples = pd.Categorical.from_codes(numbers, ["track 0", *names])
    return dataclasses.replace(table, frame=table.frame.assign(sample=samples))


def _value_names(table: Table, columns: list[str], is_bed: bool) -> dict[str, str]:
    """Those that hold values. A lone one is just the value, and several are samples, known by their columns."""
    numeric = [name for name in columns if table.is_numeric(name) and not np.isnan(table.parse(name).values).all()]
    if is_bed and len(numeric) > 1 and numeric[0] == "4" and np.mean(np.diff(table.parse("4").values) > 0) > _MOSTLY:
        numeric = numeric[1:]  # regions that are named by numbers
    if {"7", "8"} <= set(numeric) and table.frame["7"].ge(table.frame["2"]).all() and "6" not in numeric:
        numeric = [name for name in numeric if int(name) < 7]  # after the strand, BED says how to draw the region
    return {name: "value" if len(numeric) == 1 else name for name in numeric}


def with_names(table: Table, suffix: str) -> Table:
    """With its columns named, if it is one of these. Its suffix overrules a header of unknown names."""
    options = table.options
    told = {options.time, *options.series} & set(table.names)  # then the user has said what the columns are
    is_named = table.has_header and suffix not in SUFFIXES
    if is_named or told or len(table.names) < 3 or not table.is_numeric(table.names[1]):
        return table
    head = table.only(slice(10_000))
    starts, ends = (head.parse(name).values for name in table.names[1:3])
    codes, chromosomes = head.labels(table.names[0])
    along = codes[1:] == codes[:-1]
    if not (np.nan_to_num(starts) % 1 == 0).all():
        return table
    by_base = along.any() and np.mean(np.diff(starts)[along] == 1) > _MOSTLY
    has_ends = np.mean(ends >= starts) > _MOSTLY and (ends[~np.isnan(ends)] % 1 == 0).all()
    has_ends = suffix in SUFFIXES or (has_ends and (not by_base or np.mean(ends - starts <= 1) > _MOSTLY))
    known = [bool(_CHROMOSOME.fullmatch(name)) for name in chromosomes]
    numbered = [bool(re.fullmatch(r"\d\d?", name)) for name in chromosomes]
    named = any(known) and (np.mean(np.logical_or(known, numbered)) > 0.5 or chromosomes[0].startswith("chr"))
    # Other names may be anything's, so the positions must show it: bins in a row, or the depth of base after base.
    possible = all(numbered) or not table.is_numeric(table.names[0])
    tiled = has_ends and along.any() and np.mean((starts[1:] >= ends[:-1])[along]) > _MOSTLY and (ends > starts).all()
    depths = by_base and len(starts) >= _LONGER_THAN_A_MONTH * (np.sum(~along) + 1) and (ends % 1 == 0).all()
    depths = depths and (np.diff(starts)[along] >= 0).all()  # months and hours come round, and positions do not
    if not (suffix in SUFFIXES or named or (possible and (tiled or depths) and len(set(codes)) == np.sum(~along) + 1)):
        return table
    places = ["chrom", "chromStart", "chromEnd"] if has_ends else ["chrom", "position"]
    names = dict(zip(table.names, places, strict=False))
    rest = table.names[len(places) :]
    values = _value_names(table, rest, suffix == ".bed")
    numbered_by_user = {*options.companions.values(), *options.columns} & set(rest)
    names |= {name: name for name in rest} if numbered_by_user else values
    frame = table.frame[list(names)].rename(columns=names)
    tracks = [(line, text) for line, text in table.comments if re.match(r"track\s", text)]
    return with_tracks(dataclasses.replace(table, frame=frame, has_header=True), tracks)
