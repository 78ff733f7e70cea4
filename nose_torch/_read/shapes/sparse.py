"""Logs that write a row for each thing they measure, so that one step has several rows, each partly empty."""

import numpy as np
import pandas as pd


def _merged(codes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours of one time become one row, if they fill each other's gaps and disagree nowhere."""
    changes = np.append(True, codes[1:] != codes[:-1])
    starts, run = np.flatnonzero(changes), np.cumsum(changes) - 1
    least, most = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
    fills = (np.logical_or.reduceat(np.isnan(values), starts, axis=1) & ~np.isnan(most)).any(axis=0)
    merges = np.logical_and(fills, ~(least < most).any(axis=0))[run]
    kept = np.flatnonzero(changes | ~merges)
    return kept, np.where(merges[kept], most[:, run[kept]], values[:, kept])


def merge_rows(time: pd.Index, values: np.ndarray, comes_round: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are left, and their values as (column, row)."""
    codes = pd.factorize(time)[0]
    if not comes_round:  # one measure may be listed after the whole of another
        order = np.argsort(codes, kind="stable")
        kept, merged = _merged(codes[order], values[:, order])
        if len(kept) == codes.max() + 1:
            return order[kept], merged
    return _merged(codes, values)
