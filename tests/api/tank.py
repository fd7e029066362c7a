"""A region with a closed form: one closed cell, whose head falls by rate x time / (area x specific yield)."""

AREA, SPECIFIC_YIELD, RATE = 100 * 100, 0.2, 10
FALL = RATE / (AREA * SPECIFIC_YIELD)  # m/d, while the well pumps

TANK = f"""
grid = {{ crs = "EPSG:28992", bounds = [200000, 400000, 200100, 400100], cell_size = 100 }}
period = {{ start = 2020-04-01, end = 2020-05-05, step = 10 }}
surface = {{ elevation = 10, column = "constant" }}
aquifer = {{ transmissivity = 100, specific_yield = {SPECIFIC_YIELD} }}
initial = {{ level = 8 }}
weather = {{ precipitation = 0, reference_evapotranspiration = 0 }}
solver = {{ tolerance = 1e-6 }}
scenarios.pump.wells = [{{ name = "A", x = 200050, y = 400050, rate = {RATE} }}]
"""


def write_tank(folder):
    (folder / "tank.toml").write_text(TANK, encoding="utf-8")
    return folder / "tank.toml"
