"""Each function of lanes is tried both compiled and as plain Python, against NumPy."""

import numba
import numpy as np
import pytest

from phreatic._numba.kernels import equation
from phreatic._numba.lanes import anywhere, clip, maximum, minimum, octave_part, scratch, singles, truncate, where
from phreatic._numba.views import by_block, fetch_and_increment, gather, lanes_of, locate
from phreatic.model.arrays import aligned

RECORD = np.dtype([("a", "f4", 8), ("b", "f4", 8), ("precise", "f8", 8), ("row", "i4", 8), ("result", "f4", (8, 8))])


@pytest.fixture(params=["compiled", "plain"])
def kernel(request):
    return numba.njit if request.param == "compiled" else lambda function: function


@pytest.fixture
def records():
    records = np.zeros(1, RECORD)
    records["a"], records["b"] = np.random.default_rng(8).normal(size=(2, 8))
    return records


def test_arithmetic_acts_lane_by_lane_as_numpy_does(kernel, records):
    @kernel
    def calculate(records):
        view = lanes_of(records[0])
        a, b = view.a, view.b
        view.result[0] = where(a > b, abs(-a) / maximum(b, 0.5), minimum(2 - a, b) * 3) + (a < 0)
        view.result[1] = clip(a, -0.5, 0.25)
        view.result[2] = truncate(3 * a)
        view.result[3] = (maximum(a, b) == a) & (b > -1)
        return anywhere(a > 100), anywhere(a > b)

    assert calculate(records) == (False, True)
    a, b, result = (records[0][name] for name in ("a", "b", "result"))
    assert result[0] == pytest.approx(np.where(a > b, abs(a) / b.clip(0.5), np.fmin(2 - a, b) * 3) + (a < 0), rel=1e-6)
    assert result[1].tolist() == a.clip(-0.5, 0.25).tolist()
    assert result[2].tolist() == [int(3 * value) for value in a]
    assert result[3].tolist() == ((a >= b) & (b > -1)).tolist()


def test_one_equation_takes_numbers_arrays_and_lanes(records):
    @equation
    def ramp(value):
        return where(value < 0, 0, minimum(2 * value, 1))

    @numba.njit
    def in_a_kernel(records):
        view = lanes_of(records[0])
        view.b = ramp(view.a)
        return ramp(-1.0), ramp(0.25)

    assert in_a_kernel(records) == (ramp(-1.0), ramp(0.25)) == (0, 0.5)
    assert records["b"].tolist() == ramp(records["a"]).tolist() == (2 * records["a"]).clip(0, 1).tolist()


def test_a_view_converts_what_it_stores_and_what_was_read_does_not_change(kernel, records):
    @kernel
    def shuffle(records):
        view = lanes_of(records[0])
        work = lanes_of(scratch(RECORD))
        before = view.a
        view.a = 7
        work.result[5] = before
        work.result[5] += 1
        view.b = work.result[5]
        view.precise = view.a
        view.precise += 2**-40

    expected = records["a"] + 1
    shuffle(records)
    assert (records["a"] == 7).all()
    assert (records["b"] == expected).all()
    assert (records["precise"] == 7 + 2**-40).all()


@pytest.mark.parametrize("length", [9, 15, 16, 19])
def test_a_block_keeps_double_precision_and_stays_within_its_array(kernel, length):
    @kernel
    def add(values):
        by_block(values)[1] += singles(2**-40)

    space = np.ones(24)
    add(space[:length])
    end = min(length, 16)
    assert space.tolist() == [1] * 8 + [1 + 2**-40] * (end - 8) + [1] * (24 - end)


@pytest.mark.parametrize("number", ["f4", "f8"])
def test_gathering_gives_the_fields_of_the_rows_that_a_logarithm_picks(kernel, records, number):
    @kernel
    def look_up(table, records):
        view = lanes_of(records[0])
        row = gather(table, locate(table, view.row, octave_part(view.a, 1)), 3)
        for index, lanes in enumerate((row.a, row.b, row.c, row.d, row.e, row.f, row.g, row.h)):
            view.result[index] = lanes

    values = np.arange(240, dtype=number).reshape(30, 8)
    records["row"] = np.arange(8) + 4
    records["a"] = [0.25, 0.7, 0.75, 1, 1.4, 1.5, 2, 7]
    half_octaves = [-4, -2, -1, 0, 0, 1, 2, 5]
    look_up(values.ravel().view([(name, number) for name in "abcdefgh"]), records)
    assert (records[0]["result"] == values[records[0]["row"] + half_octaves + 3].T).all()


def test_a_counter_hands_out_each_number_once(kernel):
    @kernel
    def count(counter):
        return [fetch_and_increment(counter, turn) for turn in range(3)]

    assert count(np.array([5])) == [5, 6, 7]


def test_an_aligned_copy_starts_on_a_cache_line():
    copy = aligned(np.arange(12.0)[1:])
    assert copy.ctypes.data % 64 == 0
    assert copy.tolist() == list(range(1, 12))
