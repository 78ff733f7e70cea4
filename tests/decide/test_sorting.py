"""The network that sorts the draws in the fused engine."""

import numpy as np
import pytest

wp = pytest.importorskip("warp")

from nose_kernels.twins.sorting import SIDE, Side, room_to_sort, sort  # noqa: E402


@wp.kernel(enable_backward=False)
def sort_first(values: wp.array[Side], size: int):
    sort(values, size)


def test_any_number_of_rows_is_sorted_within_its_room(random):
    for size in [*range(1, 70), 255, 256, 257, 4000]:
        room = room_to_sort(size)
        given = random.normal(size=(2 * room, SIDE)).round(2)  # with ties
        values = wp.array(given, dtype=Side, device="cpu")
        wp.launch(sort_first, 1, [values, size], device="cpu")
        np.testing.assert_array_equal(values.numpy()[:size], np.sort(given[:size], axis=0))
        np.testing.assert_array_equal(values.numpy()[room:], given[room:])
