"""The region of the Python interface: read from a file, or built and altered in code."""

import os
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from phreatic.errors import InputError
from phreatic.inputs.messages import counted, listing
from phreatic.inputs.python import altering
from phreatic.inputs.python.altering import CheckedRegion
from phreatic.inputs.python.saving import save_region
from phreatic.inputs.reading import Reading
from phreatic.model.grid import Grid
from phreatic.model.region import Project

AnyPath = str | os.PathLike[str]


class Region:
    """A checked region with its scenarios, ready to run.

    Get one from a region file with `phreatic.load`, or build one from a dict with the same keys:

    >>> keys = {
    ...     "grid": {"crs": "EPSG:28992", "bounds": [200000, 400000, 202000, 401000], "cell_size": 100},
    ...     "period": {"start": "2020-04-01", "end": "2021-03-31"},
    ...     "surface": {"elevation": 10, "soil": "sand"},
    ...     "aquifer": {"transmissivity": 800},
    ...     "boundary": {"depth": 1.5},
    ...     "initial": {"depth": 1.5},
    ...     "weather": {"precipitation": 2.2, "reference_evapotranspiration": 1.5},
    ... }
    >>> region = phreatic.Region(keys)
    >>> region.grid.shape
    (10, 20)

    The keys are checked as a file's are, and an `InputError` lists all faults, one on each line. Relative paths lead
    from `folder`, or else from the current folder. A key whose value is None is left out.

    Wherever a region file names a file, the data themselves may stand:

    - A map may be a numpy array of the grid's shape, with row 0 in the north. NaN or a mask means no data, and a map
      of classes may hold their names.
    - A map may also be an xarray DataArray with the coordinates `x` and `y`, at any resolution. Its `units` attribute
      is used, and so is its CRS, in `spatial_ref` or in the attribute `crs`. With a dimension of dates, each of its
      maps holds from its date on, or it is gridded weather.
    - Shapes may be a GeoDataFrame, a GeoSeries, or one or more shapely geometries.
    - A series may be a pandas Series with dates as its index, and a table a DataFrame.

    Data without a CRS have the grid's. Other keys go beside them as they do beside a path, as in
    `{"file": array, "unit": "cm"}`.

    A region never changes. It copies what it is given and keeps the content of its files, so nothing that happens to
    those later affects it. Only a file of more than 100 MB stays on the disk, where it must be left as it is.
    """

    __slots__ = ("__weakref__", "_checked")

    def __init__(self, keys: Mapping[str, Any], folder: AnyPath | None = None) -> None:
        if not isinstance(keys, Mapping):
            raise InputError(
                f"Region takes a dict with the keys of a region file, not a {type(keys).__name__}. "
                "To read a region file, use phreatic.load."
            )
        self._checked = altering.from_keys(keys, None if folder is None else as_path(folder, "folder"))

    @property
    def name(self) -> str:
        """The region's `name` key, or else the stem of its file."""
        return self._checked.project.name

    @property
    def description(self) -> str:
        """The region's `description` key."""
        return self._checked.project.description

    @property
    def scenarios(self) -> dict[str, dict[str, Any]]:
        """The scenarios by name, with "baseline" first. Each has a copy of the keys that it changes."""
        written = self._checked.reading.document.get("scenarios", {})
        return {name: deepcopy(written.get(name, {})) for name in self._checked.project.scenarios}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful in the inputs, though not wrong enough to refuse them."""
        return self._checked.project.warnings

    @property
    def grid(self) -> Grid:
        """The grid, for building arrays.

        It has the `shape` (rows, columns), the cell centres `x` from west to east and `y` from north to south, and
        also `bounds`, `cell_size` and `crs`.
        """
        return self._checked.project.baseline.grid

    def with_scenario(self, name: str, **changes: Any) -> "Region":
        """Give a new region that also has this scenario. It takes the place of any other of the same name.

        The changes are the keys of a `[scenarios.<name>]` table, and are merged into the baseline in the same way:

        >>> west, south, east, north = region.grid.bounds
        >>> well = {"name": "B", "x": west + 500, "y": south + 500, "rate": 900}
        >>> more = region.with_scenario("more", wells=[well])

        A relative path leads from the current folder. If nothing lies there, it leads from the region's own folder.
        No file that the region has read is read again, so this takes next to no time.
        """
        if not isinstance(name, str):
            raise InputError(f"the name of a scenario must be text, which {name!r:.60} is not. Write it in quotes.")
        for key in changes:
            if "." in key:
                table, _, inner = key.partition(".")
                raise InputError(f'"{key}": a scenario takes no dotted keys. Write {table}={{"{inner}": ...}}.')
        return _region_of(altering.with_scenario(self._checked, name, changes))

    def replace(self, changes: Mapping[str, Any]) -> "Region":
        """Give a new region in which some keys have other values. Its scenarios build on the new baseline.

        >>> other = region.replace({"aquifer.transmissivity": 1800, "boundary.depth": 1.2})

        A dotted key leads through tables, scenarios and lists, as in `scenarios.dry.wells.North.rate`. An entry of a
        list goes by its name, or by its number from 1, as in `drainage[1].depth`. Without either, as in
        `drainage.depth`, the key changes in every entry.

        A value takes the place of the old one as a whole, also if it is a dict or a list. None removes a key or an
        entry. A key displaces those that exclude it, as `level` does `depth`. Paths are as in `with_scenario`.
        """
        if not isinstance(changes, Mapping):
            raise InputError(
                f"replace takes a dict of dotted keys and their values, not a {type(changes).__name__}. "
                'Write one like {"aquifer.transmissivity": 1800}.'
            )
        return _region_of(altering.with_changed_keys(self._checked, changes))

    def save(self, path: AnyPath) -> Path:
        """Write the region as a region file that `phreatic.load` and the commands read, and return its path.

        Its maps and tables go into a folder beside it: `site_files` for `site.toml`. So the two can be moved or sent
        together. A file is not copied if its path already leads to it from there, within that folder. A region
        that came from a file keeps its comments.

        An earlier region file at `path` is replaced, but no other file ever is. If writing fails, nothing has changed.
        """
        target = as_path(path, "path")
        save_region(self._checked.reading, self.name, target)
        return target

    def __repr__(self) -> str:
        grid = self.grid
        period = self._checked.project.baseline.period
        facts = [
            f"{grid.columns} x {grid.rows} cells of {grid.cell_size:g} m",
            f"{period.start} to {period.end}",
            f"scenarios: {listing(self.scenarios)}",
        ]
        if self.warnings:
            facts.append(counted(len(self.warnings), "warning"))
        return f'<phreatic.Region "{self.name}": {"; ".join(facts)}>'

    def __copy__(self) -> "Region":
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> "Region":
        return self


def load(path: AnyPath) -> Region:
    """Read and check a region file and the files that it names. An `InputError` lists all faults, one on each line."""
    if isinstance(path, Mapping):
        raise InputError("a dict is no path. To build a region from its keys, use phreatic.Region.")
    return _region_of(altering.from_file(as_path(path, "path")))


def project_of(region: Region) -> Project:
    """Give the region's arrays and settings, as the rest of the package takes them."""
    return region._checked.project


def reading_of(region: Region) -> Reading:
    """Give the finished reading of a region: its keys, its files, and the `record` of what was understood of them."""
    return region._checked.reading


def _region_of(checked: CheckedRegion) -> Region:
    region = Region.__new__(Region)
    region._checked = checked
    return region


def as_path(given: Any, argument: str) -> Path:
    """Check that the argument of this name is a path. A leading ~ stands for the home folder."""
    if not isinstance(given, str | os.PathLike) or "\0" in os.fsdecode(given):
        raise InputError(f'{argument} is {given!r:.60}, which is no path. Give text such as "reports/site", or a Path.')
    return Path(os.path.expanduser(os.fsdecode(given)))  # noqa: PTH111  (Path's own fails on a name such as ~site)
