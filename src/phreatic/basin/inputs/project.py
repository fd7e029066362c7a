"""Put a basin together from its file."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from phreatic.basin.inputs import sections as schema
from phreatic.basin.inputs.exchanges import Exchanges
from phreatic.basin.inputs.ground import check_filled, read_formation, read_grid, read_initial
from phreatic.basin.inputs.limits import MOST_STEPS
from phreatic.basin.inputs.observations import (
    BasinObservation,
    MeasuredWaterTable,
    output_times,
    read_measurements,
    read_observation,
)
from phreatic.basin.inputs.sections import each, sound_tables, validated
from phreatic.basin.inputs.series import Clock
from phreatic.basin.inputs.warnings import idle_boundaries, leaves_steady_state_open
from phreatic.basin.model import Basin, BasinGrid, BasinStart, Formation, TimeControl
from phreatic.errors import InputError
from phreatic.inputs.keys.validation import is_basin, read_document
from phreatic.inputs.reading import Reading
from phreatic.inputs.surface import read_materials

KIND = "basin file"


@dataclass(frozen=True, eq=False)
class BasinProject:
    name: str
    description: str
    source: Path
    basin: Basin
    formation_names: tuple[str, ...]
    outputs: tuple[float, ...]  # the times of the results, in order
    start: datetime | None
    observations: tuple[BasinObservation, ...]
    measurements: tuple[MeasuredWaterTable, ...]
    report: bool
    input_hashes: dict[str, str]
    warnings: tuple[str, ...]

    @property
    def is_steady(self) -> bool:
        return self.basin.times.end is None


def load_basin(path: Path) -> BasinProject:
    """An InputError lists all faults, one on each line."""
    return read_basin(Reading(path, KIND))


def read_basin(reading: Reading) -> BasinProject:
    """Afterwards `reading.record` tells what was understood of each file."""
    document = read_document(reading)
    if "period" in document and not is_basin(document):
        raise InputError(f"{reading.source.name} is a region file, not a basin file. Give it to phreatic run.")
    reading.find(reading.source.name)
    tables = sound_tables(reading, document)
    grid, time = _grid(reading, tables), _time(reading, tables)
    clock = Clock(time.start, time.end or 0.0) if time else None
    formations = _formations(reading, tables, grid)
    parts = _with_exchanges(reading, tables, grid, clock, _initial(reading, document, tables, grid, time))
    observations, measurements = _watched(reading, tables, grid, clock, {well.name for well in parts["wells"]})
    with reading.at("time", "outputs"):
        outputs = output_times(reading, time, measurements, grid.active.size if grid else 1) if time else ()
    with reading.at("output"):
        output = validated(reading, schema.OutputSection, tables.get("output", {}))
    reading.stop_if_faulty()
    assert grid and time and clock and output
    times = TimeControl(time.end, tuple(each for each in outputs[:-1] if each > 0), time.max_step, time.tolerance)
    basin = Basin(grid, tuple(formation for _, formation in formations), times=times, **parts)
    _doubt(reading, basin)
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


def _doubt(reading: Reading, basin: Basin) -> None:
    with reading.at("boundaries"):
        for doubt in idle_boundaries(basin.grid, basin.boundaries):
            reading.warn(doubt)
        if leaves_steady_state_open(basin):
            reading.warn(
                "none holds a level or a pressure head, or drains an inflow, so the steady state may be one of many. "
                "Add one, or run through time from a given water table."
            )


def _grid(reading: Reading, tables: dict[str, Any]) -> BasinGrid | None:
    with reading.at("grid"):
        if section := validated(reading, schema.GridSection, tables.get("grid")):
            return read_grid(reading, section, len(tables.get("formations", ())))
    return None


def _time(reading: Reading, tables: dict[str, Any]) -> schema.TimeSection | None:
    with reading.at("time"):
        time = validated(reading, schema.TimeSection, tables.get("time"))
        if time and time.end and (steps := time.end / time.max_step) > MOST_STEPS:
            reading.fault(f"max_step makes {steps:,.0f} steps; the limit is {MOST_STEPS:,}. Make it longer.")
    return time


def _formations(reading: Reading, tables: dict[str, Any], grid: BasinGrid | None) -> list[tuple[str, Formation]]:
    materials = read_materials(reading, tables.get("materials", {}))

    def named(section: schema.FormationSection, _: int) -> tuple[str, Formation]:
        return section.name or section.material, read_formation(reading, grid, section, materials)

    formations = each(reading, tables, "formations", schema.FormationSection, named)
    if grid and formations and len(formations) == len(tables["formations"]):
        with reading.at("formations"):
            check_filled(grid, [formation for _, formation in formations])
    return formations


def _initial(
    reading: Reading,
    document: dict[str, Any],
    tables: dict[str, Any],
    grid: BasinGrid | None,
    time: schema.TimeSection | None,
) -> BasinStart:
    with reading.at("initial"):
        if "initial" not in document and time and time.end:
            raise InputError("is missing. Add it, with water_table, depth, pressure_head or steady = true.")
        if (
            section := validated(reading, schema.InitialSection, tables.get("initial") or document.get("initial"))
        ) and grid:
            return read_initial(reading, grid, section)
    return BasinStart()


def _with_exchanges(
    reading: Reading, tables: dict[str, Any], grid: BasinGrid | None, clock: Clock | None, initial: BasinStart
) -> dict[str, Any]:
    """The basin's boundaries, streams and wells, and its start with what they say about that."""
    starts_steady = initial.water_table is None and initial.pressure_head is None and (clock is None or clock.end > 0)
    exchanges = Exchanges(reading, grid, clock, starts_steady)
    boundaries = each(reading, tables, "boundaries", schema.BoundarySection, exchanges.boundary)
    streams = each(reading, tables, "streams", schema.StreamSection, exchanges.stream)
    wells = each(reading, tables, "wells", schema.WellSection, exchanges.well)
    has_phases = any(phase for _, phase in boundaries)
    before = tuple(boundary for boundary, phase in boundaries if phase != "run") if has_phases else None
    return {
        "initial": replace(initial, steady_values=exchanges.steady_values or None, steady_boundaries=before),
        "boundaries": tuple(boundary for boundary, phase in boundaries if phase != "initial"),
        "streams": tuple(streams),
        "wells": tuple(wells),
    }


def _watched(
    reading: Reading, tables: dict[str, Any], grid: BasinGrid | None, clock: Clock | None, names: set[str]
) -> tuple[list[BasinObservation], list[MeasuredWaterTable]]:
    def observed(section: schema.ObservationSection, number: int) -> list[BasinObservation]:
        return [read_observation(reading, grid, section, number, names)] if grid else []

    def measured(section: schema.MeasurementSection, _: int) -> list[MeasuredWaterTable]:
        return read_measurements(reading, grid, clock, section) if grid and clock else []

    observations = each(reading, tables, "observations", schema.ObservationSection, observed)
    measurements = each(reading, tables, "measurements", schema.MeasurementSection, measured)
    return [point for points in observations for point in points], [
        point for points in measurements for point in points
    ]
