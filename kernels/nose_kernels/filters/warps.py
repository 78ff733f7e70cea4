"""What the threads of a warp tell each other. All of them must make each of these calls together.

A CPU runs these only in the tests, one kernel at a time, with Warp's fibres for the threads.
"""

# mypy: disable-error-code="empty-body"

import warp as wp
from warp import float64 as real

from nose_kernels.layout import WARP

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
