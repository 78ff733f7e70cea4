"""The gaps between the bins of a genome, such as a centromere or the space between two targets."""

import numpy as np
import pandas as pd

from nose_torch._input.panel import Loci, Panel
from nose_torch._input.ragged import Ragged

_LARGE_GAP, _LARGE_IN_SPACINGS = 100_000, 20  # bases, as between CNVkit's arms; and times the median spacing


def place_odds(loci: Loci) -> Ragged:
    """The log prior odds of a break before each bin, over those among even bins. Half of the prior is spread over the
    bins, and half over the bases."""
    starts = loci.start
    spacing = np.diff(starts.values, prepend=0).clip(min=0).astype(np.float64)
    spacing[starts.starts[starts.sizes > 0]] = 0
    extent = Ragged(spacing, starts.sizes).totals()
    mean_spacing = np.repeat(extent / (starts.sizes - 1).clip(min=1), starts.sizes)
    relative = np.divide(spacing, mean_spacing, out=np.ones_like(spacing), where=mean_spacing > 0)
    return Ragged(np.log((1 + relative) / 2), starts.sizes)


def large_gaps(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The observed bins that follow one, as indices into all the series' bins, end to end; and the gaps in bases."""
    assert panel.loci
    bins = np.flatnonzero(panel.seen().values)
    series, starts, ends = panel.loci.start.owners[bins], panel.loci.start.values[bins], panel.loci.end.values[bins]
    follows = np.flatnonzero(series[1:] == series[:-1]) + 1
    spacing = pd.Series(starts[follows] - starts[follows - 1]).groupby(series[follows]).transform("median")
    gaps = starts[follows] - ends[follows - 1]
    is_large = gaps >= np.maximum(_LARGE_GAP, _LARGE_IN_SPACINGS * spacing.to_numpy())
    return bins[follows[is_large]], gaps[is_large]
