"""A region's drains, streams, wells and edges, in the two forms that the aquifer knows: sheets and outlets."""

import numpy as np

from phreatic._numba.kernels import FINITE_INFINITY
from phreatic.groundwater.outflows import OUTLET, Sheets, add_up_sheets
from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step
from phreatic.model.nodes import cells_of, nodes_of, without_halo
from phreatic.model.region import Level, LevelBoundary, RegionModel
from phreatic.simulation.outlets import outlets_of

OVERLAND_RESISTANCE = 0.001  # d: water above the land runs off in the same step


class Outflows:
    """Sets them for each step, and sums what they carry."""

    def __init__(self, region: RegionModel, initial_head: Floats) -> None:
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
        self._groups = groups = outlets_of(region, initial_head, cells_of(region.grid, self.held_nodes))
        self._group_of = np.repeat(np.arange(len(groups)), [len(group.cells) for group in groups])
        self._cells = _joined([group.cells for group in groups])
        self._conductance = _joined([group.conductance for group in groups]) / region.grid.cell_area
        self._level = _joined([group.level.base for group in groups])
        self._floor = _joined([np.broadcast_to(group.floor, group.cells.shape) for group in groups])
        self._daily_level = _by_day([group.level.daily for group in groups], region.period.days, 0)
        self._daily_rate = _by_day([group.rate for group in groups], region.period.days, 1)
        self.outlets = np.zeros(len(self._cells), OUTLET)
        self.outlets["node"] = nodes_of(region.grid, self._cells)
        self.outlets["ceiling"] = _joined([np.broadcast_to(group.ceiling, group.cells.shape) for group in groups])
        is_flux_edge = np.array([group.term == "boundary" and group.rate is not None for group in groups], bool)
        self._flux_edges = np.flatnonzero(is_flux_edge[self._group_of])
        self._flooding = np.flatnonzero((self._floor < 0) & (self._conductance > 0))  # open water that can flow in

    def _build_sheets(self) -> None:
        region = self._region
        sheets = [("drainage", drain.level, drain.resistance, 0.0) for drain in region.drainage]
        if leakage := region.aquifer.leakage:
            sheets.append(("leakage", leakage.level, leakage.resistance, -FINITE_INFINITY))
        if region.surface.column != "constant":
            resistance = np.full(region.grid.shape, OVERLAND_RESISTANCE, np.float32)
            resistance.flat[cells_of(region.grid, self.held_nodes)] = np.inf  # a held pond stays
            resistance[region.surface.cells_with("constant")] = np.inf
            sheets.append(("runoff", Level(region.surface.elevation), resistance, 0.0))
        shape = (len(sheets), (region.grid.rows + 2) * (region.grid.columns + 2))
        floors = np.array([floor for *_, floor in sheets], float)
        self.sheets = Sheets(np.zeros(shape, np.float32), np.zeros(shape), np.zeros(len(sheets)), floors)
        for index, (_, level, resistance, _) in enumerate(sheets):
            self._map(self.sheets.conductance[index])[:] = region.active / resistance
            self._map(self.sheets.level[index])[:] = level.base
        self._sheet_terms = [term for term, *_ in sheets]
        self._daily_shift = _by_day([level.daily for _, level, *_ in sheets], region.period.days, 0)

    def _map(self, nodes: Floats) -> Floats:
        return without_halo(nodes.reshape(self._region.grid.rows + 2, -1))

    def set_for(self, step: Step, head: Floats, well_rates: dict[int, float]) -> None:
        """Levels and rates take their means over the step; held heads take their last day's level."""
        self.sheets.shift[:] = step.mean_of(self._daily_shift)
        if len(self.outlets):
            rates = step.mean_of(self._daily_rate)
            for well, given in well_rates.items():
                rates[well] = given
            rate = rates[self._group_of]
            self.outlets["conductance"] = self._conductance * rate
            self.outlets["level"] = self._level + step.mean_of(self._daily_level)[self._group_of]
            # Only extraction is throttled.
            self.outlets["floor"] = np.where(rate > 0, self._floor, self.outlets["ceiling"])
        if "runoff" in self._sheet_terms and len(self._flooding):
            self._raise_spill_level()
        self.hold(head, step.daily.stop - 1)

    def _raise_spill_level(self) -> None:
        """Water stays on the land up to the level of a lake or an edge above it."""
        waters, spill = self.outlets[self._flooding], self.sheets.level[self._sheet_terms.index("runoff")].ravel()
        spill[waters["node"]] = self._region.surface.elevation.flat[self._cells[self._flooding]]
        np.maximum.at(spill, waters["node"], waters["level"])

    def edge_shortfall(self) -> float:
        """The m3/d by which flux edges are throttled."""
        if not len(self._flux_edges):
            return 0.0
        edges = self.outlets[self._flux_edges]
        return float((edges["conductance"] * edges["ceiling"] - edges["outflow"]).sum()) * self._region.grid.cell_area

    def hold(self, head: Floats, day: int) -> None:
        levels = [b.level.base + (0 if b.level.daily is None else b.level.daily[day]) for b in self._held]
        head.ravel()[self.held_nodes] = _joined(levels)

    def commit(self, head: Floats, held_outflow: Floats, days: float) -> None:
        add_up_sheets(
            head.ravel(), head.shape[1], self.sheets, float(days), self.sums["sheets"], self.sums["head_days"]
        )
        self.sums["outlets"] += days * self.outlets["outflow"]
        self.sums["held"] += days * held_outflow

    def take_sums(self) -> tuple[dict[str, Floats], Floats, Floats]:
        """Since the last call: maps in m, with the heads' sum over the days, and the m3 of each well and stream."""
        grid = self._region.grid
        terms = ("irrigation", "runoff", "drainage", "streams", "leakage", "boundary", "extraction")
        maps: dict[str, Floats] = {term: np.zeros(grid.shape) for term in terms}
        maps["head_days"] = self._map(self.sums["head_days"]).copy()
        for term, amounts in zip(self._sheet_terms, self.sums["sheets"], strict=True):
            maps[term] += self._map(amounts)
        maps["boundary"].ravel()[cells_of(grid, self.held_nodes)] = self.sums["held"]
        for term in {group.term for group in self._groups}:
            chosen = np.array([group.term == term for group in self._groups])[self._group_of]
            sign = -1 if term == "irrigation" else 1
            np.add.at(maps[term].ravel(), self._cells[chosen], sign * self.sums["outlets"][chosen])
        by_group = np.bincount(self._group_of, self.sums["outlets"], len(self._groups)) * grid.cell_area
        for sums in self.sums.values():
            sums[:] = 0
        return maps, by_group[: len(self._region.wells)], by_group[len(by_group) - len(self._region.streams) :]


def _joined(arrays: list) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *arrays])


def _by_day(series: list[Floats | None], days: int, default: float) -> Floats:
    """A column for each series."""
    table = np.full((days, len(series)), default, float)
    for index, values in enumerate(series):
        if values is not None:
            table[:, index] = values
    return table
