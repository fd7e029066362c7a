"""Wells: one by one, or many from a point file or a table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from phreatic.errors import InputError
from phreatic.inputs.domain import check_point
from phreatic.inputs.formats import kind_of
from phreatic.inputs.keys.scenarios import Scenario
from phreatic.inputs.keys.sections import WellSection
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.validation import entry_key
from phreatic.inputs.keys.values import Source
from phreatic.inputs.maps.crs import crs_name
from phreatic.inputs.maps.vectors import POINT, Features
from phreatic.inputs.messages import listing, suggest
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.sources import features_of, refuse_nodata, table_of
from phreatic.inputs.tables.columns import check_thousands, in_grid_crs, positions_of
from phreatic.inputs.tables.headers import split_header
from phreatic.inputs.tables.intervals import stated_ends
from phreatic.inputs.tables.series import (
    MISSING_MARKS,
    check_rows,
    column_in_unit,
    daily,
    days_of,
    extent,
    is_series,
    rows_by_well,
    value_columns,
)
from phreatic.inputs.tables.spelling import likely_thousands
from phreatic.inputs.tables.table import Table
from phreatic.inputs.tables.units import conversion_of
from phreatic.model.arrays import Floats, Mask
from phreatic.model.region import FluxBoundary, LevelBoundary, Well

RATE = Measure("m3/d")


class Listed(NamedTuple):
    """A well, with the position and the name of the entry that gave it its rate."""

    well: Well
    position: int
    group: str | None


def read_wells(site: Site, scenario: Scenario, existing: int) -> tuple[Well, ...]:
    """The first `existing` entries are the baseline's: those are what a scenario scales."""
    listed: dict[str, Listed] = {}
    entries = scenario.sections.wells
    for position, entry in enumerate(entries):
        group = entry.name if isinstance(entry.name, str) else None
        with site.reading.at("wells", entry_key(group, position)):
            earlier = listed.get(group or "")
            if earlier and entry.file is None and earlier.position < existing <= position:
                listed[earlier.well.name] = earlier._replace(well=_changed(site, earlier.well, entry))
                continue
            for well in _from_file(site, entry) if entry.file else [_single(site, entry, position)]:
                if well.name in listed:
                    site.reading.fault(f'two wells are named "{well.name}". Give each a name of its own.')
                listed[well.name] = Listed(well, position, group)
    _check_borrowed(site, entries, list(listed))
    if isinstance(scenario.scale, dict):
        groups = [entry.name for entry in entries[:existing] if isinstance(entry.name, str)]
        _check_scaled(site, scenario.scale, groups + [n for n in listed if listed[n].position < existing])
    elif scenario.scale != 1 and not existing:
        site.reading.warn("scale has no effect, since the baseline has no wells.")
    return tuple(_scaled(item, scenario) if item.position < existing else item.well for item in listed.values())


def held_cells(site: Site, boundaries: tuple[LevelBoundary | FluxBoundary, ...]) -> Mask:
    held = np.zeros(site.grid.shape, dtype=bool)
    for boundary in boundaries:
        held.flat[boundary.cells] = isinstance(boundary, LevelBoundary) and boundary.conductance is None
    return held


def warn_of_held_wells(
    site: Site, wells: tuple[Well, ...], boundaries: tuple[LevelBoundary | FluxBoundary, ...]
) -> None:
    held = held_cells(site, boundaries)
    for well in wells:
        if site.grid.contains(well.x, well.y) and held[site.grid.cell_of(well.x, well.y)]:
            with site.reading.at("wells"):
                site.reading.warn(
                    f'well "{well.name}" lies in a held cell, so the boundary supplies it and its drawdown '
                    "is too small. Widen the grid."
                )


def _check_borrowed(site: Site, entries: list[WellSection], names: list[str]) -> None:
    """A table's only column serves any well, unless it bears the name of another."""
    for entry in entries:
        source = entry.rate and entry.rate.given
        if entry.file or not isinstance(entry.name, str) or not isinstance(source, Source) or source.column:
            continue
        with site.reading.at("wells", entry.name):
            if entry.rate and is_series(site, entry.rate) and not (table := table_of(site, source)).has(entry.name):
                owner = None if table.has("rate") else table.first_of(names)
                if owner and len(value_columns(table)) == 1:
                    raise InputError(f'{table.name} has only the rates of "{owner}". Add a column, or set column.')


def _check_scaled(site: Site, scale: dict[str, float], names: list[str]) -> None:
    for name in scale:
        if name not in names:
            with site.reading.at("scale"):
                site.reading.fault(f'the baseline has no well "{name}". {suggest(name, names)}')


def _scaled(item: Listed, scenario: Scenario) -> Well:
    well, scale = item.well, scenario.scale
    if isinstance(scale, dict):
        factor = scale.get(well.name, scale.get(item.group or "", 1.0))
    else:
        factor = 1.0 if {well.name, item.group} & scenario.rated else scale
    return well if factor == 1 else replace(well, rate=well.rate * factor)


def _single(site: Site, entry: WellSection, position: int) -> Well:
    if missing := [key for key in ("x", "y", "rate") if getattr(entry, key) is None]:
        raise InputError(f"lacks {' and '.join(missing)}. A new well needs x, y and rate, or a file.")
    if isinstance(entry.name, Source):
        raise InputError("name refers to an attribute, but file is missing.")
    return _changed(site, Well(entry.name or f"well {position + 1}", 0, 0, np.empty(0)), entry)


def _changed(site: Site, well: Well, entry: WellSection) -> Well:
    x, y = well.x if entry.x is None else entry.x, well.y if entry.y is None else entry.y
    if entry.x is not None and entry.y is not None:
        [(x, y)] = in_grid_crs(site, np.array([[x, y]]), entry.crs, "the well").tolist()
    with site.reading.at():
        check_point(site, f'well "{well.name}"', x, y, entry.crs)
    if entry.rate is None:
        return Well(well.name, x, y, well.rate)
    source = entry.rate.given
    if is_series(site, entry.rate) and isinstance(source, Source) and well.name in rows_by_well(site, source):
        return Well(well.name, x, y, daily(site, entry.rate, well=well.name))
    named = is_series(site, entry.rate) and isinstance(source, Source) and table_of(site, source).has(well.name)
    return Well(well.name, x, y, daily(site, entry.rate, column=well.name if named else None))


@shared
def _from_file(site: Site, entry: WellSection) -> list[Well]:
    if entry.x is not None or entry.y is not None:
        raise InputError("file excludes x and y: it holds the positions. Keep one or the other.")
    rows, points, crs = _points(site, entry)
    names = _names(rows, entry, len(points))
    for name, (x, y) in zip(names, points.tolist(), strict=True):
        with site.reading.at():
            check_point(site, f'{entry.file}: well "{name}"', x, y, crs)
    rates = _rates(site, rows, entry, names)
    return [Well(name, x, y, rate) for name, (x, y), rate in zip(names, points.tolist(), rates, strict=True)]


def _points(site: Site, entry: WellSection) -> tuple[Table | Features, Floats, str | None]:
    """The file's rows, their positions in the grid's CRS, and the CRS that they had."""
    file = str(entry.file)
    if kind_of(site.reading.find(file)) == "table":
        table = table_of(site, entry)
        return table, *positions_of(site, table, entry.crs)
    features = features_of(site.reading, entry, site.grid.crs)
    shapes, owners = features.parts(POINT)
    if not np.array_equal(owners, np.arange(len(features.shapes))):
        raise InputError(f"{file} must hold one point for each well, but has other shapes.")
    return features, shapely.get_coordinates(shapes), crs_name(features.crs)


def _names(rows: Table | Features, entry: WellSection, count: int) -> list[str]:
    """From the stated attribute or one called "name". A well without a name gets a number."""
    if isinstance(entry.name, Source):
        names = rows.texts(entry.name.attribute or entry.name.column or "name")
    else:
        names = rows.texts("name") if rows.has("name") else [""] * count
    stem = entry.name if isinstance(entry.name, str) else rows.name.rpartition(".")[0]
    return [" ".join(name.split()) or f"{stem} {number}" for number, name in enumerate(names, start=1)]


def _rates(site: Site, rows: Table | Features, entry: WellSection, names: list[str]) -> list[Floats]:
    source = Source() if entry.rate is None else entry.rate.given
    if entry.rate is not None and not (isinstance(source, Source) and source.file is None):
        if isinstance(source, Source) and is_series(site, entry.rate) and set(names) & set(rows_by_well(site, source)):
            if missing := [name for name in names if name not in rows_by_well(site, source)]:
                raise InputError(f"{source.file} has no rows for the wells {listing(missing)}. Add them.")
            return [daily(site, entry.rate, well=name) for name in names]
        if isinstance(source, Source) and source.column is None and is_series(site, entry.rate):
            _check_columns(site, table_of(site, source), names)
            return [daily(site, entry.rate, column=name) for name in names]
        return [daily(site, entry.rate)] * len(names)
    assert isinstance(source, Source)
    refuse_nodata(source)
    column = source.attribute or source.column or "rate"
    if isinstance(rows, Table):
        rates = column_in_unit(rows, column, source.unit, RATE)
        check_rows(rows, column, rates, np.flatnonzero(~np.isnan(rates)), RATE)
        check_thousands(site.reading, rows, column, is_pumping=True)
    else:
        rates = _attribute_rates(site, rows, column, source.unit)
    if empty := [name for name, rate in zip(names, rates, strict=True) if not np.isfinite(rate)]:
        raise InputError(f'{rows.name} has no "{column}" for {listing(empty)}. Write 0 for an idle well.')
    site.reading.understood(str(entry.file), f'"{column}": {extent(rates, RATE.unit)}')
    if isinstance(rows, Table) and (rows.start_column or rows.end_column):
        return list(rates[:, None] * _in_use(site, rows))
    return [np.broadcast_to(rate, site.period.days) for rate in rates]


def _in_use(site: Site, table: Table) -> Floats:
    """The part of each day that lies between each well's start and end. An empty one sets no bound."""
    unbounded, days = np.full(len(table.rows), np.nan), days_of(site.period)
    starts = table.dates(table.start_column) if table.start_column else unbounded
    ends = stated_ends(table, starts, follow=False) if table.end_column else unbounded
    site.reading.understood(table.name, "each well pumps only between its dates")
    return np.asarray(np.maximum(np.fmin(ends[:, None], days + 1) - np.fmax(starts[:, None], days), 0))


def _attribute_rates(site: Site, features: Features, attribute: str, unit: str | None) -> Floats:
    """As in a table, a unit may follow the attribute's name."""
    named = [name for name in features.header if split_header(name)[0].casefold() == attribute.casefold()]
    if len(named) == 1 and not features.has(attribute):
        attribute = named[0]
    numbers, where = features.numbers(attribute), f'{features.name}, attribute "{attribute}"'
    if len(marks := numbers[np.isin(numbers, MISSING_MARKS)]):
        raise InputError(f"{where}: {marks[0]:g} is a mark for a missing value. Write the rate, or 0 for an idle well.")
    if features.is_text(attribute) and (cell := likely_thousands(features.texts(attribute), alone=True)):
        raise InputError(f'{where}: "{cell}" may have a decimal mark or a thousands mark. Store it as a number.')
    try:
        return conversion_of(unit or split_header(attribute)[1], RATE.unit).of(numbers)
    except InputError as error:
        raise InputError(f"{where}: {error} State it with unit.") from None


def _check_columns(site: Site, table: Table, names: list[str]) -> None:
    if missing := [name for name in names if not table.has(name)]:
        raise InputError(
            f"{table.name} has no column for the wells {listing(missing)}. It has {listing(value_columns(table))}."
        )
    used = {table.header[table.position(name)] for name in names}
    if unused := [column for column in value_columns(table) if column not in used]:
        site.reading.warn(f"{table.name} has columns that match no well here: {listing(unused)}.")
