"""Put a basin together from its file.

Reading goes on after a fault, so that all faults are told together. A part that could not be read is None, and the
checks that need it are passed over.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from phreatic.basin.inputs import keys
from phreatic.basin.inputs.ground import check_filled, read_formation, read_grid, read_initial
from phreatic.basin.inputs.observations import (
    BasinObservation,
    MeasuredWaterTable,
    output_times,
    read_measurements,
    read_observation,
)
from phreatic.basin.inputs.series import RunClock
from phreatic.basin.inputs.stresses import StressReader, boundary_warnings
from phreatic.basin.model import Basin, BasinGrid, BasinStart, Formation, TimeControl
from phreatic.errors import InputError
from phreatic.inputs.keys.declaration import Section
from phreatic.inputs.keys.toml_text import read_toml
from phreatic.inputs.keys.validation import check_format, entry_key, is_basin, note_fault
from phreatic.inputs.reading import Reading
from phreatic.inputs.surface import read_materials

KIND = "basin file"  # what messages call it

Checked = TypeVar("Checked", bound=Section)
Built = TypeVar("Built")


@dataclass(frozen=True, eq=False)
class BasinProject:
    """All that a basin file says: the basin for the solver, and what is wanted of its results."""

    name: str
    description: str
    source: Path
    basin: Basin
    formation_names: tuple[str, ...]
    outputs: tuple[float, ...]  # the times of the results, in days and in order
    start: datetime | None  # the date of time 0
    observations: tuple[BasinObservation, ...]
    measurements: tuple[MeasuredWaterTable, ...]
    report: bool
    input_hashes: dict[str, str]
    warnings: tuple[str, ...]

    @property
    def is_steady(self) -> bool:
        """Whether only a steady state is asked for."""
        return self.basin.times.end is None


def load_basin(path: Path) -> BasinProject:
    """Read a basin file and the files that it names. An `InputError` lists all faults, one on each line."""
    return read_basin(Reading(path, KIND))


def read_basin(reading: Reading) -> BasinProject:
    """Read a basin as `load_basin` does. Afterwards `reading.record` tells what was understood of each file."""
    document = read_toml(reading.source, reading.warn, reading.kind)
    check_format(document, reading.source.name)
    if "period" in document and not is_basin(document):
        raise InputError(f"{reading.source.name} is a region file, not a basin file. Give it to phreatic run.")
    reading.find(reading.source.name)
    tables = _well_formed_tables(reading, document)
    grid = _grid(reading, tables)
    time = _time(reading, tables)
    clock = RunClock(time.start, time.end or 0.0) if time else None
    formations = _formations(reading, tables, grid)
    initial = _initial(reading, document, grid, time)

    starts_steady = initial.is_steady and (clock is None or clock.end > 0)
    stresses = StressReader(reading, grid, clock, starts_steady)
    boundaries = _entries(reading, tables, "boundaries", keys.BasinBoundarySection, stresses.read_boundary)
    streams = _entries(reading, tables, "streams", keys.BasinStreamSection, stresses.read_stream)
    wells = _entries(reading, tables, "wells", keys.BasinWellSection, stresses.read_well)
    initial = replace(initial, steady_values=stresses.steady_values or None)
    if any(phase for _, phase in boundaries):
        initial = replace(initial, steady_boundaries=tuple(each for each, phase in boundaries if phase != "run"))

    observations = _observations(reading, tables, grid, taken_names={well.name for well in wells})
    measurements = _measurements(reading, tables, grid, clock)
    with reading.at("time", "outputs"):
        outputs = output_times(reading, time, measurements, grid.active.size if grid else 1) if time else ()
    with reading.at("output"):
        output = _validated(reading, keys.BasinOutputSection, tables.get("output", {}))
    reading.stop_if_faulty()

    assert grid and time and clock and output
    inner_outputs = tuple(each for each in outputs[:-1] if each > 0)
    basin = Basin(
        grid=grid,
        formations=tuple(formation for _, formation in formations),
        initial=initial,
        times=TimeControl(time.end, inner_outputs, time.max_step or math.inf, time.tolerance),
        boundaries=tuple(each for each, phase in boundaries if phase != "initial"),
        streams=tuple(streams),
        wells=tuple(wells),
    )
    with reading.at("boundaries"):
        for warning in boundary_warnings(basin):
            reading.warn(warning)
    return BasinProject(
        name=str(tables.get("name") or reading.source.stem),
        description=tables.get("description", ""),
        source=reading.source,
        basin=basin,
        formation_names=tuple(name for name, _ in formations),
        outputs=outputs,
        start=clock.start,
        observations=tuple(observations),
        measurements=tuple(measurements),
        report=output.report,
        input_hashes=reading.hashes,
        warnings=reading.warnings,
    )


def _grid(reading: Reading, tables: dict[str, Any]) -> BasinGrid | None:
    with reading.at("grid"):
        section = _validated(reading, keys.BasinGridSection, tables.get("grid"))
        if section:
            return read_grid(reading, section, len(tables.get("formations", ())))
    return None


def _time(reading: Reading, tables: dict[str, Any]) -> keys.BasinTimeSection | None:
    with reading.at("time"):
        time = _validated(reading, keys.BasinTimeSection, tables.get("time"))
        steps = time.end / time.max_step if time and time.end and time.max_step else 0
        if steps > keys.MAX_STEPS:
            reading.fault(f"max_step makes {steps:,.0f} steps; the limit is {keys.MAX_STEPS:,}. Make it longer.")
    return time


def _formations(reading: Reading, tables: dict[str, Any], grid: BasinGrid | None) -> list[tuple[str, Formation]]:
    """Return each formation with its name."""
    materials = read_materials(reading, tables.get("materials", {}))

    def read(section: keys.FormationSection, _: int) -> tuple[str, Formation]:
        return section.name or section.material, read_formation(reading, grid, section, materials)

    formations = _entries(reading, tables, "formations", keys.FormationSection, read)
    if grid and formations and len(formations) == len(tables["formations"]):
        with reading.at("formations"):
            check_filled(grid, [formation for _, formation in formations])
    return formations


def _initial(
    reading: Reading, document: dict[str, Any], grid: BasinGrid | None, time: keys.BasinTimeSection | None
) -> BasinStart:
    with reading.at("initial"):
        if "initial" not in document and time and time.end:
            raise InputError("is missing. Add it, with water_table, depth, pressure_head or steady = true.")
        section = _validated(reading, keys.BasinInitialSection, document.get("initial"))
        if section and grid:
            return read_initial(reading, grid, section)
    return BasinStart()


def _observations(
    reading: Reading, tables: dict[str, Any], grid: BasinGrid | None, taken_names: set[str]
) -> list[BasinObservation]:
    def read(section: keys.BasinObservationSection, number: int) -> BasinObservation | None:
        return read_observation(reading, grid, section, number, taken_names) if grid else None

    return [point for point in _entries(reading, tables, "observations", keys.BasinObservationSection, read) if point]


def _measurements(
    reading: Reading, tables: dict[str, Any], grid: BasinGrid | None, clock: RunClock | None
) -> list[MeasuredWaterTable]:
    def read(section: keys.MeasurementSection, _: int) -> list[MeasuredWaterTable]:
        return read_measurements(reading, grid, clock, section) if grid and clock else []

    entries = _entries(reading, tables, "measurements", keys.MeasurementSection, read)
    return [point for points in entries for point in points]


def _well_formed_tables(reading: Reading, document: dict[str, Any]) -> dict[str, Any]:
    """Return the top-level keys that have the right form, and note the faults of the others."""
    try:
        keys.BasinFile.model_validate(document)
    except ValidationError as failure:
        for error in failure.errors():
            note_fault(reading, document, error)
        faulty = {error["loc"][0] for error in failure.errors()}
        return {key: value for key, value in document.items() if key not in faulty}
    return document


def _validated(reading: Reading, section: type[Checked], table: Any) -> Checked | None:
    """Return a table's checked keys; or None if the table is absent, or after noting its faults."""
    try:
        return None if table is None else section.model_validate(table)
    except ValidationError as failure:
        for error in failure.errors():
            note_fault(reading, table, error)
    return None


def _entries(
    reading: Reading, tables: dict[str, Any], key: str, section: type[Checked], read: Callable[[Checked, int], Built]
) -> list[Built]:
    """Read the entries of a list that have no faults. `read` gets each one's keys, and its number from 1."""
    built = []
    for position, table in enumerate(tables.get(key, ())):
        name = table.get("name") if isinstance(table, dict) else None
        with reading.at(key, entry_key(name, position)):
            checked = _validated(reading, section, table)
            if checked:
                built.append(read(checked, position + 1))
    return built
