"""Whether the columns of a loaded result agree with each other, so that nothing fails later and far from the cause."""

import numpy as np

from nose_torch._input.models import MODELS
from nose_torch._input.panel import Panel
from nose_torch._input.ragged import Ragged
from nose_torch._result.fit import DEFAULTS, Fits


def _require(holds: object, what: str) -> None:
    if not np.all(holds):  # type: ignore[call-overload]
        raise ValueError(f"its {what} do not fit the rest")


def _check_column(name: str, column: Ragged | np.ndarray, series: int) -> None:
    _require(len(column.sizes if isinstance(column, Ragged) else column) == series, f"{name} values")
    if isinstance(column, Ragged):
        _require((column.sizes >= 0) & (column.sizes.sum() == len(column.values)), f"{name} values")


def check_panel(panel: Panel) -> None:
    times = panel.times
    loci = vars(panel.loci) if panel.loci else {}
    for name, column in (vars(panel) | loci | {"pool": times.pool, "start": times.start}).items():
        if name not in ("times", "loci", "source", "regressors", "genes") and column is not None:
            _check_column(name, column, len(panel))
    _require(panel.y.sizes == panel.lengths * np.maximum(panel.replicates, 1), "lengths")
    if panel.loci and (genes := panel.loci.genes):
        _check_column("gene", genes.codes, len(panel))
        _require(genes.codes.sizes == panel.lengths, "genes")
        _require((genes.codes.values >= 0) & (genes.codes.values < len(genes.names)), "genes")
    if panel.regressors is not None:
        _check_column("regressor", panel.regressors.values, len(panel))
        _require(
            panel.regressors.values.values.shape == (panel.lengths.sum(), len(panel.regressors.names)), "regressors"
        )
    room = np.array([len(pool.labels) for pool in times.pools])[times.pool]
    _require((times.start >= 0) & (times.start + panel.lengths <= room), "times")


def check_fits(fits: Fits, panel: Panel, model: str) -> None:
    lengths = panel.lengths
    _require(model in MODELS, "settings")
    for name, column in fits.columns.items():
        _require(isinstance(column, Ragged) == isinstance(DEFAULTS[name], np.ndarray), f"{name} values")
        _check_column(name, column, len(lengths))
    sampled = fits.column("sweeps") > 0
    index = fits.column("index")
    starts = fits.column("piece_starts")
    for name in ("jump", "probability", "lower", "upper", *["slope_change"] * (MODELS[model].has_bends)):
        _require(fits.column(name).sizes == index.sizes, f"{name} values")
    for name, lowest in (("index", 1), ("lower", 0), ("upper", 0), ("piece_starts", 0)):
        places = fits.column(name)
        inside = (places.values >= lowest) & (places.values < lengths[places.owners])
        _require(inside & (places.values.dtype.kind == "i"), f"{name} values")
    cells = fits.column("outliers")
    _require((cells.values >= 0) & (cells.values < panel.y.sizes[cells.owners]), "outliers")
    for places in (index, starts):
        _require((np.diff(places.values) > 0) | (np.diff(places.owners) > 0), "places, out of order,")
    _require((fits.column("pieces").sizes == starts.sizes) & ((starts.sizes > 0) == sampled), "pieces of theta")
    _require(starts.values[starts.starts[sampled]] == 0, "pieces of theta")
    _require(fits.column("point_probability").sizes == lengths * sampled, "probabilities")
    if fits.has_regimes:
        for name in ("moved", "distance"):
            _require(fits.column(name).sizes == index.sizes, f"{name} values")
        for name in ("coefficients", "spread", "memory"):
            _require(fits.column(name).sizes == (index.sizes + 1) * sampled, f"{name} values")
    seasons = fits.column("season").sizes
    _require((seasons == 0) | (seasons == lengths * sampled), "seasons")
