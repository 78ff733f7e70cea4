"""One series as the user gave it, in one form whatever it came from."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Locus:
    """Where a series' points lie on one chromosome of one sample. Coordinates are 1-based and inclusive."""

    sample: str
    chromosome: str
    start: np.ndarray  # (time,)
    end: np.ndarray  # (time,)


@dataclass(frozen=True)
class Series:
    name: Hashable
    y: np.ndarray  # (time,) or (time, replicate); NaN where unobserved
    time: pd.Index
    x: np.ndarray | None = None  # shaped as y
    weights: np.ndarray | None = None  # shaped as y
    locus: Locus | None = None


@dataclass(frozen=True)
class Dataset:
    """Series read from files by `nose_torch.read`, with their times, weights and positions. Pass it to `detect`."""

    _series: tuple[Series, ...]
    description: str

    @property
    def names(self) -> list[Hashable]:
        return [series.name for series in self._series]

    def __len__(self) -> int:
        return len(self._series)

    def __getitem__(self, name: Hashable) -> pd.Series | pd.DataFrame:
        """The values of one series on its time axis; a frame where there are replicates."""
        for series in self._series:
            if series.name == name:
                if series.y.ndim == 2:
                    return pd.DataFrame(series.y, index=series.time, copy=True)
                return pd.Series(series.y, index=series.time, name=name, copy=True)
        raise KeyError(name)

    def __repr__(self) -> str:
        return f"<Dataset: {self.description}>"
