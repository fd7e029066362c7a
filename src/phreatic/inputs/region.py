"""Put one scenario's model together from its sections."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from phreatic.inputs.aquifer import read_aquifer, read_exchange, read_initial
from phreatic.inputs.boundaries import read_boundaries
from phreatic.inputs.irrigation import read_infiltration, read_irrigation, warn_of_idle_irrigation
from phreatic.inputs.keys.dated import on_day
from phreatic.inputs.keys.scenarios import NAMED_LISTS, Scenario
from phreatic.inputs.keys.sections import RegionFile
from phreatic.inputs.keys.validation import entry_key
from phreatic.inputs.observations import read_observations
from phreatic.inputs.phases import changes_of, with_phases
from phreatic.inputs.plausibility import warn_of_the_unlikely
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.streams import read_streams
from phreatic.inputs.surface import read_surface, warn_of_idle_changes
from phreatic.inputs.weather.variables import read_climate
from phreatic.inputs.wells import read_wells, warn_of_held_wells
from phreatic.model.arrays import Floats
from phreatic.model.region import Initial, RegionModel, Solver

Built = TypeVar("Built")


def with_changes(site: Site, scenarios: list[RegionFile]) -> Site:
    """All scenarios take the same steps, so a step starts wherever any of them changes."""
    days = {day for sections in scenarios for day in changes_of(sections, site.period)} - {site.period.start}
    return replace(site, period=replace(site.period, changes=tuple(sorted(days))))


def read_region(site: Site, scenario: Scenario, baseline: RegionFile, initial: Initial | None = None) -> RegionModel:
    sections = scenario.sections
    for key in NAMED_LISTS:
        if key not in ("wells", "observations"):  # their readers also know the names in files
            _check_names(site, key, getattr(sections, key))
    first = _first_phase(site, replace(scenario, sections=on_day(sections, site.period.start)), baseline, initial)
    region = with_phases(site, sections, first, lambda later: _later_phase(site, later, first))
    warn_of_idle_changes(site, sections)
    warn_of_idle_irrigation(site, sections.irrigation, region)
    return region


def _later_phase(site: Site, sections: RegionFile, first: RegionModel) -> RegionModel:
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


def _first_phase(site: Site, scenario: Scenario, baseline: RegionFile, initial: Initial | None) -> RegionModel:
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
    region = RegionModel(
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
