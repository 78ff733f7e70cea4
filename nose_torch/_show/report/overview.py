"""What the page needs as it opens: the tables and the heat map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result import tables
from nose_torch._result.cohort import Cohort
from nose_torch._result.events import KINDS, Events
from nose_torch._result.fit import Fits
from nose_torch._result.levels import around_changes
from nose_torch._result.regimes import what_changed
from nose_torch._result.severity import Severities
from nose_torch._show import statuses, values
from nose_torch._show.calendar import time_name, unit_of_slope
from nose_torch._show.report import times
from nose_torch._show.report.heat_map import heat_map
from nose_torch._show.report.packing import Packet

MOST_CHANGES, MOST_EVENTS = 600_000, 100_000


def _percentages(panel: Panel, fits: Fits, model: str, before: np.ndarray) -> np.ndarray:
    """(change,): the jump as a part of the level before it. NaN unless the series has a true zero, as counts and SDs
    do, and values that are never negative are taken to. Log ratios and coefficients have none."""
    jump, owners = fits.column("jump").values, fits.column("index").owners
    signed = Ragged(values.of_panel(panel) < 0, panel.y.sizes).totals() > 0
    if panel.loci:  # a gained chromosome may have no negative value, and still be of log ratios
        signed[:] = signed.any()
    has_zero = (~signed[owners] | (MODELS[model].is_spread)) & (not MODELS[model].is_coefficient)
    return np.divide(100 * jump, before, out=np.full(len(jump), np.nan), where=has_zero & (before > 0) & (jump != 0))


def _events(packet: Packet, panel: Panel, events: Events, notes: list[str]) -> dict[str, Any]:
    count = min(len(events.sizes), MOST_EVENTS)
    if count < len(events.sizes):
        notes.append(f"The page holds the {count:,} most severe of {len(events.sizes):,} events.")
    sizes = events.sizes[:count]
    members = events.members.take(np.arange(sizes.sum()))
    first = members.take(events.starts[:count])
    columns = {"series": members.row, "index": members.index, "end": members.end}
    return {
        "kinds": KINDS,
        "kind": packet.exact(first.kind, "u1"),
        "severity": packet.exact(events.severity[:count], "f4"),
        "starts": packet.exact(events.starts[:count], "i4"),
        "sizes": packet.exact(sizes, "i4"),
        "members": {name: packet.exact(column, "i4") for name, column in columns.items()},
        # The times of all events, and then those of their ends.
        "times": times.coded(packet, panel.times.labels(np.tile(first.row, 2), np.append(first.index, first.end))),
    }


def _changes(
    packet: Packet, panel: Panel, fits: Fits, model: str, severity: np.ndarray, notes: list[str]
) -> dict[str, Any]:
    owners, probability = fits.column("index").owners, fits.column("probability").values
    kept = np.sort(np.argsort(-probability, kind="stable")[:MOST_CHANGES])
    if len(kept) < len(owners):
        notes.append(f"The page holds the {len(kept):,} most probable of {len(owners):,} changes.")
    kinds = {"index": "i4", "lower": "i4", "upper": "i4", "jump": "f8", "probability": "f4"}
    kinds |= {"slope_change": "f8"} if MODELS[model].has_bends else {}
    before, after = around_changes(panel, fits, model)
    levels = {"before": before, "after": after, "percent": _percentages(panel, fits, model, before)}
    points = np.concatenate([fits.column(name).values[kept] for name in ("index", "lower", "upper")])
    return {
        **{name: packet.exact(fits.column(name).values[kept], kind) for name, kind in kinds.items()},
        **{name: packet.exact(column[kept], "f8") for name, column in levels.items()},
        "severity": packet.exact(severity[kept], "f4"),
        "changed": times.coded(packet, pd.Index(what_changed(panel, fits.column("moved").values[kept])))
        if fits.has_regimes
        else None,
        "series": packet.exact(owners[kept], "i4"),
        # The times of all changes, then those of their intervals' lower ends, then those of the upper ones.
        "times": times.coded(packet, panel.times.labels(np.tile(owners[kept], 3), points)),
    }


def _series(packet: Packet, cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, Any]:
    summary = tables.summary(cohort.panel, cohort.fits, settings)
    codes, distinct = summary["status"].factorize()
    reason_codes, reasons = summary["why_unlisted"].factorize()
    return {
        "row": packet.exact(cohort.row_of, "i4"),
        "block": packet.exact(cohort.block_of, "i4"),
        "status": {"codes": packet.exact(codes, "i4"), "texts": distinct.tolist()},
        "unlisted": {"codes": packet.exact(reason_codes, "i4"), "texts": reasons.tolist()},
        "statusKinds": [statuses.kinds(status) for status in distinct],
        "outliers": packet.exact(cohort.fits.column("outliers").sizes, "i4"),
        **{name: packet.exact(summary[name], "f8") for name in ("points", "count", "probability_any")},
    }


def describe(
    packet: Packet, panel: Panel, fits: Fits, settings: Mapping[str, Any], severities: Severities, events: Events
) -> dict[str, Any]:
    cohort = Cohort(panel, fits)
    model = settings["model"]
    notes: list[str] = []
    return {
        "model": model,
        "settings": [f"{name} {value}" for name, value in settings.items() if value is not None and value is not False],
        "thetaName": MODELS[model].theta,
        "valueName": values.label(model, panel.exposure is not None),
        "takenOut": "the season" if panel.regressors is None else "the regressors' part",
        "ownPanel": MODELS[model].is_coefficient,
        "timeName": "position" if panel.loci else time_name(cohort.blocks[0].times),
        "slopeUnit": unit_of_slope(panel.times) if MODELS[model].has_bends else None,
        "rows": [str(name) for name in cohort.rows],
        "chromosomes": [block.chromosome for block in cohort.blocks] if panel.loci else None,
        "statuses": statuses.explained(fits.column("status"), settings, bool(panel.loci)),
        "series": _series(packet, cohort, settings),
        "events": _events(packet, panel, events, notes),
        "changes": _changes(packet, panel, fits, model, severities.changes, notes),
        "heat": heat_map(packet, cohort, model, notes) if cohort.width and len(panel) > 1 else None,
        "notes": notes,
    }
