"""What the page needs as it opens: the tables and the heat map."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nose_torch._input.panel import Panel
from nose_torch._input.settings import THETA_NAMES
from nose_torch._result import tables
from nose_torch._result.cohort import WINDOW, Cohort
from nose_torch._result.fit import Fits
from nose_torch._show import statuses, values
from nose_torch._show.heat import heat
from nose_torch._show.report import times
from nose_torch._show.report.packing import Packet

MOST_CHANGES = 600_000
_MOST_ROWS, _MOST_COLUMNS = 250, 2400
_MOST_CELLS = 300_000  # about as many as the map has pixels; drawing them is the slowest part of opening the page


def _heat_map(packet: Packet, cohort: Cohort, model: str, notes: list[str]) -> dict[str, Any]:
    most_rows = min(len(cohort.rows), _MOST_ROWS)
    drawn = heat(cohort, model, most_rows, min(_MOST_COLUMNS, _MOST_CELLS // most_rows))
    rows, columns = drawn.values.shape
    if rows < len(cohort.rows):
        notes.append(f"The heat map averages {len(cohort.rows):,} rows, in their order, down to {rows}.")
    if columns < cohort.width:
        notes.append(f"The heat map shows {columns:,} of the {cohort.width:,} places, evenly spaced.")
    track = np.concatenate([cohort.track(block, WINDOW) for block in cohort.blocks])
    labels = []
    for block in cohort.blocks:
        own = drawn.probes[(drawn.probes >= block.start) & (drawn.probes < block.start + len(block.times))]
        labels += times.texts(block.times[own - block.start])
    return {
        "values": packet.scaled(drawn.values.clip(-drawn.limit, drawn.limit), rounded=True),
        "firstRows": drawn.first_rows.tolist(),
        "track": packet.exact(np.maximum.reduceat(track, np.arange(columns) * cohort.width // columns), "f4"),
        "times": labels,
        "blockStarts": drawn.probes.searchsorted([block.start for block in cohort.blocks]).tolist(),
        "label": drawn.label,
        "limit": drawn.limit,
    }


def _changes(packet: Packet, panel: Panel, fits: Fits, model: str, notes: list[str]) -> dict[str, Any]:
    owners, probability = fits.column("index").owners, fits.column("probability").values
    kept = np.sort(np.argsort(-probability, kind="stable")[:MOST_CHANGES])
    if len(kept) < len(owners):
        notes.append(f"The page holds the {len(kept):,} most probable of {len(owners):,} changes.")
    kinds = {"index": "i4", "lower": "i4", "upper": "i4", "jump": "f8", "probability": "f4"}
    kinds |= {"slope_change": "f8"} if model == "trend" else {}
    return {name: packet.exact(fits.column(name).values[kept], kind) for name, kind in kinds.items()} | {
        "series": packet.exact(owners[kept], "i4"),
        "time": times.coded(packet, panel.times.labels(owners[kept], fits.column("index").values[kept])),
    }


def _series(packet: Packet, cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, Any]:
    summary = tables.summary(cohort.panel, cohort.fits, settings)
    codes, distinct = summary["status"].factorize()
    block_of = np.zeros(len(summary), int)
    for number, block in enumerate(cohort.blocks):
        block_of[block.members] = number
    return {
        "row": packet.exact(cohort.row_of, "i4"),
        "block": packet.exact(block_of, "i4"),
        "status": {"codes": packet.exact(codes, "i4"), "texts": distinct.tolist()},
        "statusKinds": [statuses.kinds(status) for status in distinct],
        "outliers": packet.exact(cohort.fits.column("outliers").sizes, "i4"),
        **{name: packet.exact(summary[name], "f8") for name in ("points", "count", "probability_any")},
    }


def describe(packet: Packet, panel: Panel, fits: Fits, settings: Mapping[str, Any]) -> dict[str, Any]:
    cohort, model = Cohort(panel, fits), settings["model"]
    notes: list[str] = []
    return {
        "model": model,
        "settings": [f"{name} {value}" for name, value in settings.items() if value is not None and value is not False],
        "thetaName": THETA_NAMES[model],
        "valueName": values.label(model, panel.exposure is not None),
        "ownPanel": model in values.COEFFICIENT_MODELS,
        "timeName": "position" if panel.loci else times.name(cohort.blocks[0].times),
        "rows": [str(name) for name in cohort.rows],
        "chromosomes": [block.chromosome for block in cohort.blocks] if panel.loci else None,
        "statuses": statuses.explained(fits.column("status")),
        "series": _series(packet, cohort, settings),
        "changes": _changes(packet, panel, fits, model, notes),
        "heat": _heat_map(packet, cohort, model, notes) if cohort.width and len(panel) > 1 else None,
        "notes": notes,
    }
