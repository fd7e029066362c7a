"""Basin files for tests."""

# Every key of the basin file, in a block that is small enough to run.
EVERYTHING = """
format = 1
name = "Valley"
description = "With <b>every</b> key."

[grid]
x = [{ length = 40, cells = 4 }, 20, "2000 cm"]
y = { length = 30, cells = 3 }
z = { length = 10, cells = 10 }
surface = "land.csv"
base = [[0, 0], [80, 2]]

[materials.silty]
model = "gardner"
theta_r = 0.05
theta_s = 0.4
alpha = 0.01
ks = 50

[[formations]]
material = "silty"
hysteresis = 2

[[formations]]
name = "aquifer"
material = "silty"
x = [0, 60]
y = [0, 30]
z = [0, 9]
depth = [2, 10]
top = [[0, 0, 4], [80, 0, 5], [0, 30, 4]]
bottom = 1
anisotropy = { x = 4, y = 2, z = 1 }
specific_storage = 1e-4

[initial]
steady = true
wetting = false

[[boundaries]]
name = "rain"
side = "top"
flux = { file = "rain.csv", column = "rain", unit = "mm/d" }
max_ponding = "1 cm"
initial = "1 mm/d"

[[boundaries]]
name = "sun"
side = "top"
x = [40, 80]
evaporation = { values = [[0, 0], ["12 h", 2]], unit = "mm/d", repeat = 1 }
min_pressure_head = -100
phase = "run"

[[boundaries]]
side = "west"
level = "stage.csv"
seepage = true
resistance = 1

[[streams]]
name = "brook"
path = [[5, 0], [5, 15], [15, 30]]
width = 2
water_depth = [[0, 0.2], [2, 0.4]]
resistance = 2

[[wells]]
name = "pump"
x = 35
y = 15
rate = [[0, 2], ["1 d", "0.2 m3/h"]]
screen = [1, 4]
radius = 0.2
initial = 0

[[observations]]
name = "probe"
x = 50
y = 15
depth = 0.5

[[measurements]]
file = "tables.csv"

[[measurements]]
time = 2
points = [[25, 15, 6.5]]

[time]
start = 2018-06-01
end = "3 d"
outputs = { every = 1 }
max_step = 0.5
tolerance = 0.01

[output]
report = true
"""

TABLES = {
    "land.csv": "x,y,z\n0,0,7\n80,0,10\n0,30,7\n80,30,10\n",
    "rain.csv": "date,rain\n2018-05-31,0.5\n2018-06-01,12.5\n2018-06-02,0\n2018-06-03,3.25\n2018-06-13,1\n",
    "stage.csv": "time (h),level (m)\n0,6.5\n12,6.75\n48,6.25\n",
    "tables.csv": "time (h),x,y,z\n24,15,15,6.8\n36,50,15,7.1\n",
}


def write_basin(folder, text=EVERYTHING, **tables):
    for name, table in (TABLES | {f"{name}.csv": table for name, table in tables.items()}).items():
        (folder / name).write_text(table, encoding="utf-8")
    (folder / "basin.toml").write_text(text, encoding="utf-8")
    return folder / "basin.toml"
