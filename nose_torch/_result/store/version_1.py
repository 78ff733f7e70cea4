"""Results of format version 1, which has a record for each series, as today's columns."""

from typing import Any

import numpy as np

from nose_torch._input.panel import Panel
from nose_torch._input.series import Locus, Series
from nose_torch._result.fit import Fits
from nose_torch._result.store.archive import Reader
from nose_torch._result.store.labels import decode_index, decode_label


def _arrays(fields: dict[str, Any], reader: Reader) -> dict[str, Any]:
    return {name: reader.array(v["array"]) if isinstance(v, dict) else v for name, v in fields.items()}


def _migrated(fit: dict[str, Any], is_rate: bool) -> dict[str, Any]:
    """It keeps a trend or season apart from theta's pieces, as a term or, of a rate, a factor."""
    background, drawn, nothing = fit.pop("background"), fit["draw_levels"].size > 0, np.zeros(0)
    if background.size:
        steps = np.repeat(fit["pieces"], np.diff(fit["piece_starts"], append=len(background)), axis=0)
        fit["pieces"] = steps * background[:, None] if is_rate else steps + background[:, None]
        fit["piece_starts"] = np.arange(len(background))
    fit["draw_factor" if is_rate else "draw_shift"] = background if drawn else nothing
    fit["draw_count"] = np.count_nonzero(fit["draw_places"] >= 0, axis=-1) if drawn else np.zeros(0, np.int64)
    return fit


def columns(reader: Reader) -> tuple[Panel, Fits]:
    times = [decode_index(time, reader.array) for time in reader.body["times"]]
    series = [
        Series(
            decode_label(one["name"]),
            time=times[one["time"]],
            locus=one["locus"] and Locus(**_arrays(one["locus"], reader)),
            **_arrays(one["values"], reader),
        )
        for one in reader.body["series"]
    ]
    is_rate = reader.body["settings"]["model"] == "poisson"
    return Panel.of(series), Fits.of([_migrated(_arrays(one["fit"], reader), is_rate) for one in reader.body["series"]])
