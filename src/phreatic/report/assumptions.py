"""The inputs in words: the baseline's, and what each scenario changes."""

import calendar
from collections.abc import Callable, Iterable, Sequence
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from pyproj import CRS

from phreatic.model.arrays import Floats
from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.model.region import BASELINE, ClassMap, Exchange, FluxBoundary, MonthDay, Project, RegionModel
from phreatic.report.tables import Column, PageTable, number, sheet
from phreatic.runs.crops import SQUARE_METRES_PER_HECTARE
from phreatic.runs.sums import MM

MOST_LISTED = 8
MOST_FILES = 100
HASH_DIGITS = 12
SIDECARS = (".cpg", ".dbf", ".prj", ".shx")


def assumptions(project: Project, scenarios: Iterable[str]) -> list[PageTable]:
    baseline = _described(project.baseline)
    changes = []
    for name in scenarios:
        if name != BASELINE:
            changed = [pair for pair in _described(project.scenarios[name]).items() if pair not in baseline.items()]
            changes += [(name, *pair) for pair in changed or [("Other", "See the region file")]]
    given = [(topic, text) for topic, text in baseline.items() if text != "None" or topic == "Wells"]
    paths = ((PureWindowsPath(path), digest) for path, digest in project.input_hashes.items())  # splits at / too
    files = [(path.name, digest[:HASH_DIGITS]) for path, digest in paths if path.suffix not in SIDECARS][:MOST_FILES]
    applied = [(each.name, str(each)) for each in project.parameters if each.value != each.neutral]
    sheets = (
        sheet("The baseline", [Column("Input"), Column("As simulated")], [*_setting(project.baseline), *given]),
        sheet(
            "The main changes in each scenario", [Column("Scenario"), Column("Input"), Column("As simulated")], changes
        ),
        sheet("Parameters whose values are applied", [Column("Parameter"), Column("Meaning")], applied),
        sheet("Files; run.json has them all", [Column("File"), Column("Start of its SHA-256")], files),
    )
    return [each for each in sheets if each.rows]


def _setting(region: RegionModel) -> list[tuple[str, str]]:
    grid, period, initial = region.grid, region.period, region.initial
    area = number(region.active.sum() * grid.cell_area / SQUARE_METRES_PER_HECTARE)
    crs = CRS.from_user_input(grid.crs).name
    start = "A given water table" if initial.recharge is None else "The steady state under a given recharge"
    return [
        ("Region", f"{area} ha, on {grid.columns} by {grid.rows} cells of {grid.cell_size:g} m ({crs})"),
        ("Period", f"{period.start} to {period.end}, in steps of at most {period.step} d"),
        ("Years", f"From {_day(period.year_start)}; growing season {' to '.join(map(_day, period.season))}"),
        ("Start", f"{start}; years of spin-up: {initial.spin_up_years}"),
    ]


def _described(region: RegionModel) -> dict[str, str]:
    surface, aquifer = region.surface, region.aquifer

    def spread(values: Floats | None, unit: str) -> str:
        return "" if values is None else _spread(values[region.active], unit)

    def exchange(each: Exchange) -> str:
        present = region.active & np.isfinite(each.resistance)
        if not present.any():
            return f"{each.name}: nowhere"
        level = each.level.base + (0 if each.level.daily is None else each.level.daily.mean())
        depth = _spread((surface.elevation - level)[present], "m")
        return f"{each.name}: {depth} below the surface, resistance {_spread(each.resistance[present], 'd')}"

    properties = {
        "Transmissivity": spread(aquifer.transmissivity, "m²/d"),
        "Conductivity": spread(aquifer.conductivity, "m/d"),
        "base": spread(aquifer.base, "m"),
        "specific yield": spread(aquifer.specific_yield if "constant" in surface.models else None, ""),
    }
    return {
        "Surface": spread(surface.elevation, "m above datum"),
        "Soils": _shares(surface.soil, region) if surface.soil else "Not simulated: storage is constant",
        "Land use": _shares(surface.land_use, region),
        "Weather": _weather(region),
        "Aquifer": "; ".join(f"{name} {text}" for name, text in properties.items() if text),
        "Deeper aquifer": exchange(aquifer.leakage) if aquifer.leakage else "None",
        "Edge": _listed(region.boundaries, _boundary) if region.boundaries else "Closed",
        "Drainage": _listed(region.drainage, exchange),
        "Streams": _listed(
            region.streams, lambda each: each.name + _level(each) + " (can feed the aquifer)" * each.infiltrates
        ),
        "Wells": _listed(region.wells, lambda well: f"{well.name} at ({well.x:.0f}, {well.y:.0f}), {_rate(well)}"),
        "Sprinkling": _listed(region.irrigation, lambda each: _sprinkling(each, region)),
        "Infiltration": _listed(region.infiltration, lambda each: f"{each.name}, {_rate(each)}"),
        "Dated changes": f"{len(region.phases)}; levels and land use here are the first day's"
        if region.phases
        else "None",
    }


def _listed(things: Sequence[Any], describe: Callable[[Any], str]) -> str:
    more = f"; and {len(things) - MOST_LISTED:,} more" if len(things) > MOST_LISTED else ""
    return "; ".join(map(describe, things[:MOST_LISTED])) + more or "None"


def _spread(values: Floats, unit: str) -> str:
    ends = (float(values.min()), float(values.max()))
    low, high = (number(end) if abs(end) >= 100 else f"{end:z.3g}" for end in ends)
    return f"{low if low == high else f'{low} to {high}'} {unit}".strip()


def _shares(classes: ClassMap[Any], region: RegionModel) -> str:
    counts = np.bincount(classes.index[region.active], minlength=len(classes.classes))
    shares = [(each.name, count / counts.sum()) for each, count in zip(classes.classes, counts, strict=False) if count]
    return _listed(sorted(shares, key=lambda pair: -pair[1]), lambda pair: f"{pair[0]} {100 * pair[1]:.0f} %")


def _weather(region: RegionModel) -> str:
    stations = region.weather.classes
    if not stations:
        return "None"
    rain = _spread(np.array([each.precipitation.mean() for each in stations]) * DAYS_PER_YEAR * MM, "mm a year")
    method = "Penman-Monteith" if stations[0].method == "penman-monteith" else "crop factors"
    factor = stations[0].evapotranspiration_factor
    climate = "" if factor is None else f", times {_spread(factor, '')}"
    return f"Precipitation {rain}; evapotranspiration by {method}{climate}"


def _boundary(boundary: Any) -> str:
    if isinstance(boundary, FluxBoundary):
        return f"{len(boundary.cells):,} cells with a given flow"
    return (
        f"{len(boundary.cells):,} cells {'held at' if boundary.conductance is None else 'joined to'} a given level"
        + _level(boundary)
    )


def _level(owner: Any) -> str:
    if not owner.level.base.size:
        return ""
    daily = 0 if owner.level.daily is None else owner.level.daily.mean()
    return f", on average {number(owner.level.base.mean() + daily, 2)} m above datum"


def _sprinkling(irrigation: Any, region: RegionModel) -> str:
    area = number(len(irrigation.cells) * region.grid.cell_area / SQUARE_METRES_PER_HECTARE)
    return f"{irrigation.name}, {area} ha, from {'groundwater' if irrigation.from_groundwater else 'outside'}"


def _rate(owner: Any) -> str:
    return f"on average {number(owner.rate.mean())} m³/d"


def _day(month_day: MonthDay) -> str:
    return f"{month_day[1]} {calendar.month_name[month_day[0]]}"
