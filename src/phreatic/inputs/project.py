"""Put a project together from its region file."""

from os import PathLike
from pathlib import Path

from phreatic.errors import InputError
from phreatic.inputs.domain import read_site
from phreatic.inputs.keys.partial_validation import validate_partly
from phreatic.inputs.keys.scenarios import Scenario, read_scenarios
from phreatic.inputs.keys.sections import CalibrateSection, OutputSection
from phreatic.inputs.keys.validation import is_basin, read_document, validate
from phreatic.inputs.messages import suggest
from phreatic.inputs.offline import offline
from phreatic.inputs.optimization import read_optimization
from phreatic.inputs.parameters import read_parameters
from phreatic.inputs.reading import Reading, Site
from phreatic.inputs.region import read_region, with_changes
from phreatic.inputs.zones import read_zones
from phreatic.model.quantities import QUANTITIES
from phreatic.model.region import BASELINE, CalibrationSettings, Output, Project
from phreatic.model.variation import with_values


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
    if sections is None and (sections := validate_partly(reading, document)) is None:
        raise reading.failure()
    site = with_changes(read_site(reading, sections), [sections, *(item.sections for item in scenarios.values())])
    reading.find(reading.source.name)
    regions = {BASELINE: read_region(site, Scenario(sections), sections)}
    for name, scenario in scenarios.items():
        reading.scenario = name
        regions[name] = read_region(site, scenario, sections, regions[BASELINE].initial)
    reading.scenario = None
    zones = read_zones(site, sections.zones, sections.grid.area)
    output = _output(site, sections.output)
    calibration_settings = _calibrating(site, sections.calibrate)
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
        calibration_settings=calibration_settings,
    )
    with reading.at("parameters"):
        return with_values(project, [parameter.value for parameter in parameters]) if parameters else project
    raise reading.failure()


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


def _calibrating(site: Site, section: CalibrateSection) -> CalibrationSettings:
    period = site.period
    with site.reading.at("calibrate", "validation"):
        first, last = section.validation or (period.start, period.end)
        if section.validation and (first > period.end or last < period.start):
            raise InputError(f"lies outside the period, {period.start} to {period.end}. Choose days within it.")
    return CalibrationSettings(section.validation, section.offsets)
