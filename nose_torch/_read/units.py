"""Units of measure, as monitoring tools and instruments write them behind a number."""

_SI = {"n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_BINARY = {f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGT", 1)}
_BASES = ("s", "g", "m", "l", "L", "W", "Wh", "V", "A", "J", "Hz", "Pa", "B", "B/s", "b/s", "bps", "bit/s")
_OTHERS = {
    "cm": ("m", 0.01),
    "hPa": ("Pa", 100.0),
    **dict.fromkeys(("sec", "secs"), ("s", 1.0)),
    **dict.fromkeys(("min", "mins"), ("s", 60.0)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), ("s", 3600.0)),
    **dict.fromkeys(("day", "days"), ("s", 86400.0)),
    **{unit: (unit, 1.0) for unit in ("°", "°C", "°F", "dB", "dBm", "ppm", "rpm", "km/h", "m/s", "mph", "lb", "lbs")},
}
# Each unit's base, and its size in that base.
UNITS = {prefix + base: (base, size) for base in _BASES for prefix, size in (_SI | _BINARY).items()} | _OTHERS
UNITS |= {"k": ("", 1e3), "K": ("", 1e3), "M": ("", 1e6)}  # as in 950, 1.2K


def factor(unit: str, into: str) -> float | None:
    """What turns a number of one unit into another; None if nothing does. No unit is the empty string."""
    (base, size), (wanted, wanted_size) = (UNITS.get(name, (name, 1.0)) for name in (unit, into))
    return size / wanted_size if base == wanted else None
