import numpy as np
import pytest

from phreatic._numba.kernels import THREADED_FROM
from phreatic.groundwater.bands import max_magnitude


@pytest.mark.parametrize("size", [7, THREADED_FROM])
@pytest.mark.parametrize("extreme", [-3.5, np.inf, np.nan])
def test_the_max_magnitude_is_numpys_and_does_not_hide_a_failure(size, extreme):
    values = np.random.default_rng(1).uniform(-1, 1, size).astype(np.float32)
    values[-2] = extreme
    np.testing.assert_equal(max_magnitude(values), np.abs(values).max())
