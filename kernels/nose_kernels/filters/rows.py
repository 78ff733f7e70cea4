"""One lane's part of the path filter's scratch. `layout.Tables` says how it is laid out."""

# mypy: disable-error-code="empty-body"

import warp as wp
from warp import float64 as real

from nose_kernels.filters.layout import Tables
from nose_kernels.filters.sizes import CELLS, GPU_WIDTH, lanes_per_row
from nose_kernels.layout import dense

from .vectors import WIDTH, Vector, WideVector, numbers, vectors, wide_numbers, wide_vectors

_LANES_PER_ROW = lanes_per_row(for_gpu=WIDTH == GPU_WIDTH)
_TURNS = f"row.data += turn; row.strides[0] *= {_LANES_PER_ROW};"
# A GPU reads an aligned vector in one instruction. Untold, its code would test for that at each read.
_ALIGNED = """
#ifdef __CUDA_ARCH__
row.data = (decltype(row.data))__builtin_assume_aligned(row.data, 16);
#endif
"""


@wp.struct
class Rows:
    """See `Tables`."""

    long_ends: wp.array[Vector]
    short_ends: wp.array[Vector]
    long_odds: wp.array[Vector]
    short_odds: wp.array[Vector]
    span_odds: wp.array[Vector]
    parents: wp.array[int]
    state: wp.array[Vector]
    checkpoints: wp.array[Vector]
    levels: wp.array[Vector]
    terms: wp.array[WideVector]
    slabs: wp.array[Vector]
    prices: wp.array[Vector]
    staying: wp.array[Vector]
    staying_logs: wp.array[WideVector]
    spare: wp.array[Vector]
    walkers: wp.array[wp.vec3i]
    shares: wp.array[real]


@wp.func_native(f"{_TURNS} {_ALIGNED} return row;")
def _own_vectors(row: wp.array[Vector], turn: int) -> wp.array[Vector]: ...


@wp.func_native(f"{_TURNS} {_ALIGNED} return row;")
def _own_wide_vectors(row: wp.array[WideVector], turn: int) -> wp.array[WideVector]: ...


@wp.func_native(f"{_TURNS} return row;")
def _own_integers(row: wp.array[int], turn: int) -> wp.array[int]: ...


@wp.func_native(f"{_TURNS} return row;")
def _own_walkers(row: wp.array[wp.vec3i], turn: int) -> wp.array[wp.vec3i]: ...


@wp.func_native(f"{_TURNS} return row;")
def _own_reals(row: wp.array[real], turn: int) -> wp.array[real]: ...


@wp.func(inline=True)
def open_rows(tables: Tables, index: int) -> Rows:
    row = (index // _LANES_PER_ROW) % tables.state.shape[0]
    turn = index % _LANES_PER_ROW
    rows = Rows()
    rows.long_ends = _own_vectors(vectors(tables.long_ends[row]), turn)
    rows.short_ends = _own_vectors(vectors(tables.short_ends[row]), turn)
    rows.long_odds = _own_vectors(vectors(tables.long_odds[row]), turn)
    rows.short_odds = _own_vectors(vectors(tables.short_odds[row]), turn)
    rows.span_odds = _own_vectors(vectors(tables.span_odds[row]), turn)
    rows.parents = _own_integers(dense(tables.parents[row]), turn)
    rows.state = _own_vectors(vectors(tables.state[row]), turn)
    rows.checkpoints = _own_vectors(vectors(tables.checkpoints[row]), turn)
    rows.levels = _own_vectors(vectors(tables.levels[row]), turn)
    rows.terms = _own_wide_vectors(wide_vectors(tables.terms[row]), turn)
    rows.slabs = _own_vectors(vectors(tables.slabs[row]), turn)
    rows.prices = _own_vectors(vectors(tables.prices[row]), turn)
    rows.staying = _own_vectors(vectors(tables.staying[row]), turn)
    rows.staying_logs = _own_wide_vectors(wide_vectors(tables.staying_logs[row]), turn)
    rows.spare = _own_vectors(vectors(tables.spare[row]), turn)
    rows.walkers = _own_walkers(dense(tables.walkers[row]), turn)
    rows.shares = _own_reals(dense(tables.shares[row]), turn)
    return rows


@wp.func(inline=True)
def _offset(item: int, cell: int) -> int:
    """In numbers, from the lane's first."""
    if wp.static(_LANES_PER_ROW == 1):
        return item * CELLS + cell
    in_vector = cell & (WIDTH - 1)
    return (item * CELLS + cell - in_vector) * _LANES_PER_ROW + in_vector


@wp.func(inline=True)
def read(row: wp.array[Vector], item: int, cell: int) -> float:
    return numbers(row)[_offset(item, cell)]


@wp.func(inline=True)
def write(row: wp.array[Vector], item: int, cell: int, value: float) -> None:
    own = numbers(row)
    own[_offset(item, cell)] = value


@wp.func(inline=True)
def write_wide(row: wp.array[WideVector], item: int, cell: int, value: real) -> None:
    own = wide_numbers(row)
    own[_offset(item, cell)] = value
