"""The cohort's heat map, as the page takes it."""

from typing import Any

import numpy as np

from nose_torch._result.cohort import Cohort
from nose_torch._show.heat import heat
from nose_torch._show.report import times
from nose_torch._show.report.packing import Packet

_MOST_ROWS, _MOST_COLUMNS = 250, 2400
_MOST_CELLS = 300_000  # about as many as the map has pixels; drawing them is the slowest part of opening the page


def _blank_columns(places: np.ndarray, holes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column is drawn halfway to the next, so a hole in the times gets a blank one at each of its edges. Before which
    columns they go, and their places."""
    widths = np.diff(places)
    usual = np.median(widths)
    wide = np.flatnonzero(holes & (widths > 2 * usual))
    edges = np.column_stack([places[wide] + usual, places[wide + 1] - usual])
    return np.repeat(wide + 1, 2), edges.ravel()


def heat_map(packet: Packet, cohort: Cohort, model: str, notes: list[str]) -> dict[str, Any]:
    most_rows = min(len(cohort.rows), _MOST_ROWS)
    drawn = heat(cohort, model, most_rows, min(_MOST_COLUMNS, _MOST_CELLS // most_rows))
    rows, columns = drawn.values.shape
    if rows < len(cohort.rows):
        notes.append(f"The heat map averages {len(cohort.rows):,} rows, in their order, down to {rows}.")
    if columns < cohort.width:
        notes.append(
            f"The heat map shows {columns:,} of the {cohort.width:,} places, evenly spaced. "
            "The track above it counts the changes at all of them."
        )
    labels = []
    for block in cohort.blocks:
        probes = drawn.probes[(drawn.probes >= block.start) & (drawn.probes < block.start + len(block.times))]
        labels += times.texts(block.times[probes - block.start])
    axis = None if cohort.panel.loci else times.rising_axis(cohort.blocks[0].times[drawn.probes])
    at, edges = _blank_columns(axis[1], drawn.holes) if axis else (np.zeros(0, np.int64), np.zeros(0))
    return {
        "values": packet.scaled(np.insert(drawn.values.clip(-drawn.limit, drawn.limit), at, np.nan, 1), rounded=True),
        "firstRows": drawn.first_rows.tolist(),
        "track": packet.exact(np.insert(drawn.changing, at, 0), "i4"),
        "axis": axis and {"kind": axis[0], "times": packet.exact(np.insert(axis[1], at, edges), "f8")},
        "times": np.insert(np.array(labels, dtype=object), at, "with no data").tolist(),
        "blockStarts": drawn.probes.searchsorted([block.start for block in cohort.blocks]).tolist(),
        "label": drawn.label,
        "limit": drawn.limit,
    }
