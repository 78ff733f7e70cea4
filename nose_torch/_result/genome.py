"""What the segments of a genome have besides: cuts at gaps, calls against each sample's baseline, and genes."""

import numpy as np
import pandas as pd

from nose_torch._input.gaps import large_gaps
from nose_torch._input.panel import Loci, Panel
from nose_torch._input.ragged import Ragged

_FEW_BINS = 5
_SLIGHT_GAP = 0.01  # of its segment's bases
_MARGIN = 0.05  # in log2, between a call's interval and the baseline
_NEGATIVE_SHARE = 0.1  # of a sample's values. Noise takes a few linear ones below 0.
_NO_COPIES = -20.0  # in log2, as CNVkit writes it
_SEX_CHROMOSOMES = r"(?i)(chr)?(X|Y|MT?|23|24)"
_NO_GENE = ("", "-", ".", "Antitarget", "Background", "CGH")  # CNVkit's names for a bin that has none


def cut_at_gaps(panel: Panel, index: Ragged) -> Ragged:
    """The changes, and each large gap that a segment would span with only a few bins on one side."""
    assert panel.loci
    offsets = panel.y.starts
    changes = offsets[index.owners] + index.values
    bounds = np.union1d(changes, np.append(offsets, len(panel.y.values)))
    after_gaps, gaps = large_gaps(panel)
    following = bounds.searchsorted(after_gaps, "right")
    start = bounds[following - 1]
    end = bounds[following]

    seen_before = np.append(0, panel.seen().values.cumsum())
    left, right = seen_before[after_gaps] - seen_before[start], seen_before[end] - seen_before[after_gaps]
    rests_on_few = (left > 0) & (right > 0) & (np.minimum(left, right) < _FEW_BINS)
    bases = panel.loci.end.values[end - 1] - panel.loci.start.values[start]
    cuts = np.union1d(changes, after_gaps[rests_on_few & (gaps > _SLIGHT_GAP * bases)])
    series = offsets.searchsorted(cuts, "right") - 1
    return Ragged(cuts - offsets[series], np.bincount(series, minlength=len(panel)))


def are_linear(panel: Panel) -> np.ndarray:
    """(series,): whether its sample holds copy numbers or depths. Log ratios are named so, or many are negative."""
    assert panel.loci
    samples = panel.loci.sample.factorize()[0]
    negative = np.bincount(samples, Ragged(panel.y.values < 0, panel.y.sizes).totals())
    are_logs = (negative > _NEGATIVE_SHARE * np.bincount(samples, panel.seen().totals()))[samples]
    if panel.loci.named_as_logs is not None:
        are_logs |= panel.loci.named_as_logs
    return ~panel.loci.sample.isin(panel.loci.sample[are_logs])


def _baselines(segments: pd.DataFrame, is_linear: np.ndarray) -> np.ndarray:
    """(segment,): its sample's median level over the bins of the autosomes, or over all where there are none."""
    usable = segments[segments["level"].notna() & (~is_linear | (segments["level"] > 0))]
    is_autosome = ~usable["chromosome"].str.fullmatch(_SEX_CHROMOSOMES)
    usable = usable[is_autosome | ~is_autosome.groupby(usable["sample"]).transform("any")].sort_values("level")
    points = usable.groupby("sample")["points"]
    upper_half = usable[2 * points.cumsum() >= points.transform("sum")]
    return segments["sample"].map(upper_half.groupby("sample")["level"].first()).to_numpy(float)


def as_log2(levels: pd.Series, baselines: pd.Series, is_linear: np.ndarray) -> np.ndarray:
    """Log ratios stay as they are, and linear levels are taken over their baselines."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_linear, np.log2(levels.clip(lower=0) / baselines).clip(lower=_NO_COPIES), levels)


def with_calls(segments: pd.DataFrame, is_linear: np.ndarray) -> pd.DataFrame:
    """A gain or a loss has its whole interval clear of the baseline. With no interval there is no call."""
    baselines = pd.Series(_baselines(segments, is_linear), segments.index)
    lower, upper, middle = (
        as_log2(levels, baselines, is_linear)
        for levels in (segments["level_lower"], segments["level_upper"], baselines)
    )
    is_a_gain = lower > middle + _MARGIN
    is_a_loss = upper < middle - _MARGIN
    is_known = segments["level_lower"].notna() & baselines.notna()
    calls = np.select([is_a_gain, is_a_loss, is_known], ["gain", "loss", "neutral"], "")
    return segments.assign(baseline=baselines, call=calls.tolist())


def genes_of(loci: Loci, starts: Ragged) -> list[str]:
    """Of each segment, in their order along it, between commas."""
    assert loci.genes
    codes = loci.genes.codes
    first_bins = loci.genes.codes.starts[starts.owners] + starts.values
    bins = np.union1d(first_bins, np.flatnonzero(np.diff(codes.values)) + 1)
    names = pd.Series(loci.genes.names[codes.values[bins]], first_bins.searchsorted(bins, "right") - 1)
    names = names.str.split(",").explode().str.strip()
    named = names[~names.isin(_NO_GENE)].rename_axis("segment").reset_index(name="gene").drop_duplicates()
    return named.groupby("segment")["gene"].agg(",".join).reindex(range(len(first_bins)), fill_value="").tolist()
