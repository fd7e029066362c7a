"""Regions that strain the coupling, by name."""

import numpy as np
from builders import Builder, profile, seasons

from phreatic.model import region as model
from phreatic.soil import BUILT_IN_MATERIALS, BrooksCorey, Gardner

SHAPE = (24, 30)
ROWS, COLUMNS = np.indices(SHAPE)
ROLLING = 10 + 0.8 * np.sin(ROWS / 2.5) * np.cos(COLUMNS / 3.5) + np.random.default_rng(1).normal(0, 0.15, SHAPE)


def _region(soil=("B02", "O02"), depth=1.2, step=10, weather=None, rate=800, edge=True, drained=True, **keys):
    build = Builder(SHAPE, days=400, step=step)
    rain, demand = weather or seasons(400)
    keys.setdefault("boundaries", (build.held(10 - depth),) if edge else ())
    keys.setdefault("drainage", (build.exchange(ROLLING - 1, 300),) if drained else ())
    if "seepage" in keys:
        keys["leakage"] = build.exchange(ROLLING + keys.pop("seepage"), 100)
    soil = soil if isinstance(soil, model.ClassMap) else profile(*soil)
    wells = (build.well(rate),)
    return build.region(ROLLING - depth, ROLLING, soil, rain=rain, demand=demand, wells=wells, **keys)


def _cloudburst():
    rain, demand = seasons(400)
    rain[[100, 300]] = 150
    return rain, demand


def _all_soils():
    random, names = np.random.default_rng(2), list(BUILT_IN_MATERIALS)
    profiles = tuple(profile(random.choice(names), name) for name in names)
    return model.ClassMap(random.integers(len(profiles), size=SHAPE), profiles)


_JUMP = np.where((ROWS // 5 + COLUMNS // 7) % 2, 5.0, 5000.0)
_AIR_ENTRY = BrooksCorey(theta_r=0.05, theta_s=0.4, air_entry=0.6, pore_size_index=0.5, ks=0.1)

CASES = {
    "heavy clay": lambda step: _region(("B12", "O13"), step=step),
    "tight clay": lambda step: _region(("clay", "silty_clay"), step=step, transmissivity=1, rate=5),
    "peat": lambda step: _region(("B16", "O16"), depth=0.4, step=step, transmissivity=20, rate=50),
    "coarse sand": lambda step: _region(("sand", "sand"), step=step, hysteresis=0.5),
    "air entry": lambda step: _region((_AIR_ENTRY,), depth=0.5, step=step, transmissivity=10, rate=20),
    "exponential soil": lambda step: _region((Gardner(theta_r=0.05, theta_s=0.4, alpha=5, ks=1),), step=step),
    "all soils": lambda step: _region(_all_soils(), step=step, transmissivity=50, rate=200, hysteresis=0.5),
    "table at the surface": lambda step: _region(depth=0, step=step, drained=False),
    "closed basin": lambda step: _region(("B11", "O12"), 0.2, step, edge=False, drained=False, rate=100),
    "table 40 m down": lambda step: _region(depth=40, step=step),
    "clay 40 m down": lambda step: _region(("B12", "O13"), depth=40, step=step),
    "flooding seepage": lambda step: _region(step=step, seepage=2.0),
    "cloudburst on sand": lambda step: _region(step=step, weather=_cloudburst()),
    "cloudburst on clay": lambda step: _region(("B12", "O12"), step=step, weather=_cloudburst()),
    "rainless year": lambda step: _region(step=step, weather=(0, 4), hysteresis=0.5),
    "thousandfold jump": lambda step: _region(step=step, transmissivity=_JUMP, rate=100),
    "thin aquifer": lambda step: _region(step=step, conductivity=5, base=6, rate=3000),
    "drying slopes": lambda step: _region(step=step, conductivity=20, base=ROLLING - 1.8, rate=500),
}
