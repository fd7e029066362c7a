"""A project at other values of its parameters, without reading anything again.

A parameter acts alike on every scenario and phase, and what these shared before, they share afterwards.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from phreatic.errors import InputError
from phreatic.model.arrays import Floats, Integers
from phreatic.model.land_use import LandUse
from phreatic.model.parameters import Parameter
from phreatic.model.region import (
    Aquifer,
    ClassMap,
    Exchange,
    FluxBoundary,
    Initial,
    Level,
    LevelBoundary,
    Project,
    RegionModel,
    Stream,
    Surface,
)
from phreatic.model.weather import Weather
from phreatic.soil import Layer, Profile
from phreatic.soil.changes import changed_material

Part = TypeVar("Part")


TOPSOIL = 0.3  # m; a layer that reaches deeper is subsoil
_LEVELS = ("level", "depth")
_SUBSOIL = ("capillary_reach", "drainable_porosity")


def with_values(project: Project, values: Sequence[float] | Floats) -> Project:
    """One value for each parameter, in place of the one that it has. InputError if together they are impossible."""
    unvaried = {name: project.unvaried.get(name, region) for name, region in project.scenarios.items()}
    parameters = tuple(
        replace(each, value=float(value)) for each, value in zip(project.parameters, values, strict=True)
    )
    regions = unvaried
    for parameter in parameters:
        if parameter.value != parameter.neutral:
            regions = Variation(parameter).of(regions)
    return replace(project, scenarios=regions, parameters=parameters, unvaried=unvaried)


class Variation:
    """One parameter at its value."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter, self._key = parameter, parameter.key
        self._quantity, self._range = self._key.quantity, parameter.range
        self._done: dict[tuple[Any, ...], tuple[Any, ...]] = {}
        self.has_effect = False  # whether any number has changed so far

    def of(self, regions: dict[str, RegionModel]) -> dict[str, RegionModel]:
        varied = {name: self._region(region) for name, region in regions.items()}
        self._done.clear()  # it refers back to `self`, so its maps would wait for the garbage collector, run after run
        return varied

    def _region(self, region: RegionModel) -> RegionModel:
        table, land = self._key.table, region.surface.elevation
        changed: dict[str, Any]
        match table:
            case "aquifer" | "aquifer.leakage":
                changed = {"aquifer": self._once(self._aquifer, region.aquifer, land)}
            case "drainage":
                changed = {table: self._entries(self._exchange, region.drainage, land)}
            case "streams":
                changed = {table: self._entries(self._stream, region.streams, land)}
            case "boundary" | "boundaries":
                changed = {"boundaries": tuple(self._once(self._boundary, edge, land) for edge in region.boundaries)}
            case "wells" | "infiltration":
                changed = {table: self._entries(self._rated, getattr(region, table), region)}
            case "initial":
                changed = {table: self._once(self._initial, region.initial, land)}
            case "weather":
                changed = {table: self._once(self._classes, region.weather, self._weather)}
            case _:
                changed = {"surface": self._once(self._surface, region.surface)}
        return replace(region, **changed, phases=tuple((day, self._region(phase)) for day, phase in region.phases))

    def _once(self, change: Callable[..., Part], part: Part, *more: Any) -> Part:
        """The arguments are kept, so that nothing else can take their ids."""
        key = (change, id(part), *(item if callable(item) else id(item) for item in more))
        if key not in self._done:
            self._done[key] = change(part, *more), part, more
        result: Part = self._done[key][0]
        return result

    def _is_meant(self, name: str) -> bool:
        return self._key.entry in (None, name) if self._key.table != "boundary" else name == "boundary"

    def _entries(self, change: Callable[..., Any], entries: tuple[Any, ...], more: Any) -> tuple[Any, ...]:
        return tuple(self._once(change, entry, more) if self._is_meant(entry.name) else entry for entry in entries)

    def _number(self, before: Any) -> Any:
        """A number or an array."""
        value, limits = self._parameter.value, self._range
        with np.errstate(invalid="ignore"):
            after = np.where(np.isinf(before), before, before * value if self._parameter.is_factor else before + value)
        if limits.stops:  # what lay beyond an end as written stays there
            after = np.clip(after, np.minimum(before, limits.low), np.maximum(before, limits.high))
        elif len(wrong := after[(after != before) & ((after <= limits.low) | (after > limits.high))]):
            raise InputError(f"at {value:g}, {self._key} would become {wrong[0]:g}. Narrow the bounds.")
        self.has_effect |= bool(np.any(after != before))
        return after if np.ndim(before) else float(after)

    def _field(self, values: Floats, cells: Integers | None = None) -> Floats:
        """A map, or the values at some cells."""
        if (chosen := self._parameter.cells) is None:
            if values.size and not any(values.strides):  # a uniform map stays one number
                return np.broadcast_to(self._number(values.flat[0]), values.shape)
            return np.asarray(self._number(values))
        chosen, changed = chosen if cells is None else chosen.flat[cells], np.array(values, float)
        changed[chosen] = self._number(changed[chosen])
        return changed

    def _level(self, level: Level, land: Floats, cells: Integers | None = None) -> Level:
        """Vary a level, or its depth below the land, at all times. It lies on a map, or else at the given cells."""
        land = land if cells is None else land.flat[cells]

        def varied(part: Level) -> Level:
            if part.daily is not None and self._parameter.is_factor:
                if self._parameter.cells is not None:
                    raise InputError(
                        "a level that follows a series takes no factor in part of the region. Use a shift."
                    )
                part = replace(part, daily=self._number(part.daily))
            if self._quantity == "level":
                return replace(part, base=self._field(part.base, cells))
            return replace(part, base=land - self._field(land - part.base, cells))

        return level.map_parts(varied)

    def _conductance(self, conductance: Floats, cells: Integers) -> Floats:
        if self._quantity == "width":
            return self._field(conductance, cells)
        with np.errstate(divide="ignore"):
            return 1 / self._field(1 / conductance, cells)

    def _aquifer(self, aquifer: Aquifer, land: Floats) -> Aquifer:
        if self._key.table == "aquifer.leakage":
            return replace(aquifer, leakage=aquifer.leakage and self._once(self._exchange, aquifer.leakage, land))
        quantity = self._quantity
        if quantity == "transmissivity" and aquifer.transmissivity is None and self._parameter.is_factor:
            quantity = "conductivity"  # which scales the transmissivity at any thickness
        if (before := getattr(aquifer, quantity)) is None:
            return aquifer
        changed: dict[str, Any] = {quantity: self._once(self._field, before)}
        if quantity == "base" and np.any((changed[quantity] >= land) & (before < land)):
            raise InputError(f"at {self._parameter.value:g}, {self._key} would reach the land. Narrow the bounds.")
        return replace(aquifer, **changed)

    def _exchange(self, exchange: Exchange, land: Floats) -> Exchange:
        if self._quantity == "resistance":
            return replace(exchange, resistance=self._field(exchange.resistance))
        return replace(exchange, level=self._level(exchange.level, land))

    def _stream(self, stream: Stream, land: Floats) -> Stream:
        if self._quantity in _LEVELS:
            return replace(stream, level=self._level(stream.level, land, stream.cells))
        return replace(stream, conductance=self._conductance(stream.conductance, stream.cells))

    def _boundary(self, edge: LevelBoundary | FluxBoundary, land: Floats) -> LevelBoundary | FluxBoundary:
        if isinstance(edge, FluxBoundary) and edge.parts and self._quantity == "flux":
            parts = tuple(
                (name, self._number(flux) if self._is_meant(name) else flux, share) for name, flux, share in edge.parts
            )
            return replace(edge, flux=np.sum([flux * share for _, flux, share in parts], axis=0), parts=parts)
        if not self._is_meant(edge.name):
            return edge
        if isinstance(edge, FluxBoundary):
            return replace(edge, flux=self._number(edge.flux)) if self._quantity == "flux" else edge
        if self._quantity in _LEVELS:
            return replace(edge, level=self._level(edge.level, land, edge.cells))
        if self._quantity == "resistance" and edge.conductance is not None:
            return replace(edge, conductance=self._conductance(edge.conductance, edge.cells))
        return edge

    def _rated(self, entry: Any, region: RegionModel) -> Any:
        """A well, or an infiltration."""
        chosen = self._parameter.cells
        if chosen is not None and not chosen[region.grid.cell_of(entry.x, entry.y)]:
            return entry
        return replace(entry, rate=self._once(self._number, entry.rate))

    def _initial(self, initial: Initial, land: Floats) -> Initial:
        if self._quantity == "recharge":
            return initial if initial.recharge is None else replace(initial, recharge=self._field(initial.recharge))
        return initial if initial.head is None else replace(initial, head=self._level(Level(initial.head), land).base)

    def _surface(self, surface: Surface) -> Surface:
        if self._quantity == "hysteresis":
            return replace(surface, hysteresis=self._number(surface.hysteresis))
        if self._key.table in ("surface", "land_uses"):
            surface = replace(surface, land_use=self._once(self._classes, surface.land_use, self._land_use))
        if self._key.table != "land_uses" and surface.soil:
            surface = replace(surface, soil=self._once(self._classes, surface.soil, self._soil))
        return surface

    def _classes(self, classes: ClassMap[Part], change: Callable[[Part], Part]) -> ClassMap[Part]:
        """A class that lies only partly in the chosen cells is split in two of the same name."""
        if (chosen := self._parameter.cells) is None:
            return ClassMap(classes.index, tuple(map(change, classes.classes)))
        index, kinds = classes.index.astype(np.int32), list(classes.classes)
        for number in np.unique(classes.index[chosen]):
            changed, cells = change(kinds[number]), classes.index == number
            if chosen[cells].all():
                kinds[number] = changed
            elif changed != kinds[number]:
                index[cells & chosen] = len(kinds)
                kinds.append(changed)
        return ClassMap(index, tuple(kinds))

    def _land_use(self, use: LandUse) -> LandUse:
        if not self._is_meant(use.name) or use.name not in (self._parameter.land_uses or [use.name]):
            return use
        factors = ("crop_factor", "makkink_factor", "penman_monteith_factor")
        changed: dict[str, Any] = {}
        for key in factors if self._quantity == "crop_factor" else [self._quantity]:
            before = getattr(use, key)
            changed[key] = tuple(map(self._number, before)) if isinstance(before, tuple) else self._number(before)
        use = replace(use, **changed)
        return replace(use, h3_high=min(use.h3_high, use.h3_low, use.h4), h3_low=min(use.h3_low, use.h4))

    def _soil(self, soil: Profile) -> Profile:
        if self._key.table == "materials":
            return replace(soil, layers=tuple(self._layer(x) if self._is_meant(x.name) else x for x in soil.layers))
        if not self._is_meant(soil.name):
            return soil
        if self._quantity == "root_depth":
            return replace(soil, root_depth=self._number(soil.root_depth))
        spared = TOPSOIL if self._quantity in _SUBSOIL else 0
        return replace(soil, layers=tuple(self._layer(x) if x.bottom > spared else x for x in soil.layers))

    def _layer(self, layer: Layer) -> Layer:
        try:
            return replace(layer, material=changed_material(layer.material, self._quantity, self._number))
        except InputError as error:
            raise InputError(f'in the material "{layer.name}", {error}') from None

    def _weather(self, weather: Weather) -> Weather:
        if self._quantity.startswith("precipitation"):
            return replace(weather, precipitation=self._number(weather.precipitation))
        factor = weather.evapotranspiration_factor
        factor = np.ones(len(weather.dates)) if factor is None else factor
        return replace(weather, evapotranspiration_factor=self._number(factor))
