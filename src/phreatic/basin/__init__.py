"""The basin model: saturated and unsaturated flow as one, by Richards' equation, in one, two or three dimensions.

It follows Freeze (1971), and shares only soils, readers and page styles with the model of a region. Data flows
through this folder in one direction:

- `inputs` reads a basin file and checks it.
- `model` holds the basin as plain data, in metres and days.
- `solver` takes that through time, and gives a snapshot after each step.
- `results` reads values off the snapshots, and writes the NetCDF and CSV files.
- `report` draws a few snapshots and writes the page.

`run.run_basin_file` does all of this for one file. A "stress" is here any boundary, stream or well, as in MODFLOW.
"""
