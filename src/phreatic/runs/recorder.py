"""Runs one scenario year by year, and writes its results beside the baseline's."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import IO

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step
from phreatic.model.region import BASELINE
from phreatic.runs.crops import Harvest
from phreatic.runs.layout import AMOUNTS, RELATIVE, Layout
from phreatic.runs.regime import Regime, changes
from phreatic.runs.sums import MM, YearSums, ZoneMatrix, ZoneSums
from phreatic.simulation.simulation import CoupledSimulation


class Recorder:
    """Drawdown is a difference of depths below the baseline's land, which single precision holds well.

    After each year all is on disk but the `running` maps, so a new recorder that is given those can go on.
    """

    def __init__(self, layout: Layout, scenario: str, simulation: CoupledSimulation, datum: Floats) -> None:
        self._layout, self._simulation, self._datum = layout, simulation, datum
        self._files, self._baseline = layout.files(scenario), layout.files(BASELINE)
        self._is_baseline = scenario == BASELINE
        self._region = region = simulation.region
        self._blank = np.where(region.active, 0, np.nan).astype(np.float32)
        self._sums = YearSums(self._blank, len(region.wells), len(region.streams))
        self._depth, self._baseline_depth = np.empty_like(self._blank), np.empty_like(self._blank)
        shares = [region.grid.share(point.x, point.y, region.active) for point in layout.points]
        self._first_nodes = np.cumsum([0, *(len(cells) for cells, _ in shares)])[:-1]
        self._point_nodes = np.unravel_index(np.array([c for cells, _ in shares for c in cells], int), layout.shape)
        self._point_weights = np.array([weight for _, weights in shares for weight in weights])
        self._no_drawdown_yet = 0 if self._is_baseline else -np.inf
        self._drawdown_max = self._recent_max = np.full(layout.shape, self._no_drawdown_yet, np.float32)
        self.running = {"drawdown_max": self._drawdown_max}
        self._zones: ZoneSums | None = None
        if layout.zones:  # they also need the largest drawdown since the totals were last taken
            self._zones = ZoneSums(ZoneMatrix(layout.zones, region.active.size), region.surface.elevation)
            self._recent_max = self._drawdown_max.copy()
        self._regime = Regime(region.period, region.surface.elevation) if layout.keeps_regime else None
        if self._regime:
            self.running["regime"] = self._regime.state

    def run_year(self, year_index: int, report: Callable[[int], None]) -> None:
        """After each step, `report` hears how many of the period's are done."""
        steps, indices = self._layout.steps, self._layout.steps_by_year[year_index]
        heads = np.empty((len(indices), len(self._point_weights)))
        if year_index == 0 and self._layout.points:
            self._files.initial_heads.write(0, {"head": self._at_points(self._simulation.head[self._point_nodes])})
        compared = len(self._layout.scenarios) > 1
        with self._baseline.depths.open_at(indices[0], self._is_baseline) if compared else nullcontext() as depths:
            for row, index in enumerate(indices):
                step = steps[index]
                self._step(step)
                report(index + 1)
                head = self._simulation.head
                heads[row] = head[self._point_nodes]
                if depths:
                    self._compare(head, depths)
                if step.last_day in self._layout.dates:
                    dated = self._states(head, self._baseline_depth)
                    self._files.dates.write(self._layout.dates.index(step.last_day), dated)
                if self._layout.keeps_steps or index == indices[-1] or steps[index + 1].in_season != step.in_season:
                    self._take_totals(index)
        if self._layout.points:
            self._write_hydrographs(indices, heads)
        self._write_year(year_index, steps[indices.start : indices.stop])
        self._sums.clear()

    def finish(self) -> None:
        self._files.largest_drawdown.write(0, {"drawdown_max": self._drawdown_max + self._blank})
        if self._regime:
            own = self._regime.maps(self._blank)
            baseline = own if self._is_baseline else {name: self._baseline.regime.read(0, name) for name in own}
            self._files.regime.write(0, own | changes(own, baseline))

    def _step(self, step: Step) -> None:
        if self._regime:
            self._regime.before_step(step, self._simulation.head)
        self._simulation.step(step)
        if self._regime:
            self._regime.after_step(step, self._simulation.head)

    def _compare(self, head: Floats, depths: IO[bytes]) -> None:
        """The baseline writes its depths, and the others read them."""
        depth = self._below_datum(head)
        if self._is_baseline:
            depths.write(depth.data)
            return
        self._baseline.depths.read_next(depths, self._baseline_depth)
        np.maximum(self._recent_max, np.subtract(depth, self._baseline_depth, out=depth), out=self._recent_max)

    def _take_totals(self, index: int) -> None:
        totals, in_season = self._simulation.take_totals(), self._layout.steps[index].in_season
        self._sums.add(totals, in_season)
        if self._zones:
            self._zones.add(totals, self._recent_max, in_season)
            np.maximum(self._drawdown_max, self._recent_max, out=self._drawdown_max)
            self._recent_max[:] = self._no_drawdown_yet
        if self._layout.keeps_steps:
            rates = {name: self._masked(totals.maps[name], MM / totals.days) for name in AMOUNTS}
            self._files.steps.write(index, self._states(self._simulation.head, self._baseline_depth) | rates)

    def _write_hydrographs(self, indices: range, heads: Floats) -> None:
        head = self._at_points(heads)
        before = head if self._is_baseline else self._baseline.hydrographs.read_records(indices)["head"]
        depth = self._at_points(self._region.surface.elevation[self._point_nodes]) - head
        self._files.hydrographs.write_records(indices[0], {"head": head, "depth": depth, "drawdown": before - head})

    def _write_year(self, index: int, steps: list[Step]) -> None:
        sums, baseline = self._sums, self._baseline.years
        states = self._states(sums.mean_head(), self._blank if self._is_baseline else baseline.read(index, "depth"))
        relative = sums.relative_evapotranspiration()
        loss = self._blank if self._is_baseline else baseline.read(index, RELATIVE[0]) - relative
        harvest = Harvest(self._region, steps, sums.shortage())
        seasonal = dict(zip(RELATIVE, (relative, loss), strict=True)) | self._crop_maps(index, harvest)
        self._files.years.write(index, states | sums.amounts | seasonal)
        self._files.balance.write(index, sums.balance())
        self._files.stream_flows.write(index, {"flow": sums.stream_flows})
        self._files.crops.write(index, harvest.totals(self._over_region))
        days = slice(steps[0].daily.start, steps[-1].daily.stop)
        requested = np.array([well.rate[days].sum() for well in self._region.wells])
        self._files.wells.write(index, {"requested": requested, "pumped": sums.pumped})
        if zones := self._zones:
            of_the_season = harvest.totals(zones.matrix.sum) | {RELATIVE[0]: zones.matrix.mean(relative)}
            self._files.zones.write(index, zones.record(of_the_season))
            zones.clear()

    def _crop_maps(self, index: int, harvest: Harvest) -> dict[str, Floats]:
        maps = {}
        for name, increase in zip(self._layout.crop_maps[::2], self._layout.crop_maps[1::2], strict=True):
            own = maps[name] = harvest.maps.get(name, self._blank)
            maps[increase] = self._blank if self._is_baseline else own - self._baseline.years.read(index, name)
        return maps

    def _over_region(self, values: Floats) -> Floats:
        return np.array([values.sum(dtype=float, where=self._region.active)])

    def _states(self, head: Floats, baseline_depth: Floats) -> dict[str, Floats]:
        drawdown = self._blank if self._is_baseline else self._below_datum(head) - baseline_depth + self._blank
        depth = self._region.surface.elevation - head
        return {"head": self._masked(head), "depth": self._masked(depth), "drawdown": drawdown}

    def _at_points(self, at_nodes: Floats) -> Floats:
        return np.add.reduceat(at_nodes * self._point_weights, self._first_nodes, axis=-1)

    def _below_datum(self, head: Floats) -> Floats:
        """Valid until the next call."""
        return np.subtract(self._datum, head, out=self._depth, casting="same_kind")

    def _masked(self, values: Floats, factor: float = 1) -> Floats:
        scaled = np.multiply(values, factor, out=np.empty(values.shape, np.float32), casting="same_kind")
        return np.add(scaled, self._blank, out=scaled)
