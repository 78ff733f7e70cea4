"""Events: what happens at one time, in any number of series."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result.events.incidents import Incidents, Kind, incidents_of
from nose_torch._result.events.matching import founders
from nose_torch._result.fit import Fits
from nose_torch._result.severity import Severities

KINDS = tuple(kind.name.lower() for kind in Kind)


@dataclass(frozen=True)
class Events:
    """The most severe first."""

    severity: np.ndarray  # (event,)
    members: Incidents  # event after event: the most severe incident of each of its series, in that order
    sizes: np.ndarray  # (event,): its number of members

    @classmethod
    def of(cls, panel: Panel, fits: Fits, model: str, severities: Severities) -> "Events":
        """An event's severity is the root of the sum of its members' squares. So it grows with their number, but a few
        mild ones that meet by chance do not outrank a severe one."""
        incidents = incidents_of(panel, fits, model, severities)
        founder = founders(panel, incidents)
        members = np.flatnonzero(~pd.Index(founder * len(panel) + incidents.row).duplicated())
        _, event, sizes = np.unique(founder[members], return_inverse=True, return_counts=True)
        severity = np.sqrt(np.bincount(event, np.square(incidents.severity[members])))

        order = np.argsort(-severity, kind="stable")
        by_event = Ragged(members[event.argsort(kind="stable")], sizes).take(order)
        return cls(severity[order], incidents.take(by_event.values), by_event.sizes)

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """(event,): its first member, which gives it its time and its kind."""
        return np.cumsum(self.sizes) - self.sizes

    def members_of(self, event: int, most: int) -> Incidents:
        return self.members.take(self.starts[event] + np.arange(min(self.sizes[event], most)))

    def to_frame(self, panel: Panel) -> pd.DataFrame:
        first = self.members.take(self.starts)
        ends = pd.Series(panel.times.labels(first.row, first.end))
        if ends.dtype.kind in "iu":
            ends = ends.astype("Int64")  # which can be missing
        names = panel.names[self.members.row].tolist()
        bounds = np.append(0, np.cumsum(self.sizes)).tolist()
        columns = {
            "index": first.index,
            "time": panel.times.labels(first.row, first.index),
            "end_time": ends.where(first.kind == Kind.EXCURSION),
            "kind": pd.Index(KINDS)[first.kind],
            "series": pd.Series([names[start:end] for start, end in itertools.pairwise(bounds)], dtype=object),
            "severity": self.severity,
        }
        if panel.loci:
            columns["chromosome"] = panel.loci.chromosome[first.row]
        if panel.recordings is not None:
            columns["recording"] = panel.recordings[first.row].tolist()
        return pd.DataFrame(columns)
