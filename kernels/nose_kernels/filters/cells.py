"""A number for each cell of the grid, and what looks across the cells.

On a CPU one thread has a lane, and its vectors hold all the cells. On a GPU a warp has it, and each thread's hold one.
"""

# mypy: disable-error-code="empty-body"
# Warp leaves out the code of a static branch only up to its `else`.
# ruff: noqa: RET505

import warp as wp
from warp import float64 as real

from nose_kernels import warps
from nose_kernels.sizes import CELLS
from nose_kernels.widths import simd_type

from .vectors import WIDTH, Vector, WideVector, folded, largest, numbers, total

THREADS = CELLS // WIDTH  # of a lane
_HALVINGS = CELLS.bit_length() - 1
_SIMD = simd_type("float", CELLS)
_OF_THREAD = f"row.data += thread; row.strides[0] *= {THREADS}; return row;"


def _running_sums() -> str:
    source = f"{_SIMD} const simd zeros = 0.0f; simd sums = *(const simd*)&values;"
    for halving in range(_HALVINGS):
        shifted = ", ".join(str(CELLS + place - 2**halving) for place in range(CELLS))
        source += f"sums += __builtin_shufflevector(zeros, sums, {shifted});"
    return source + "*(simd*)&values = sums; return values;"


@wp.func_native(_running_sums())
def _simd_running_sums(values: Vector) -> Vector: ...


@wp.func_native(f"""
{_SIMD}
typedef bool flags __attribute__((ext_vector_type({CELLS})));
return __builtin_bit_cast(wp::uint32, __builtin_convertvector(*(const simd*)&values > bound, flags));
""")
def _simd_above(values: Vector, bound: float) -> wp.uint32: ...


@wp.func_native(folded("a > b ? a : b", "double"))
def _wide_largest(values: WideVector) -> real: ...


@wp.func_native("""
#ifdef __CUDA_ARCH__
return __ffs(bits) - 1;
#else
return __builtin_ctz(bits);
#endif
""")
def first_of(bits: wp.uint32) -> int:
    """Of a set that is not empty."""


@wp.func(inline=True)
def thread() -> int:
    """Among those of the lane. Its first cell has the same number."""
    if wp.static(THREADS == 1):
        return 0
    else:
        return warps.place_in_warp()


@wp.func(inline=True)
def meet() -> None:
    if wp.static(THREADS > 1):
        warps.meet()


@wp.func(inline=True)
def threads_with(flag: bool) -> wp.uint32:
    if wp.static(THREADS == 1):
        return wp.where(flag, wp.uint32(1), wp.uint32(0))
    else:
        return warps.ballot(flag)


@wp.func(inline=True)
def of_thread(value: int, other: int) -> int:
    if wp.static(THREADS == 1):
        return value
    else:
        return warps.shuffled_integer(value, other)


@wp.func(inline=True)
def at(values: Vector, cell: int) -> float:
    if wp.static(THREADS == 1):
        return values[cell & (CELLS - 1)]
    else:
        return warps.shuffled(values[0], cell)


@wp.func(inline=True)
def gathered(values: Vector, cells: Vector) -> Vector:
    """Each cell takes the value of the one that `cells` names."""
    found = Vector()
    for i in range(WIDTH):
        found[i] = at(values, int(cells[i]))
    return found


@wp.func(inline=True)
def cells_above(values: Vector, bound: float) -> wp.uint32:
    """As a set with a bit for each."""
    if wp.static(THREADS == 1):
        return _simd_above(values, bound)
    else:
        return warps.ballot(values[0] > bound)


@wp.func(inline=True)
def sum_of_cells(values: Vector) -> float:
    found = total(values)
    if wp.static(THREADS > 1):
        for halving in range(_HALVINGS):
            found += warps.shuffled(found, thread() ^ (THREADS >> (halving + 1)))
    return found


@wp.func(inline=True)
def top_of_cells(values: Vector) -> float:
    found = largest(values)
    if wp.static(THREADS > 1):
        for halving in range(_HALVINGS):
            found = wp.max(found, warps.shuffled(found, thread() ^ (1 << halving)))
    return found


@wp.func(inline=True)
def wide_top_of_cells(values: WideVector) -> real:
    found = _wide_largest(values)
    if wp.static(THREADS > 1):
        for halving in range(_HALVINGS):
            found = wp.max(found, warps.shuffled_wide(found, thread() ^ (1 << halving)))
    return found


@wp.func(inline=True)
def running_sums(values: Vector) -> Vector:
    if wp.static(THREADS == 1):
        return _simd_running_sums(values)
    else:
        found = values[0]
        for halving in range(_HALVINGS):
            earlier = thread() - (1 << halving)
            found += wp.where(earlier >= 0, warps.shuffled(found, earlier), 0.0)
        return Vector(found)


@wp.func_native(_OF_THREAD)
def _of_thread(row: wp.array[Vector], thread: int) -> wp.array[Vector]: ...


@wp.func_native(_OF_THREAD)
def _wide_of_thread(row: wp.array[WideVector], thread: int) -> wp.array[WideVector]: ...


@wp.func(inline=True)
def items(row: wp.array[float]):  # type: ignore[no-untyped-def]
    """Of a contiguous row with a number for each item and cell: this thread's vector of each item."""
    return _of_thread(wp.array(ptr=row.ptr, shape=(0,), dtype=Vector), thread())


@wp.func(inline=True)
def wide_items(row: wp.array[real]):  # type: ignore[no-untyped-def]
    return _wide_of_thread(wp.array(ptr=row.ptr, shape=(0,), dtype=WideVector), thread())


@wp.func(inline=True)
def read(row: wp.array[Vector], item: int, cell: int) -> float:
    """Of any cell. If another thread wrote it, they must have met since."""
    return numbers(row)[item * CELLS + cell - thread()]


@wp.func(inline=True)
def read_together(row: wp.array[Vector], item: int, cell: int) -> float:
    """The same, where all the threads read one cell. They need not have met."""
    if wp.static(THREADS == 1):
        return read(row, item, cell)
    else:
        return at(row[item], cell)
