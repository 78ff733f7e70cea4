import numpy as np
import pytest

from nose_torch._input.ragged import Ragged, distinct


def test_distinct_rows_are_numpys(random):
    table = random.integers(3, size=(60, 3))
    _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    assert [own.tolist() for own in distinct(*table.T)] == [firsts.tolist(), which.ravel().tolist()]


@pytest.mark.parametrize("sizes", [[3, 3, 3], [3, 1, 3], [0, 0, 0]])
@pytest.mark.parametrize("rows", [[2, 0, 2], [1], []])
def test_taking_series_keeps_their_arrays(sizes, rows, random):
    arrays = [random.normal(size=(size, 2)) for size in sizes]
    taken = Ragged.of(arrays).take(np.array(rows, np.int64))
    assert [taken[row].tolist() for row in range(len(taken.sizes))] == [arrays[row].tolist() for row in rows]
