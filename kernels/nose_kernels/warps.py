"""What the threads of a warp tell each other. All of them must make each of these calls together.

A CPU's thread is a warp by itself, so a loop that is shared among `size()` threads is a plain loop there. Only the
tests give a CPU whole warps, one kernel at a time, with Warp's fibres for the threads.
"""

# mypy: disable-error-code="empty-body"

import warp as wp
from warp import float64 as real

from nose_kernels.layout import WARP, ZERO

_FROM_THREAD = f"""
#ifdef __CUDA_ARCH__
return __shfl_sync(~0u, value, thread);
#else
static decltype(value) values[{WARP}];
values[WP_TILE_THREAD_IDX] = value;
WP_TILE_SYNC();
value = values[thread & {WARP - 1}];
WP_TILE_SYNC();
return value;
#endif
"""


@wp.func_native("return WP_TILE_BLOCK_DIM;")
def size() -> int: ...


@wp.func_native("return WP_TILE_THREAD_IDX;")
def place_in_warp() -> int: ...


@wp.func_native("WP_TILE_SYNC();")
def meet() -> None:
    """After this, each thread sees what the others wrote before it."""


@wp.func_native(_FROM_THREAD)
def shuffled(value: float, thread: int) -> float:
    """The value that another thread has."""


@wp.func_native(_FROM_THREAD)
def shuffled_wide(value: real, thread: int) -> real: ...


@wp.func_native(_FROM_THREAD)
def shuffled_integer(value: int, thread: int) -> int: ...


@wp.func_native(f"""
#ifdef __CUDA_ARCH__
return __ballot_sync(~0u, vote);
#else
static bool votes[{WARP}];
votes[WP_TILE_THREAD_IDX] = vote;
WP_TILE_SYNC();
unsigned int bits = 0;
for (int i = 0; i < {WARP}; ++i) bits |= (unsigned int)votes[i] << i;
WP_TILE_SYNC();
return bits;
#endif
""")
def ballot(vote: bool) -> wp.uint32:
    """The threads that vote yes, as a set with a bit for each."""


@wp.func(inline=True)
def total(value: real) -> real:
    """Of all the threads' values. Each gets the same bits."""
    found = real(value)
    reach = size() >> 1
    while reach > 0:
        found += shuffled_wide(found, place_in_warp() ^ reach)
        reach >>= 1
    return found


@wp.func(inline=True)
def running_total(start: real, value: real) -> tuple[real, real]:
    """From `start` on: the total before this thread's value, and that after the last thread's."""
    if size() == 1:
        return start, start + value
    place = place_in_warp()
    up_to_here = real(value)
    reach = int(1)
    while reach < size():
        up_to_here += wp.where(place >= reach, shuffled_wide(up_to_here, place - reach), ZERO)
        reach <<= 1
    before = wp.where(place > 0, shuffled_wide(up_to_here, place - 1), ZERO)
    return start + before, start + shuffled_wide(up_to_here, size() - 1)
