"""The series of a call as columns on the host, in one form whatever they came from."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nose_torch._input.ragged import Ragged, spans
from nose_torch._input.series import Locus, Series
from nose_torch._input.timeline import Timeline


def as_names(names: Sequence[Hashable]) -> pd.Index:
    """Each name keeps its own type."""
    return pd.Index(np.fromiter(names, object, len(names)), dtype=object, tupleize_cols=False)


@dataclass(frozen=True)
class Genes:
    names: pd.Index
    codes: Ragged  # (time,) of each series: into the names

    @classmethod
    def of(cls, loci: Sequence[Locus]) -> "Genes":
        texts = Ragged.of([np.full(len(one.start), "", object) if one.genes is None else one.genes for one in loci])
        codes, names = pd.factorize(texts.values)
        return cls(as_names(names), Ragged(codes.astype(np.int32), texts.sizes))

    def take(self, rows: np.ndarray) -> "Genes":
        return Genes(self.names, self.codes.take(rows))


@dataclass(frozen=True)
class Loci:
    """The `Locus` of every series."""

    sample: pd.Index
    chromosome: pd.Index
    start: Ragged
    end: Ragged
    genes: Genes | None = None
    named_as_logs: np.ndarray | None = None  # (series,)

    @classmethod
    def of(cls, loci: Sequence[Locus]) -> "Loci":
        return cls(
            as_names([locus.sample for locus in loci]),
            as_names([locus.chromosome for locus in loci]),
            Ragged.of([locus.start for locus in loci]),
            Ragged.of([locus.end for locus in loci]),
            Genes.of(loci) if any(locus.genes is not None for locus in loci) else None,
            np.array([locus.named_as_logs for locus in loci]),
        )

    def take(self, rows: np.ndarray) -> "Loci":
        return replace(self, **{name: column.take(rows) for name, column in vars(self).items() if column is not None})

    def __getitem__(self, row: int) -> Locus:
        genes = self.genes.names.to_numpy()[self.genes.codes[row]] if self.genes else None
        named_as_logs = self.named_as_logs is not None and bool(self.named_as_logs[row])
        return Locus(self.sample[row], self.chromosome[row], self.start[row], self.end[row], genes, named_as_logs)


@dataclass(frozen=True)
class Regressors:
    """Of a linear model. There may be none."""

    names: pd.Index
    values: Ragged  # (time, regressor) of each series

    def take(self, rows: np.ndarray) -> "Regressors":
        return Regressors(self.names, self.values.take(rows))


@dataclass(frozen=True)
class Panel:
    names: pd.Index
    lengths: np.ndarray  # (series,)
    replicates: np.ndarray  # (series,): the size of the second axis, or 0 without one
    times: Timeline
    y: Ragged  # flattened, time by time; NaN where unobserved
    x: Ragged | None = None  # as y
    weights: Ragged | None = None  # as y, or empty for a series that has none
    loci: Loci | None = None
    exposure: Ragged | None = None  # as y: the exposure or the trials of counts
    place_prior: Ragged | None = None  # (time,) of each: what the cohort and the gaps say, in log odds of a change
    source: str | None = None  # the names of the files that they were read from
    recordings: pd.Index | None = None  # (series,): of joint changes. Successive series of one name are its channels.
    regressors: Regressors | None = None

    @classmethod
    def of(cls, series: Sequence[Series], source: str | None = None) -> "Panel":
        def column(arrays: list[np.ndarray | None]) -> Ragged | None:
            if all(array is None for array in arrays):
                return None
            return Ragged.of([np.zeros(0) if array is None else array.ravel() for array in arrays])

        loci = [one.locus for one in series if one.locus]
        return cls(
            as_names([one.name for one in series]),
            np.array([len(one.y) for one in series], np.int64),
            np.array([one.y.shape[1] if one.y.ndim == 2 else 0 for one in series], np.int64),
            Timeline.of([one.time for one in series]),
            Ragged.of([one.y.ravel() for one in series]),
            column([one.x for one in series]),
            column([one.weights for one in series]),
            Loci.of(loci) if loci else None,
            column([one.exposure for one in series]),
            source=source,
        )

    @classmethod
    def of_a_view(cls, one: Series) -> "Panel":
        """Of one series that a panel gave, with its recording and its regressors."""
        panel = replace(cls.of([one]), recordings=None if one.recording is None else as_names([one.recording]))
        if one.regressors is None:
            return panel
        values = Ragged(one.regressors.to_numpy(float), panel.lengths)
        return replace(panel, regressors=Regressors(one.regressors.columns, values))

    def __len__(self) -> int:
        return len(self.lengths)

    def take(self, rows: np.ndarray) -> "Panel":
        columns = {name: column for name, column in vars(self).items() if name != "source" and column is not None}
        return replace(self, **{name: column.take(rows) for name, column in columns.items()})

    def recording_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The first series of each recording, and its number of channels. A series by itself is a recording too."""
        numbers = (
            np.arange(len(self)) if self.recordings is None else self.recordings.factorize(use_na_sentinel=False)[0]
        )
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        return firsts, np.diff(firsts, append=len(self))

    def shared_out(self, parts: int) -> list[np.ndarray]:
        """The rows of at most so many parts, which take the recordings in turn."""
        firsts, channels = self.recording_rows()
        return [spans(firsts[part::parts], channels[part::parts]) for part in range(min(parts, len(firsts)))]

    def __getitem__(self, row: int) -> Series:
        """One series, made on demand, on views of the columns."""
        length, replicates = int(self.lengths[row]), int(self.replicates[row])
        shape = (length, replicates) if replicates else (length,)
        x, weights, exposure = (
            None if column is None or column.sizes[row] != self.y.sizes[row] else column[row].reshape(shape)
            for column in (self.x, self.weights, self.exposure)
        )
        return Series(
            self.names[row : row + 1].tolist()[0],
            self.y[row].reshape(shape),
            self.times.index(row, length),
            x,
            weights,
            self.loci[row] if self.loci else None,
            exposure,
            None
            if self.regressors is None
            else pd.DataFrame(self.regressors.values[row], columns=self.regressors.names),
            None if self.recordings is None else self.recordings[row],
        )

    def __iter__(self) -> Iterator[Series]:
        return map(self.__getitem__, range(len(self)))

    def all_weights(self) -> np.ndarray | None:
        """One for each value of y, with 1 for the series that have none."""
        if self.weights is None or len(self.weights.values) == len(self.y.values):
            return None if self.weights is None else self.weights.values
        weights = np.ones(len(self.y.values))
        weights[np.repeat(self.weights.sizes > 0, self.y.sizes)] = self.weights.values
        return weights

    def seen(self) -> Ragged:
        """As y: whether each value was observed."""
        found = np.isfinite(self.y.values)
        weights = self.all_weights()
        if self.x is not None:
            found &= np.isfinite(self.x.values)
        if self.exposure is not None:
            found &= self.exposure.values > 0
        if self.regressors is not None:
            found &= np.isfinite(self.regressors.values.values).all(axis=1)
        return Ragged(found if weights is None else found & (weights > 0), self.y.sizes)
