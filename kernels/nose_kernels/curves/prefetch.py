"""A long curve's tables outgrow a CPU's cache, and each proposal would wait for memory. So the scans say where they
will probably read next. That changes no draw, and does nothing on a GPU."""

from typing import Any

import warp as wp

from nose_kernels.curves.layout import Curve

_CACHED_POINTS = 65_536  # a shorter curve gains less than the guesses cost


@wp.func_native("""
#ifndef __CUDA_ARCH__
__builtin_prefetch((const char*)address);
#endif
""")
def _prefetch(address: wp.uint64) -> None:
    """Any address is safe."""


@wp.func_native("""
#ifdef __CUDA_ARCH__
return false;
#else
return true;
#endif
""")
def _has_a_cache() -> bool:  # type: ignore[empty-body]
    """Known to the compiler, so that a GPU's code has none of the guessing."""


@wp.func
def _prefetch_items(row: wp.array[Any], first: int, number: int):  # type: ignore[no-untyped-def]
    """The lines of the cache in which they start and end."""
    _prefetch(wp.address_of(row[first]))
    _prefetch(wp.address_of(row[first + number]) - wp.uint64(1))


@wp.func
def outgrows_the_cache(curve: Curve) -> bool:
    return _has_a_cache() and curve.length > _CACHED_POINTS


@wp.func
def prefetch_atom(curve: Curve, place: int) -> None:
    """All that weighing an atom at this place reads."""
    t = wp.clamp(place, 1, curve.length - 1)
    _prefetch_items(curve.table, t, 2)
    _prefetch_items(curve.data, t - 1, 2)
    _prefetch_items(curve.clock, t - 1, 2)
    _prefetch_items(curve.precisions, t, 1)
    _prefetch_items(curve.place_prior, wp.min(t, curve.last_placed), 1)
