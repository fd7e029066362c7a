"""The stored results as an xarray DataTree, whose maps are read from disk when they are asked for."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from phreatic.model.arrays import Floats
from phreatic.model.georeference import coordinates
from phreatic.model.quantities import DAYS_PER_YEAR, QUANTITIES, attributes
from phreatic.model.region import Project, RegionModel
from phreatic.runs.layout import AMOUNTS, PERIODS, STATES, Layout
from phreatic.runs.periods import season_weights
from phreatic.runs.store import RecordFile
from phreatic.runs.warnings import missing_answers


class _StoredMaps(BackendArray):
    def __init__(self, series: RecordFile, name: str, count: int) -> None:
        self._series, self._name = series, name
        self.shape, self.dtype = (count, *series.shape), np.dtype(series.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        records, window = range(self.shape[0])[key[0]], key[1:]
        if isinstance(records, int):
            return np.asarray(self._series.read(records, self._name)[window])
        values = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        for place, record in enumerate(records):
            values[place] = self._series.read(record, self._name)[window]
        return values


class _MeanMap(BackendArray):
    """Worked out when it is asked for: most runs want few of the means."""

    def __init__(self, years: RecordFile, name: str, weights: Floats) -> None:
        self._years, self._name, self._weights = years, name, weights
        self.shape, self.dtype = years.shape, np.dtype(years.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        total, part = np.zeros(self.shape), np.empty(self.shape)
        for index, weight in enumerate(self._weights):
            total += np.multiply(self._years.read(index, self._name), weight, out=part, dtype=float)
        return np.asarray(total[key], self.dtype)


def _means(years: RecordFile, days: Floats, season_days: Floats) -> dict[str, xr.Variable]:
    """Over the period: of states by day, of amounts by year, of the others by season."""
    weights = dict.fromkeys(STATES, days / days.sum())
    weights |= dict.fromkeys(AMOUNTS, np.full(len(days), DAYS_PER_YEAR / days.sum()))
    weights |= {name: season_weights(days, season_days) for name in years.names if name not in weights}
    return {
        name: xr.Variable(
            ("y", "x"),
            indexing.LazilyIndexedArray(_MeanMap(years, name, by_year)),
            attributes(name) | {"grid_mapping": "spatial_ref"},
        )
        for name, by_year in weights.items()
    }


def stored_maps(series: RecordFile, dimension: str, count: int, per_day: bool = False) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(
            (dimension, "y", "x"),
            indexing.LazilyIndexedArray(_StoredMaps(series, name, count)),
            attributes(name, per_day) | {"grid_mapping": "spatial_ref"},
        )
        for name in series.names
    }


def _table(series: RecordFile, dimensions: tuple[str, ...], count: int, unit: str) -> dict[str, xr.Variable]:
    if 0 in series.shape:
        empty = np.zeros((count, *series.shape))
        return {name: xr.Variable(dimensions, empty, {"units": unit}) for name in series.names}
    return {
        name: xr.Variable(dimensions, values, attributes(name) if name in QUANTITIES else {"units": unit})
        for name, values in series.read_records(range(count)).items()
    }


def _with_crop_units(table: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Totals over an area, unlike the maps."""
    table["crop_area"].attrs, table["crop_damage"].attrs = {"units": "ha"}, {"units": "money"}
    return table


def whole_period(series: RecordFile) -> dict[str, xr.Variable]:
    return {name: maps[0] for name, maps in stored_maps(series, "record", 1).items()}


def _places(dimension: str, places: Any) -> dict[str, Any]:
    return {
        dimension: np.array([place.name for place in places], str),
        f"{dimension}_x": (dimension, np.array([place.x for place in places], float)),
        f"{dimension}_y": (dimension, np.array([place.y for place in places], float)),
    }


def _nodes(layout: Layout, scenario: str, region: RegionModel, place: dict[str, Any]) -> dict[str, xr.Dataset]:
    files, years = layout.files(scenario), len(layout.years)
    time = {"time": np.array([step.last_day for step in layout.steps], "datetime64[s]")}
    balance = _table(files.balance, ("year", "period"), years, "mm")
    balance["period_days"].attrs = {"long_name": "Days simulated"}
    yearly = stored_maps(files.years, "year", years) | whole_period(files.largest)
    if layout.keeps_regime:
        yearly |= whole_period(files.regime)
    periods = {"period": list(PERIODS)}
    days = ("year", balance["period_days"].values[:, 0].round().astype(int))
    kinds = {"kind": ("point", np.array([point.kind for point in layout.points], str))}
    initial = _table(files.start, ("record", "point"), 1, "m")["head"][0]
    nodes = {
        "": xr.Dataset(yearly, place | {"year": layout.years, "days": days}),
        "/mean": xr.Dataset(_means(files.years, *balance["period_days"].values.T), place),
        "/balance": xr.Dataset(balance, periods),
        "/hydrographs": xr.Dataset(
            _table(files.hydrographs, ("time", "point"), len(layout.steps), "m") | {"initial_head": initial},
            time | _places("point", layout.points) | kinds,
        ),
        "/wells": xr.Dataset(_table(files.wells, ("year", "well"), years, "m3"), _places("well", region.wells)),
        "/stream_flows": xr.Dataset(
            _table(files.stream_flows, ("year", "period", "stream"), years, "m3"),
            periods | {"stream": np.array([stream.name for stream in region.streams], str)},
        ),
        "/crops": xr.Dataset(_with_crop_units(_table(files.crops, ("year",), years, ""))),
    }
    if layout.zones:
        zones = _with_crop_units(_table(files.zones, ("year", "period", "zone"), years, "mm"))
        nodes["/zones"] = xr.Dataset(zones, periods | {"zone": np.array([zone.name for zone in layout.zones], str)})
    if layout.dates:
        dates = {"date": np.array(layout.dates, "datetime64[s]")}
        nodes["/dates"] = xr.Dataset(stored_maps(files.dates, "date", len(layout.dates)), place | dates)
    if layout.keeps_steps:
        nodes["/steps"] = xr.Dataset(stored_maps(files.steps, "time", len(layout.steps), per_day=True), place | time)
    return nodes


def tree_of(project: Project, layout: Layout, notes: dict[str, dict[str, Any]]) -> xr.DataTree:
    """A node for each scenario, with its notes as attributes."""
    place = coordinates(project.baseline.grid)
    area = float(np.count_nonzero(project.baseline.active) * project.baseline.grid.cell_area)
    about = {"name": project.name, "description": project.description, "area_m2": area}
    nodes = {"/": xr.Dataset(attrs=about | {"warnings": "\n".join(missing_answers(project, layout))})}
    for scenario, region in project.scenarios.items():
        nodes |= {f"/{scenario}{path}": node for path, node in _nodes(layout, scenario, region, place).items()}
        nodes[f"/{scenario}"].attrs = notes[scenario]
    return xr.DataTree.from_dict(nodes)
