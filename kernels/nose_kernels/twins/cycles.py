"""Between a series' times and the table of one cycle of its season."""

import warp as wp
from torch import Tensor
from warp import float64 as real

from nose_kernels.layout import ZERO, dense
from nose_kernels.twins.routine import Flags, Reals, Routine, twin_of
from nose_torch._prepare import cycles
from nose_torch._prepare.cycles import PHASES


@wp.func
def _wrapped(position: real) -> int:
    return int(wp.int64(position) & wp.int64(PHASES - 1))


@Routine
def _folded(values: Reals, all_times: Reals, frequencies: Reals, found: Reals) -> None:
    row = wp.tid()
    own = dense(values[row])
    times = dense(all_times[row])
    table = dense(found[row])
    frequency = frequencies[row, 0]
    t = int(0)
    while t < values.shape[1]:
        index = _wrapped(wp.rint(times[t + 1] * frequency * real(PHASES)))
        table[index] = table[index] + own[t]
        t += 1


@twin_of(cycles.folded)
def folded(moves: Tensor, times: Tensor, frequency: Tensor) -> Tensor:
    found = moves.new_zeros((len(moves), PHASES))
    _folded(len(moves), moves, times, frequency, found)
    return found


@wp.func
def _value_at(table: wp.array[real], phase: real) -> real:
    position = phase * real(PHASES)
    below = wp.floor(position)
    index = _wrapped(below)
    return table[index] + (table[(index + 1) & (PHASES - 1)] - table[index]) * (position - below)


@Routine
def _moves_along(tables: Reals, all_times: Reals, frequencies: Reals, mask: Flags, found: Reals) -> None:
    row = wp.tid()
    table = dense(tables[row])
    times = dense(all_times[row])
    is_real = dense(mask[row])
    moves = dense(found[row])
    frequency = frequencies[row, 0]
    before = _value_at(table, times[0] * frequency)
    t = int(0)
    while t < found.shape[1]:
        value = _value_at(table, times[t + 1] * frequency)
        moves[t] = wp.where(is_real[t], value - before, ZERO)
        before = value
        t += 1


@twin_of(cycles.moves_along)
def moves_along(table: Tensor, times: Tensor, frequency: Tensor, real: Tensor) -> Tensor:
    found = table.new_empty(real.shape)
    _moves_along(len(table), table, times, frequency, real, found)
    return found
