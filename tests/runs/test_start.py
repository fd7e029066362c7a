from dataclasses import replace

import numpy as np
import pytest
from builders import LAWN, Builder, profile, seasons

from phreatic.model import region as model
from phreatic.model.calendar import steps_of
from phreatic.runs.scenarios import run_scenarios
from phreatic.runs.start import start_simulation


@pytest.mark.parametrize(("steady", "years"), [(False, 0), (True, 0), (False, 1), (True, 2)])
@pytest.mark.parametrize("scenario", ["baseline", "changed"])
def test_a_started_simulation_goes_exactly_as_the_run_does(steady, years, scenario):
    build = Builder((3, 4), days=60)
    rain, demand = seasons(60)
    start = {"recharge": build.map(0.001)} if steady else {"head": build.map(-1.5)}
    keys = {
        "soil": profile("B02", "O02"),
        "rain": rain,
        "demand": demand,
        "initial": model.Initial(**start, spin_up_years=years),
        "drainage": (build.exchange(-1.6, 300),),
        "observations": (build.point(),),  # on the first node, so its hydrograph is that node's head in full
    }
    changed = replace(build.region(land_use=LAWN.changed("deep", root_depth=0.6), **keys), wells=(build.well(50),))
    project = model.Project("test", {"baseline": build.region(**keys), "changed": changed})
    recorded = run_scenarios(project)[scenario]["hydrographs"]

    simulation = start_simulation(project, scenario)
    assert simulation.head[0, 0] == recorded["initial_head"].values[0]
    heads = []
    for step in steps_of(build.period):
        simulation.step(step)
        heads.append(simulation.head[0, 0])
    assert np.array_equal(heads, recorded["head"].values[:, 0])
