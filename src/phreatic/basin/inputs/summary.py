"""A basin in words, for `phreatic check` and the report."""

from collections.abc import Iterator

import numpy as np

from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.inputs.stresses import NO_OPEN_WATER
from phreatic.basin.model import (
    EVERYWHERE,
    Basin,
    BasinBoundary,
    BasinGrid,
    BoundaryCondition,
    ElapsedSeries,
    Formation,
    OpenWater,
    SpecifiedFlux,
    SpecifiedPressureHead,
    ValueInTime,
)
from phreatic.inputs.messages import counted, point, value_range


def basin_facts(project: BasinProject) -> Iterator[tuple[str, str]]:
    """Yield each part of a basin, such as "grid" or "well North", with what was understood of it."""
    basin = project.basin
    yield "grid", _grid(basin.grid)
    for name, formation in zip(project.formation_names, basin.formations, strict=True):
        yield f"formation {name}", _formation(formation)
    if not project.is_steady:
        yield "initial", _initial(basin)
    for boundary in basin.initial.steady_boundaries or ():
        if boundary.name not in basin.names:
            yield f"boundary {boundary.name}", f"only in the steady start; {_boundary(boundary)}"
    for boundary in basin.boundaries:
        yield f"boundary {boundary.name}", _boundary(boundary)
    for stream in basin.streams:
        stage = f"{'water depth' if stream.above_bed else 'level'} {_in_words(stream.stage, 'm')}"
        ends = f"{point(*stream.path[0])} to {point(*stream.path[-1])}"
        yield f"stream {stream.name}", f"{ends}, {stream.width:g} m wide; {stage}"
    for well in basin.wells:
        screen = "" if well.screen == EVERYWHERE else f", screen at z = {well.screen[0]:g} to {well.screen[1]:g} m"
        yield f"well {well.name}", f"at {point(well.x, well.y)}{screen}; extracts {_in_words(well.rate, 'm3/d')}"
    for name, x, y, z in project.observations:
        yield f"observation {name}", f"at {point(x, y)}" + ("" if z is None else f", z = {z:g} m")
    if project.measurements:
        yield "measurements", f"{counted(len(project.measurements), 'point')} of the water table"
    start = f" from {project.start}" if project.start else ""
    span = f"{project.outputs[-1]:g} d{start}, with {counted(len(project.outputs), 'output')}"
    yield "time", "the steady state" if project.is_steady else span


def _grid(grid: BasinGrid) -> str:
    cells = " x ".join(f"{count:,}" for count in grid.shape[::-1])
    size = " x ".join(f"{grid.length(axis):g}" for axis in "xyz")
    return f"{cells} cells in {size} m, {grid.active.sum():,} active; land at z = {value_range(grid.land, 'm')}"


def _formation(formation: Formation) -> str:
    material = formation.material
    parts = [f"saturated conductivity {material.ks:.4g} m/d, porosity {material.theta_s:.3g}"]
    if formation.cells is not None:
        parts.insert(0, counted(int(formation.cells.sum()), "cell"))
    if set(formation.anisotropy) != {1}:
        parts.append("anisotropy " + " : ".join(f"{factor:g}" for factor in formation.anisotropy))
    if formation.specific_storage:
        parts.append(f"specific storage {formation.specific_storage:g} 1/m")
    if formation.hysteresis != 1:
        parts.append(f"hysteresis {formation.hysteresis:g}")
    return "; ".join(parts)


def _initial(basin: Basin) -> str:
    initial = basin.initial
    if initial.water_table is not None:
        return f"in equilibrium with a water table at z = {value_range(np.asarray(initial.water_table), 'm')}"
    if initial.pressure_head is not None:
        return f"pressure head {value_range(np.asarray(initial.pressure_head), 'm')}"
    return "the steady state"


def _boundary(boundary: BasinBoundary) -> str:
    ranges = {axis: getattr(boundary, axis) for axis in "xyz" if getattr(boundary, axis) != EVERYWHERE}
    part = "".join(f", {axis} = {low:g} to {high:g} m" for axis, (low, high) in ranges.items())
    return f"{boundary.side}{part}; {_condition(boundary.condition)}"


def _condition(condition: BoundaryCondition) -> str:
    match condition:
        case SpecifiedFlux(rate, max_ponding):
            ponding = f", ponding up to {max_ponding:g} m" if max_ponding else ""
            return f"flux {_in_words(rate, 'mm/d', 1000)}, positive in{ponding}"
        case OpenWater(level) if level == NO_OPEN_WATER:
            return "a seepage face"
        case OpenWater(level, seepage, resistance):
            behind = f" behind a resistance of {resistance:g} d" if resistance else ""
            return f"level {_in_words(level, 'm')}{behind}" + (", with seepage above it" if seepage else "")
        case SpecifiedPressureHead(head):
            return f"pressure head {_in_words(head, 'm')}"
    return "free drainage"


def _in_words(value: ValueInTime, unit: str, factor: float = 1) -> str:
    return value_range(factor * np.asarray(value.values if isinstance(value, ElapsedSeries) else value), unit)
