"""Put a project together from its region file."""

from collections import Counter
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from phreatic.arrays import Floats
from phreatic.inputs.aquifer import read_aquifer, read_exchange, read_initial
from phreatic.inputs.boundaries import read_boundaries
from phreatic.inputs.domain import read_site
from phreatic.inputs.files.offline import offline
from phreatic.inputs.observations import read_observations
from phreatic.inputs.plausibility import warn_of_the_unlikely
from phreatic.inputs.reading import Reading, Site
from phreatic.inputs.region_file import entry_key, read_document, validate
from phreatic.inputs.salvage import salvage
from phreatic.inputs.scenarios import Scenario, read_scenarios
from phreatic.inputs.schema import OutputSection, RegionFile
from phreatic.inputs.streams import read_stream
from phreatic.inputs.surface import read_surface
from phreatic.inputs.weather import read_weather
from phreatic.inputs.wells import read_wells, warn_of_held_wells
from phreatic.inputs.wording import suggest
from phreatic.quantities import QUANTITIES
from phreatic.simulation.region import BASELINE, Initial, Output, Project, Region, Solver

Built = TypeVar("Built")


def load(path: str | PathLike[str]) -> Project:
    """Read a region file and the files that it names. An InputError lists all faults, one on each line."""
    return read_project(Reading(Path(path)))


@offline()
def read_project(reading: Reading) -> Project:
    """Afterwards `reading.record` tells what was understood of each file."""
    document = read_document(reading)
    sections = validate(reading, document)
    scenarios = read_scenarios(reading, document)
    if sections is None and (sections := salvage(reading, document)) is None:
        raise reading.failure()
    site = read_site(reading, sections)
    reading.find(reading.source.name)
    regions = {BASELINE: _region(site, Scenario(sections), sections)}
    warn_of_the_unlikely(site, regions[BASELINE])
    for name, scenario in scenarios.items():
        reading.scenario = name
        regions[name] = _region(site, scenario, sections, regions[BASELINE].initial)
        warn_of_the_unlikely(site, regions[name])
    reading.scenario = None
    output = _output(site, sections.output)
    reading.stop_if_faulty()
    return Project(
        name=sections.name or reading.source.stem,
        scenarios=regions,
        output=output,
        description=sections.description,
        source=reading.source,
        input_hashes=reading.hashes,
        warnings=reading.warnings,
    )


def _region(site: Site, scenario: Scenario, baseline: RegionFile, initial: Initial | None = None) -> Region:
    sections = scenario.sections
    surface = read_surface(site, sections)
    elevation = surface.elevation
    with site.reading.at("aquifer"):
        aquifer = read_aquifer(site, sections.aquifer, elevation, surface.column)
    if initial is None:
        with site.reading.at("initial"):
            initial = read_initial(site, sections.initial, elevation, aquifer.base)
    _check_names(site, "boundaries", sections.boundaries)
    boundaries = read_boundaries(site, sections.boundary, sections.boundaries, elevation)
    wells = read_wells(site, scenario, existing=len(baseline.wells))
    warn_of_held_wells(site, wells, boundaries)
    return Region(
        grid=site.grid,
        active=site.active,
        period=site.period,
        surface=surface,
        aquifer=aquifer,
        initial=initial,
        weather=read_weather(site, sections.weather, elevation),
        boundaries=boundaries,
        drainage=_each(site, "drainage", sections.drainage, read_exchange, elevation),
        streams=_each(site, "streams", sections.streams, read_stream, elevation),
        wells=wells,
        observations=read_observations(site, sections.observations, elevation),
        solver=Solver(sections.solver.method, sections.solver.tolerance),
    )


def _each(
    site: Site, key: str, entries: Sequence[Any], read: Callable[..., Built], elevation: Floats
) -> tuple[Built, ...]:
    """Read a list's entries. One without a name is called after its list."""
    _check_names(site, key, entries)
    built = []
    for position, entry in enumerate(entries):
        with site.reading.at(key, entry_key(entry.name, position)):
            built.append(read(site, entry.name or f"{key} {position + 1}", entry, elevation))
    return tuple(built)


def _check_names(site: Site, key: str, entries: Sequence[Any]) -> None:
    for name, count in Counter(entry.name for entry in entries).items():
        if name is not None and count > 1:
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
