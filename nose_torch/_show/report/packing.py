"""JSON and arrays as one compressed text, which page/unpack.js reads."""

import base64
import json
import zlib
from typing import Any

import numpy as np

_ALIGNMENT = 8  # a typed array must start at a multiple of its item's size
STEPS = 254  # of a rounded array; the byte's last value means NaN


class Packet:
    """Each method keeps an array, and returns what stands for it in the JSON. Equal arrays are kept once."""

    def __init__(self) -> None:
        self._offsets: dict[bytes, int] = {}
        self._size = 0

    def exact(self, values: Any, kind: str) -> dict[str, Any]:
        """`kind` is u1, i4, f4 or f8."""
        array = np.asarray(values).astype(f"<{kind}")
        raw = array.tobytes() + bytes(-array.nbytes % _ALIGNMENT)
        if raw not in self._offsets:
            self._offsets[raw] = self._size
            self._size += len(raw)
        return {"$": [kind, self._offsets[raw], array.size]}

    def scaled(self, values: np.ndarray, rounded: bool) -> dict[str, Any]:
        """As shares of the range, so that a large level costs no digits. Rounded, each takes one byte."""
        finite = np.isfinite(values)
        kept = values[finite]
        low, high = (float(kept.min()), float(kept.max())) if kept.size else (0.0, 0.0)
        step = high / STEPS - low / STEPS or 1.0
        steps = (values - low) / step
        if rounded:
            return self.exact(np.where(finite, np.rint(steps), STEPS + 1), "u1") | {"scale": [low, step]}
        return self.exact(np.where(finite, steps, np.nan), "f4") | {"scale": [low, step]}

    def logs(self, values: np.ndarray, rounded: bool) -> dict[str, Any]:
        """`scaled`, for positive values whose ratios matter."""
        return self.scaled(np.log(values), rounded) | {"log": True}

    def sealed(self, body: Any) -> str:
        head = json.dumps(body, separators=(",", ":"), allow_nan=False).encode()
        head += b" " * (-len(head) % _ALIGNMENT)
        whole = b"".join([len(head).to_bytes(_ALIGNMENT, "little"), head, *self._offsets])
        return base64.b64encode(zlib.compress(whole, 3)).decode()
