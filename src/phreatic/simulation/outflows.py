"""A region's drains, streams, wells and edges, in the two forms that the aquifer knows: sheets and outlets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phreatic.aquifer.outflows import OUTLET, Sheets, add_up_sheets
from phreatic.arrays import Floats, Integers
from phreatic.compiled import ENDLESS
from phreatic.simulation.calendar import Step
from phreatic.simulation.nodes import cells_of, nodes_of, within_rim
from phreatic.simulation.region import FluxBoundary, Level, LevelBoundary, Region

OVERLAND_RESISTANCE = 0.001  # d: water above the land runs off in the same step
NO_RESISTANCE = 1e5  # how many times better than the aquifer a bed without resistance conducts
THROTTLE_RANGE = 1.0  # m: a well's rate falls to zero over this height above the base
DEEPEST_DRAWDOWN = 100.0  # m below the initial water table: stands for the base where none is given


@dataclass(frozen=True)
class Group:
    """The outlets of one stream, well or boundary. Either their level or their rate follows a daily series."""

    term: str
    cells: Integers
    conductance: Floats  # m2/d, times the rate if there is one
    level: Level
    floor: Floats | float = -ENDLESS
    ceiling: float = ENDLESS
    rate: Floats | None = None


class Outflows:
    """Sets them for each step, and sums what they carry."""

    def __init__(self, region: Region, initial_head: Floats) -> None:
        self._region = region
        self._held = [b for b in region.boundaries if isinstance(b, LevelBoundary) and b.conductance is None]
        self.held_nodes = nodes_of(region.grid, _joined([boundary.cells for boundary in self._held]))
        self._build_outlets(initial_head)
        self._build_sheets()
        self.sums = {
            "sheets": np.zeros(self.sheets.level.shape),
            "outlets": np.zeros(len(self.outlets)),
            "held": np.zeros(len(self.held_nodes)),
            "head_days": np.zeros(self.sheets.level.shape[1:]),
        }

    def _build_outlets(self, initial_head: Floats) -> None:
        region = self._region
        base = region.aquifer.base if region.aquifer.base is not None else initial_head - DEEPEST_DRAWDOWN
        held_cells = cells_of(region.grid, self.held_nodes)
        groups = [*_wells(region, base), *_streams(region, held_cells), *_open_edges(region, base)]
        self._groups = groups
        self._group_of = np.repeat(np.arange(len(groups)), [len(group.cells) for group in groups])
        self._cells = _joined([group.cells for group in groups])
        self._conductance = _joined([group.conductance for group in groups]) / region.grid.cell_area
        self._level = _joined([group.level.base for group in groups])
        self._floor = _joined([np.broadcast_to(group.floor, group.cells.shape) for group in groups])
        self._daily_level = _by_day([group.level.daily for group in groups], region.period.days, 0)
        self._daily_rate = _by_day([group.rate for group in groups], region.period.days, 1)
        self.outlets = np.zeros(len(self._cells), OUTLET)
        self.outlets["node"] = nodes_of(region.grid, self._cells)
        self.outlets["ceiling"] = np.array([group.ceiling for group in groups])[self._group_of]

    def _build_sheets(self) -> None:
        region = self._region
        sheets = [("drainage", drain.level, drain.resistance, 0.0) for drain in region.drainage]
        if leakage := region.aquifer.leakage:
            sheets.append(("leakage", leakage.level, leakage.resistance, -ENDLESS))
        if region.surface.column != "constant":
            resistance = np.full(region.grid.shape, OVERLAND_RESISTANCE, np.float32)
            resistance.flat[cells_of(region.grid, self.held_nodes)] = np.inf  # a held pond stays
            sheets.append(("runoff", Level(_spill_level(region)), resistance, 0.0))
        shape = (len(sheets), region.grid.rows + 2, region.grid.columns + 2)
        floors = np.array([floor for *_, floor in sheets], float)
        self.sheets = Sheets(np.zeros(shape, np.float32), np.zeros(shape), np.zeros(len(sheets)), floors)
        for index, (_, level, resistance, _) in enumerate(sheets):
            within_rim(self.sheets.conductance[index])[:] = region.active / resistance
            within_rim(self.sheets.level[index])[:] = level.base
        self._sheet_terms = [term for term, *_ in sheets]
        self._daily_shift = _by_day([level.daily for _, level, *_ in sheets], region.period.days, 0)

    def set_for(self, step: Step, head: Floats) -> None:
        """Levels and rates take their means over the step; held heads take their last day's level."""
        self.sheets.shift[:] = self._daily_shift[step.daily].mean(axis=0)
        if len(self.outlets):
            rate = self._daily_rate[step.daily].mean(axis=0)[self._group_of]
            self.outlets["conductance"] = self._conductance * rate
            self.outlets["level"] = self._level + self._daily_level[step.daily].mean(axis=0)[self._group_of]
            self.outlets["floor"] = np.where(
                rate > 0, self._floor, self.outlets["ceiling"]
            )  # only extraction is throttled
        self.hold(head, step.daily.stop - 1)

    def hold(self, head: Floats, day: int) -> None:
        levels = [b.level.base + (0 if b.level.daily is None else b.level.daily[day]) for b in self._held]
        head.ravel()[self.held_nodes] = _joined(levels)

    def commit(self, head: Floats, held_outflow: Floats, days: float) -> None:
        add_up_sheets(head, self.sheets, float(days), self.sums["sheets"], self.sums["head_days"])
        self.sums["outlets"] += days * self.outlets["outflow"]
        self.sums["held"] += days * held_outflow

    def take_sums(self) -> tuple[dict[str, Floats], Floats]:
        """Since the last call: maps in m, with the heads' sum over the days, and the m3 that each well pumped."""
        grid = self._region.grid
        terms = ("runoff", "drainage", "streams", "leakage", "boundary", "extraction")
        maps: dict[str, Floats] = {term: np.zeros(grid.shape) for term in terms}
        maps["head_days"] = within_rim(self.sums["head_days"]).copy()
        for term, amounts in zip(self._sheet_terms, self.sums["sheets"], strict=True):
            maps[term] += within_rim(amounts)
        maps["boundary"].ravel()[cells_of(grid, self.held_nodes)] = self.sums["held"]
        for term in {group.term for group in self._groups}:
            chosen = np.array([group.term == term for group in self._groups])[self._group_of]
            np.add.at(maps[term].ravel(), self._cells[chosen], self.sums["outlets"][chosen])
        by_group = np.bincount(self._group_of, self.sums["outlets"], len(self._groups)) * grid.cell_area
        for sums in self.sums.values():
            sums[:] = 0
        return maps, by_group[: len(self._region.wells)]


def _joined(arrays: list) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *arrays])


def _by_day(series: list[Floats | None], days: int, default: float) -> Floats:
    """A column for each series."""
    table = np.full((days, len(series)), default, float)
    for index, values in enumerate(series):
        if values is not None:
            table[:, index] = values
    return table


def _pump(term: str, cells: Integers, shares: Floats, rate: Floats, base: Floats) -> Group:
    return Group(term, cells, shares / THROTTLE_RANGE, Level(base.flat[cells]), 0.0, THROTTLE_RANGE, rate)


def _wells(region: Region, base: Floats) -> Iterator[Group]:
    for well in region.wells:
        yield _pump("extraction", *region.grid.share(well.x, well.y, region.active), well.rate, base)


def _open_edges(region: Region, base: Floats) -> Iterator[Group]:
    for edge in region.boundaries:
        if isinstance(edge, FluxBoundary):
            yield _pump("boundary", edge.cells, edge.width, -edge.flux, base)
        elif edge.conductance is not None:
            yield Group("boundary", edge.cells, edge.conductance, edge.level)


def _streams(region: Region, held_cells: Integers) -> Iterator[Group]:
    for stream in region.streams:
        bare = np.isinf(stream.conductance)
        stiff = NO_RESISTANCE * np.maximum(_transmissivity(region, stream.cells), region.grid.cell_area / 100)
        # A held cell keeps its own level: two levels with no resistance between them have no finite flow.
        conductance = np.where(bare, stiff * ~np.isin(stream.cells, held_cells), stream.conductance)
        floor = np.where(bare, -ENDLESS, -stream.water_depth) if stream.infiltrates else 0.0
        yield Group("streams", stream.cells, conductance, stream.level, floor)


def _transmissivity(region: Region, cells: Integers) -> Floats:
    """At most."""
    aquifer = region.aquifer
    if aquifer.transmissivity is not None:
        return aquifer.transmissivity.flat[cells]
    assert aquifer.conductivity is not None and aquifer.base is not None
    return aquifer.conductivity.flat[cells] * (region.surface.elevation.flat[cells] - aquifer.base.flat[cells])


def _spill_level(region: Region) -> Floats:
    """The land, or the highest level of the water that a lake or an edge keeps above it."""
    spill = np.array(region.surface.elevation, float)
    waters = [(stream.cells, stream.level) for stream in region.streams if stream.infiltrates]
    waters += [(edge.cells, edge.level) for edge in region.boundaries if isinstance(edge, LevelBoundary)]
    for cells, level in waters:
        np.maximum.at(spill.ravel(), cells, level.base + (0 if level.daily is None else level.daily.max()))
    return spill
