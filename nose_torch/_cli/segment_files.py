"""The segments of a genome for the next tool: one .seg for all samples, and CNVkit's .cns for each."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from nose_torch._cli.formats import inert
from nose_torch._input.ragged import Ragged
from nose_torch._result import genome
from nose_torch._result.result import Result


def _extents(result: Result, segments: pd.DataFrame, series: np.ndarray) -> dict[str, np.ndarray]:
    """Of the observed bins of each segment: the first and the last base, from 1 and inclusive, and the weight. Where
    bins overlap or share a position, a segment starts after the one before it ends."""
    panel = result._series
    assert panel.loci
    seen = panel.seen().values
    weights = panel.all_weights()
    first_bins = panel.y.starts[series] + segments["start"].to_numpy()
    first = np.minimum.reduceat(np.where(seen, panel.loci.start.values, np.iinfo(np.int64).max), first_bins)
    last = np.maximum.reduceat(np.where(seen, panel.loci.end.values, 0), first_bins)
    for row in np.flatnonzero((np.diff(series, prepend=-1) == 0) & (segments["points"] > 0)):
        first[row] = max(first[row], last[row - 1] + 1)
        last[row] = max(last[row], first[row])
    sizes = np.diff(first_bins, append=len(seen))
    weight = Ragged(np.where(seen, 1.0 if weights is None else weights, 0), sizes).totals()
    return {"first": first, "last": last, "weight": weight}


def placed_segments(result: Result) -> pd.DataFrame:
    """Those that have a level, with their bases. Copy numbers and depths are turned into log2 ratios."""
    segments = result.segments()
    series = (segments["start"] == 0).to_numpy().cumsum() - 1
    segments = segments.assign(**_extents(result, segments, series))
    if "call" in segments:
        is_linear = genome.are_linear(result._series)[series]
        for name in ("level", "level_lower", "level_upper"):
            segments[name] = genome.as_log2(segments[name], segments["baseline"], is_linear)
    return segments[(segments["points"] > 0) & np.isfinite(segments["level"])]


def _as_text(columns: dict[str, pd.Series]) -> str:
    def cell(value: object) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(inert(value)).replace('"', "'")

    lines = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join("\t".join(map(cell, line)) + "\n" for line in lines)


def as_seg(segments: pd.DataFrame) -> str:
    names = {
        "ID": "sample",
        "chrom": "chromosome",
        "loc.start": "first",
        "loc.end": "last",
        "num.mark": "points",
        "seg.mean": "level",
    }
    return _as_text({theirs: segments[ours] for theirs, ours in names.items()})


def as_cns(segments: pd.DataFrame) -> str:
    """Of one sample, counted from 0 with the end left out. CNVkit drops a row that lacks a number, so a level with no
    interval gets the widest one."""
    genes = segments.get("genes", pd.Series("", segments.index))
    text = _as_text(
        {
            "chromosome": segments["chromosome"],
            "start": segments["first"] - 1,
            "end": segments["last"],
            "gene": genes.replace("", "-"),
            "log2": segments["level"],
            "probes": segments["points"],
            "weight": segments["weight"],
            "ci_lo": segments["level_lower"].fillna(-np.inf),
            "ci_hi": segments["level_upper"].fillna(np.inf),
        }
    )
    return text.replace("\t'-\t", "\t-\t")  # a lone dash is no formula, and is CNVkit's word for no gene


def cns_names(samples: Iterable[str]) -> dict[str, str]:
    """A file name for each sample. It can make no path, and differs from the others on any file system."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for number, sample in enumerate(dict.fromkeys(samples), 1):
        stem = re.sub(r"[^\w.+-]+", "_", sample).strip(".-")[:60] or "sample"
        while stem.casefold() in taken:
            stem += f"_{number}"
        taken.add(stem.casefold())
        names[sample] = f"{stem}.cns"
    return names
