import numba
import numpy as np
import pytest

from phreatic._numba import lanes
from phreatic.model.arrays import aligned

RANDOM = np.random.default_rng(8)


def test_arithmetic_acts_lane_by_lane_as_numpy_does():
    @numba.njit
    def kernel(first, second, result):
        a, b = lanes.load(first), lanes.load(second)
        lanes.store(result, lanes.where(a > b, abs(-a) / max(b, 0.5), min(2 - a, b) * 3) + (a < 0))
        return lanes.anywhere(a > 100), lanes.anywhere(a > b)

    first, second, result = RANDOM.normal(size=(3, 8)).astype(np.float32)
    assert kernel(first, second, result) == (False, True)
    chosen = np.where(first > second, abs(first) / np.maximum(second, 0.5), np.minimum(2 - first, second) * 3)
    assert result == pytest.approx(chosen + (first < 0), rel=1e-6)


@pytest.mark.parametrize("length", [1, 7, 8, 11])
def test_a_part_keeps_double_precision_and_stays_within_its_array(length):
    @numba.njit
    def add(values):
        lanes.store_part(values, 0, lanes.load_part(values, 0) + lanes.singles(2**-40))

    space = np.ones(16)
    add(space[:length])
    assert space.tolist() == [1 + 2**-40] * min(length, 8) + [1] * (16 - min(length, 8))


def test_gathering_gives_the_columns_of_the_rows_that_a_logarithm_picks():
    @numba.njit
    def look_up(table, starts, numbers, columns):
        places = np.empty_like(starts)
        lanes.aim(places, starts, lanes.octave_part(lanes.load(numbers), 1))
        for index, column in enumerate(lanes.gather(table, places, 3)):
            lanes.store(columns[index], column)

    table, starts = RANDOM.random((30, 8), np.float32), np.arange(8, dtype=np.int32) + 4
    numbers, parts = np.float32([0.25, 0.7, 0.75, 1, 1.4, 1.5, 2, 7]), [-4, -2, -1, 0, 0, 1, 2, 5]
    look_up(table, starts, numbers, columns := np.zeros((8, 8), np.float32))
    assert (columns == table[starts + parts + 3].T).all()


def test_an_aligned_copy_starts_on_a_cache_line():
    copy = aligned(np.arange(12.0)[1:])
    assert copy.ctypes.data % 64 == 0
    assert copy.tolist() == list(range(1, 12))
