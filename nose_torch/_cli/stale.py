"""Whether a saved result is older than the tables beside it, as after a second run without --save."""

import dataclasses
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from nose_torch._cli import formats
from nose_torch._cli.folder import Folder
from nose_torch._result import tables
from nose_torch._result.result import Result

_TABLE = "segments.csv"  # which has rows even where nothing changes
_PLACES = ["series", "start", "end"]


def _segments(source: Path | io.StringIO) -> pd.DataFrame:
    return pd.read_csv(source, dtype={"series": str}, usecols=lambda name: name in (*_PLACES, "level", "call"))


def warn_if_stale(path: Path, result: Result) -> None:
    """A table that the user has edited shows nothing either way."""
    try:
        if not Folder(path.parent, ()).holds(_TABLE):
            return
    except ValueError:  # the folder's record cannot be read, and the result does not need it
        return
    written = _segments(path.parent / _TABLE)
    panel = result._series
    if "call" not in written:  # the releases that made no calls made no cuts at gaps either
        panel = dataclasses.replace(panel, loci=None)
    saved = _segments(io.StringIO(formats.as_csv(tables.segments(panel, result._fits, result._model))))
    same = saved[_PLACES].equals(written[_PLACES])
    if not (same and np.allclose(saved["level"], written["level"], rtol=1e-5, atol=0, equal_nan=True)):
        warnings.warn(
            f"{path} is stale: the tables beside it are from another run, so what is made from it will not match "
            "them. To bring it up to date, repeat that run with --save",
            stacklevel=1,
        )
