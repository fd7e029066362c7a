"""Put a project together from its region file."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from phreatic.arrays import Floats
from phreatic.errors import InputError
from phreatic.inputs.aquifer import read_aquifer, read_exchange, read_initial
from phreatic.inputs.boundaries import read_boundaries
from phreatic.inputs.climate import read_climate
from phreatic.inputs.dated import on_day
from phreatic.inputs.domain import read_site
from phreatic.inputs.files.offline import offline
from phreatic.inputs.observations import read_observations
from phreatic.inputs.optimization import read_optimization
from phreatic.inputs.parameters import read_parameters
from phreatic.inputs.phases import changes_of, with_phases
from phreatic.inputs.plausibility import warn_of_the_unlikely
from phreatic.inputs.reading import Reading, Site, shared
from phreatic.inputs.region_file import entry_key, is_basin, read_document, validate
from phreatic.inputs.salvage import salvage
from phreatic.inputs.scenarios import NAMED_LISTS, Scenario, read_scenarios
from phreatic.inputs.schema import CalibrateSection, OutputSection, RegionFile
from phreatic.inputs.streams import read_streams
from phreatic.inputs.supply import read_infiltration, read_irrigation, warn_of_idle_irrigation
from phreatic.inputs.surface import read_surface, warn_of_idle_changes
from phreatic.inputs.wells import read_wells, warn_of_held_wells
from phreatic.inputs.wording import suggest
from phreatic.inputs.zones import read_zones
from phreatic.quantities import QUANTITIES
from phreatic.simulation.region import BASELINE, Calibrating, Initial, Output, Project, Region, Solver
from phreatic.simulation.varying import with_values

Built = TypeVar("Built")


def load(path: str | PathLike[str]) -> Project:
    """Read a region file and the files that it names. An InputError lists all faults, one on each line."""
    return read_project(Reading(Path(path)))


@offline()
def read_project(reading: Reading) -> Project:
    """Afterwards `reading.record` tells what was understood of each file."""
    document = read_document(reading)
    if is_basin(document):
        raise InputError(f"{reading.source.name} is a basin file, not a region file. Give it to phreatic basin.")
    sections = validate(reading, document)
    scenarios = read_scenarios(reading, document)
    if sections is None and (sections := salvage(reading, document)) is None:
        raise reading.failure()
    site = _with_changes(read_site(reading, sections), [sections, *(item.sections for item in scenarios.values())])
    reading.find(reading.source.name)
    regions = {BASELINE: _region(site, Scenario(sections), sections)}
    for name, scenario in scenarios.items():
        reading.scenario = name
        regions[name] = _region(site, scenario, sections, regions[BASELINE].initial)
    reading.scenario = None
    zones = read_zones(site, sections.zones, sections.grid.area)
    output = _output(site, sections.output)
    calibrating = _calibrating(site, sections.calibrate)
    optimization = read_optimization(site, sections.optimize, regions[BASELINE])
    reading.stop_if_faulty()
    parameters = read_parameters(site, sections.parameters, regions, zones)
    reading.stop_if_faulty()
    project = Project(
        name=sections.name or reading.source.stem,
        scenarios=regions,
        output=output,
        zones=zones,
        description=sections.description,
        source=reading.source,
        input_hashes=reading.hashes,
        warnings=reading.warnings,
        optimization=optimization,
        parameters=parameters,
        calibrating=calibrating,
    )
    with reading.at("parameters"):
        return with_values(project, [parameter.value for parameter in parameters]) if parameters else project
    raise reading.failure()


def _with_changes(site: Site, scenarios: list[RegionFile]) -> Site:
    """All scenarios take the same steps, so a step starts wherever any of them changes."""
    days = {day for sections in scenarios for day in changes_of(sections, site.period)} - {site.period.start}
    return replace(site, period=replace(site.period, changes=tuple(sorted(days))))


def _region(site: Site, scenario: Scenario, baseline: RegionFile, initial: Initial | None = None) -> Region:
    sections = scenario.sections
    for key in NAMED_LISTS:
        if key not in ("wells", "observations"):  # their readers also know the names in files
            _check_names(site, key, getattr(sections, key))
    first = _first_phase(site, replace(scenario, sections=on_day(sections, site.period.start)), baseline, initial)
    region = with_phases(site, sections, first, lambda later: _later_phase(site, later, first))
    warn_of_idle_changes(site, sections)
    warn_of_idle_irrigation(site, sections.irrigation, region)
    return region


def _later_phase(site: Site, sections: RegionFile, first: Region) -> Region:
    """The readers give the very same objects for what has not changed."""
    surface, elevation = read_surface(site, sections), first.surface.elevation
    with site.reading.at("aquifer"):
        aquifer = read_aquifer(site, sections.aquifer, elevation, surface.models)
    has_same_crops = surface.land_use is first.surface.land_use
    phase = replace(
        first,
        surface=first.surface if has_same_crops else surface,
        aquifer=aquifer,
        boundaries=read_boundaries(site, sections.boundary, sections.boundaries, elevation),
        drainage=_each(site, "drainage", sections.drainage, read_exchange, elevation),
        streams=read_streams(site, sections.streams, elevation),
        irrigation=first.irrigation if has_same_crops else read_irrigation(site, sections, surface),
    )
    warn_of_the_unlikely(site, phase)
    return phase


def _first_phase(site: Site, scenario: Scenario, baseline: RegionFile, initial: Initial | None) -> Region:
    sections = scenario.sections
    surface = read_surface(site, sections)
    elevation = surface.elevation
    with site.reading.at("aquifer"):
        aquifer = read_aquifer(site, sections.aquifer, elevation, surface.models)
    if initial is None:
        with site.reading.at("initial"):
            initial = read_initial(site, sections.initial, elevation, aquifer.base)
    boundaries = read_boundaries(site, sections.boundary, sections.boundaries, elevation)
    wells = read_wells(site, scenario, existing=len(baseline.wells))
    warn_of_held_wells(site, wells, boundaries)
    region = Region(
        grid=site.grid,
        active=site.active,
        period=site.period,
        surface=surface,
        aquifer=aquifer,
        initial=initial,
        weather=read_climate(site, sections.weather, elevation),
        boundaries=boundaries,
        drainage=_each(site, "drainage", sections.drainage, read_exchange, elevation),
        streams=read_streams(site, sections.streams, elevation),
        wells=wells,
        observations=read_observations(site, sections.observations, elevation),
        solver=Solver(sections.solver.method, sections.solver.tolerance),
        irrigation=read_irrigation(site, sections, surface),
        infiltration=_each(site, "infiltration", sections.infiltration, read_infiltration),
    )
    warn_of_the_unlikely(site, region)
    return region


@shared
def _each(site: Site, key: str, entries: Sequence[Any], read: Callable[..., Built], *more: Floats) -> tuple[Built, ...]:
    """Read a list's entries. One without a name is called after its list."""
    built = []
    for position, entry in enumerate(entries):
        with site.reading.at(key, entry_key(entry.name, position)):
            built.append(read(site, entry.name or f"{key} {position + 1}", entry, *more))
    return tuple(built)


def _check_names(site: Site, key: str, entries: Sequence[Any]) -> None:
    for name, count in Counter(entry.name for entry in entries).items():
        if isinstance(name, str) and count > 1:
            with site.reading.at(key):
                site.reading.fault(f'{count} entries are named "{name}". Give each a name of its own.')


def _output(site: Site, section: OutputSection) -> Output:
    period = site.period
    with site.reading.at("output", "dates"):
        for day in section.dates:
            if not period.start <= day <= period.end:
                site.reading.fault(f"{day} lies outside the period, {period.start} to {period.end}.")
    with site.reading.at("output", "maps"):
        for name in section.maps or ():
            if name not in QUANTITIES:
                site.reading.fault(f'"{name}" is not a quantity. {suggest(name, QUANTITIES)}')
    maps = None if section.maps is None else tuple(dict.fromkeys(section.maps))
    return Output(tuple(sorted(set(section.dates))), section.steps, maps, section.report)


def _calibrating(site: Site, section: CalibrateSection) -> Calibrating:
    period = site.period
    with site.reading.at("calibrate", "validation"):
        first, last = section.validation or (period.start, period.end)
        if section.validation and (first > period.end or last < period.start):
            raise InputError(f"lies outside the period, {period.start} to {period.end}. Choose days within it.")
    return Calibrating(section.validation, section.offsets)
