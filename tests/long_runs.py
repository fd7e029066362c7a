"""A small region with all that a checkpoint must carry, and a way to tell whether two runs of it agree."""

import json

REGION = """
grid = { crs = "EPSG:28992", bounds = [200000, 450000, 200900, 450700], cell_size = 100 }
period = { start = 2018-04-01, end = 2021-03-31 }
surface = { elevation = 20, land_use = "grass", soil = "B02/O02" }
aquifer = { transmissivity = 300 }
boundary = { depth = 1.5 }
drainage = [{ depth = 1.2, resistance = 300 }]
initial = { recharge = "1 mm/d", spin_up_years = 2 }
weather = { file = "weather.csv" }
output = { dates = [2018-08-15, 2020-08-15], steps = true, maps = [], report = false }
scenarios.pump.wells = [{ name = "West", x = 200260, y = 450430, rate = 500 }]
scenarios.other.wells = [{ name = "East", x = 200650, y = 450350, rate = 900 }]
"""


def write_region(folder, text=REGION):
    import numpy as np
    from builders import seasons

    days = np.arange("2018-04-01", "2021-04-01", dtype="datetime64[D]")
    rows = (f"{day},{rain:.2f},{demand:.2f}" for day, rain, demand in zip(days, *seasons(len(days)), strict=True))
    (folder / "weather.csv").write_text("\n".join(["date,precipitation,reference_evapotranspiration", *rows]))
    (folder / "region.toml").write_text(text)
    return folder / "region.toml"


def contents(folder):
    """Every file's bytes, and the record without its times."""
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    record = json.loads(files.pop("run.json"))
    for timed in (record, *record["scenarios"].values()):
        del timed["seconds"]
    return files | {"run.json": record | {"finished": None}}
