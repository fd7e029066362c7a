"""Large maps go through other machine code than small ones, so it is tested apart."""

from dataclasses import replace

import numba
import pytest
from builders import run
from hard_cases import CASES
from pytest import approx

from phreatic._numba import kernels as compiled
from phreatic.model.region import Solver


@pytest.mark.parametrize("method", ["multigrid", "sor"])
def test_threaded_kernels_agree_with_plain_ones_and_do_not_depend_on_the_threads(method, monkeypatch):
    region = replace(CASES["all soils"](30), solver=Solver(method, tolerance=1e-5))
    plain = run(region)["baseline"]
    monkeypatch.setattr(compiled, "THREADED_FROM", 0)
    most = numba.get_num_threads()
    try:
        numba.set_num_threads(1)
        on_one = run(region)["baseline"]
    finally:
        numba.set_num_threads(most)
    on_all = run(region)["baseline"]
    for name, values in plain.data_vars.items():
        assert on_one[name].values == approx(values.values, rel=1e-4, abs=1e-4 if values.units == "m" else 0.1)
        assert (on_all[name] == on_one[name]).all()
