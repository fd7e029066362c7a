"""The `[parameters]` table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.domain import cells_within
from phreatic.inputs.formats import ARCHIVES, RASTERS, VECTORS
from phreatic.inputs.keys.sections import ParameterSection, WhereSection, parameter_ranges
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.values import FileSection
from phreatic.inputs.messages import suggest
from phreatic.inputs.reading import Site
from phreatic.inputs.surface import find_named
from phreatic.model.arrays import Mask
from phreatic.model.parameters import Key, Parameter
from phreatic.model.region import BASELINE, ClassMap, RegionModel, Zone
from phreatic.model.variation import Variation

MOST_PARAMETERS = 200
LEAST_ZONE_SHARE = 0.5  # of a cell
ROUNDING = 0.01  # of correlations as they are written
_FACTOR = Measure("", 0, 1e6)
_WITHOUT_ENTRIES = ("aquifer", "aquifer.leakage", "boundary", "initial", "surface", "weather")
_WITHOUT_PLACE = (("surface", "hysteresis"), ("infiltration", "rate"), ("boundary", "flux"), ("boundaries", "flux"))


def read_parameters(
    site: Site, sections: dict[str, ParameterSection], regions: dict[str, RegionModel], zones: tuple[Zone, ...]
) -> tuple[Parameter, ...]:
    """Each is tried at both its bounds, so the regions must be without faults."""
    parameters = []
    with site.reading.at("parameters"):
        if len(sections) > MOST_PARAMETERS:
            raise InputError(f"has {len(sections):,} entries; the limit is {MOST_PARAMETERS}. Group them by class.")
        for name, section in sections.items():
            with site.reading.at(name):
                parameter = _parameter(name, section, _key(section.key or name, regions))
                if section.where:
                    parameter = _placed(site, parameter, section.where, regions, zones)
                _try_bounds(parameter, regions)
                parameters.append(parameter)
        if len(parameters) == len(sections):
            return _with_symmetric_correlations(parameters)
    return ()


def _key(written: str, regions: dict[str, RegionModel]) -> Key:
    table = "aquifer.leakage" if written.startswith("aquifer.leakage.") else written.partition(".")[0]
    if table not in parameter_ranges():
        every = [f"{table}.{quantity}" for table, quantities in parameter_ranges().items() for quantity in quantities]
        nearest = suggest(written, every)
        advice = nearest if nearest.endswith("?") else 'Add one, such as key = "aquifer.transmissivity".'
        raise InputError(f'"{written}" is no key that can be varied. {advice}')
    entry, _, quantity = written.removeprefix(table)[1:].rpartition(".")
    if entry and table in _WITHOUT_ENTRIES:
        entry, quantity = "", f"{entry}.{quantity}"
    if quantity not in parameter_ranges()[table]:
        raise InputError(f'"{quantity}" of {table} cannot be varied. {suggest(quantity, parameter_ranges()[table])}')
    return Key(table, quantity, _named(entry, _entries(table, regions), table) if entry else None)


def _named(name: str, known: Iterable[str], among: str) -> str:
    try:
        return find_named(name, {each: each for each in known})
    except InputError as error:
        raise InputError(f"among the region's {among}, {error}") from None


def _entries(table: str, regions: dict[str, RegionModel]) -> Iterator[str]:
    """The names that occur in any scenario and phase."""
    for region in regions.values():
        for phase in (region, *(later for _, later in region.phases)):
            soils = phase.surface.soil.classes if phase.surface.soil else ()
            layers = [layer for soil in soils for layer in soil.layers]
            classes: dict[str, Any] = {"land_uses": phase.surface.land_use.classes, "soils": soils, "materials": layers}
            yield from (entry.name for entry in (classes[table] if table in classes else getattr(phase, table)))


def _parameter(name: str, section: ParameterSection, key: Key) -> Parameter:
    allowed = parameter_ranges()[key.table][key.quantity]
    is_factor, unit = section.factor is not None, allowed.unit
    if not is_factor and unit is None:
        raise InputError(f"{key} takes no shift. Give a factor instead.")
    unit = "" if is_factor else str(unit)
    measure = _FACTOR if is_factor else Measure(unit, -1e9, 1e9)
    lower, upper = map(measure.read, section.factor or section.shift or ())
    if lower >= upper:
        raise InputError(f"the bounds are {lower:g} and {upper:g}. Give the lower one first, and let them differ.")
    value = float(is_factor) if section.value is None else measure.read(section.value)
    if section.value is not None and not lower <= value <= upper:
        raise InputError(f"value is {value:g}, outside the bounds {lower:g} and {upper:g}. Widen them, or change it.")
    if section.value is None and section.spread is not None:
        raise InputError("spread needs a value to lie around. Add one.")
    if section.correlation and section.spread is None:
        raise InputError("correlation needs a spread. Add one.")
    return Parameter(
        name,
        key,
        is_factor,
        lower,
        upper,
        value,
        unit,
        spread=section.spread,
        correlations=section.correlation,
        range=allowed,
    )


def _placed(
    site: Site, parameter: Parameter, where: WhereSection, regions: dict[str, RegionModel], zones: tuple[Zone, ...]
) -> Parameter:
    """Classes are the baseline's on its first day, but a key of land uses follows its crops."""
    key, surface, masks, land_uses = parameter.key, regions[BASELINE].surface, [], None
    if (key.table, key.quantity) in _WITHOUT_PLACE:
        raise InputError(f"{key} cannot differ from place to place. Leave out where.")
    if where.land_use and key.table == "land_uses":
        land_uses = frozenset(_named(name, _entries("land_uses", regions), "land uses") for name in where.land_use)
    elif where.land_use:
        masks.append(_cells_of(where.land_use, surface.land_use, "land uses"))
    if where.soil:
        masks.append(_cells_of(where.soil, surface.soil, "soils"))
    if where.zone:
        masks.append(_in_zones(site, where.zone, zones))
    if where.area:
        masks.append(cells_within(site.reading, where.area, site.grid))
    cells = np.logical_and.reduce(masks) if masks else None
    if cells is not None and not (cells & site.active).any():
        raise InputError("where matches no active cell. All its conditions must hold at once.")
    return replace(parameter, cells=cells, land_uses=land_uses)


def _cells_of(names: Iterable[str], classes: ClassMap[Any] | None, among: str) -> Mask:
    known = [each.name for each in classes.classes] if classes else []
    meant = {_named(name, known, among) for name in names}
    assert classes
    return np.isin(classes.index, [number for number, name in enumerate(known) if name in meant])


def _in_zones(site: Site, names: Iterable[str], zones: tuple[Zone, ...]) -> Mask:
    """A cell on a border goes with the zone that holds most of it, so that neighbouring zones share no cell."""
    cells, known, meant = np.zeros(site.grid.shape, bool), [zone.name for zone in zones], set()
    for name in names:
        if name not in known and PurePath(name).suffix.lower() in (*VECTORS, *RASTERS, *ARCHIVES):
            cells |= cells_within(site.reading, FileSection(file=name), site.grid)
        elif zones:
            meant.add(_named(name, known, "zones"))
        else:
            raise InputError(f'the region has no zone "{name}". Add it under [[zones]], or give the path of its map.')
    for zone in zones:
        if zone.name in meant:
            cells.flat[zone.cells[(zone.shares > LEAST_ZONE_SHARE) | (zone.shares.max() <= LEAST_ZONE_SHARE)]] = True
    return cells


def _try_bounds(parameter: Parameter, regions: dict[str, RegionModel]) -> None:
    variations = [Variation(replace(parameter, value=bound)) for bound in (parameter.lower, parameter.upper)]
    for variation in variations:
        variation.of(regions)
    if not any(variation.has_effect for variation in variations):
        there = " there" * (parameter.cells is not None)
        cause = f"no {parameter.key}{there}" + ", or it is 0" * parameter.is_factor
        raise InputError(f"would change nothing: the region has {cause}. Leave it out, or give that key a value.")


def _with_symmetric_correlations(parameters: list[Parameter]) -> tuple[Parameter, ...]:
    """A pair need be written only once."""
    names = [each.name for each in parameters if each.spread is not None]
    pairs: dict[str, dict[str, float]] = {each.name: {} for each in parameters}
    for each in parameters:
        for other, value in each.correlations.items():
            if other == each.name or other not in names:
                raise InputError(
                    f'"{each.name}" is correlated with "{other}", which is no other entry with a spread. '
                    "Take it out of that correlation."
                )
            if pairs[other].setdefault(each.name, value) != value:
                raise InputError(f'"{each.name}" and "{other}" give each other different correlations. Keep one.')
            pairs[each.name][other] = value
    matrix = [[pairs[row].get(column, float(row == column)) for column in names] for row in names]
    if names and np.linalg.eigvalsh(matrix).min() < -ROUNDING:
        raise InputError("the correlations contradict each other. Calibrate again, or leave them out.")
    return tuple(replace(each, correlations=pairs[each.name]) for each in parameters)
