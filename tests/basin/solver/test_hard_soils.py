import numpy as np
import pytest
from basin.solver.closed_forms import ONE, outputs
from basin.solver.random_basins import random_basin, random_material

from phreatic.basin.model import (
    Basin,
    BasinBoundary,
    BasinGrid,
    BasinStart,
    Formation,
    FreeDrainage,
    SpecifiedPressureHead,
    TimeControl,
)
from phreatic.basin.solver.curves import soil_point, tabulate
from phreatic.basin.solver.darcy import darcy_flow
from phreatic.soil import BUILT_IN_MATERIALS, VanGenuchten

SAND, CLAY = BUILT_IN_MATERIALS["sand"], VanGenuchten(0.07, 0.38, 0.8, 1.1, 0.048)


@pytest.mark.parametrize("cells", [10, 150])
@pytest.mark.parametrize("soil", [SAND, CLAY], ids=["sand", "clay"])
def test_a_pond_saturates_dry_soil_which_then_passes_its_conductivity(soil, cells):
    boundaries = (
        BasinBoundary("pond", "top", SpecifiedPressureHead(0.05)),
        BasinBoundary("drain", "bottom", FreeDrainage()),
    )
    grid = BasinGrid(ONE, ONE, np.full(cells, 1 / cells))
    last = outputs(
        Basin(grid, (Formation(soil),), BasinStart(pressure_head=-150.0), TimeControl(1 / soil.ks), boundaries)
    )[-1]
    assert last.storage == pytest.approx(soil.theta_s - soil.water_content(150.0), rel=1e-4)
    assert last.rates["drain"].outflow == pytest.approx(soil.ks)
    assert abs(last.residual) < 1e-6 * last.throughput


@pytest.mark.parametrize("seed", range(30))
def test_a_random_basin_converges_and_keeps_its_water(seed):
    basin = random_basin(seed)
    last = outputs(basin)[-1]
    rounding = 1e-14 * basin.grid.dx.sum() * basin.grid.dy.sum() * basin.grid.dz.sum()
    assert abs(last.residual) < 1e-6 * last.throughput + rounding


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("rise", [-0.5, -0.01, 0.0])
def test_a_flux_grows_with_the_head_upstream_and_falls_with_the_head_downstream(seed, rise):
    tables = tabulate([random_material(np.random.default_rng(seed))])
    points = [soil_point(tables, 0, head) for head in (*-np.geomspace(10, 1e-5, 45), 0.0, 0.005, 0.3, 1.0)]
    flux = np.array([[darcy_flow(tables, 0, first, second, rise)[0] for second in points] for first in points])
    slack = 1e-9 * np.abs(flux) + 1e-25
    assert (np.diff(flux, axis=0) >= -slack[1:]).all()
    assert (np.diff(flux, axis=1) <= slack[:, 1:]).all()
