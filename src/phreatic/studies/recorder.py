"""Runs one scenario year by year, and writes its results beside the baseline's."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from phreatic.arrays import Floats
from phreatic.quantities import BALANCE_TERMS, INFLOWS
from phreatic.simulation.calendar import Step
from phreatic.simulation.region import BASELINE
from phreatic.simulation.simulation import Simulation, Totals
from phreatic.studies.layout import AMOUNTS, BALANCE, RELATIVE, STATES, Layout

MM = 1000.0  # in a metre
DAYS_IN_YEAR = 365.25


class Recorder:
    """Drawdown is a difference of depths below the baseline's land, which single precision holds well."""

    def __init__(self, layout: Layout, scenario: str, simulation: Simulation, datum: Floats) -> None:
        self._layout, self._simulation, self._datum = layout, simulation, datum
        self._files, self._baseline = layout.files(scenario), layout.files(BASELINE)
        self._is_baseline = scenario == BASELINE
        self._region = region = simulation.region
        self._blank = np.where(region.active, 0, np.nan).astype(np.float32)
        shares = [region.grid.share(point.x, point.y, region.active) for point in layout.points]
        self._point_of = np.repeat(np.arange(len(shares)), [len(cells) for cells, _ in shares])
        self._point_cells = np.unravel_index(np.array([c for cells, _ in shares for c in cells], int), layout.shape)
        self._point_weights = np.array([weight for _, weights in shares for weight in weights])
        self.drawdown_max = np.full(layout.shape, 0 if self._is_baseline else -np.inf, np.float32)

    def run_year(self, year_index: int, on_step: Callable[[], None]) -> None:
        year = self._layout.years[year_index]
        steps = [(index, step) for index, step in enumerate(self._layout.steps) if step.year == year]
        whole = season = None
        for in_season, stretch in groupby(steps, key=lambda item: item[1].in_season):
            totals = self._run_stretch(list(stretch), on_step)
            if in_season:
                season = _added(season, totals)
            whole = _added(whole, totals)
        assert whole is not None
        self._write_year(year_index, whole, season)
        days = slice(steps[0][1].daily.start, steps[-1][1].daily.stop)
        requested = np.array([well.rate[days].sum() for well in self._region.wells])
        self._files.wells.write(year_index, {"requested": requested, "pumped": whole.pumped})

    def finish(self) -> None:
        """Write the means over the period: of states by day, of amounts by year, of the relative ones by season."""
        days, season_days = self._files.balance.read_all()["period_days"].T
        weights = dict.fromkeys(STATES, days / days.sum())
        weights |= dict.fromkeys(AMOUNTS, np.full(len(days), DAYS_IN_YEAR / days.sum()))
        weights |= dict.fromkeys(RELATIVE, season_days / season_days.sum() if season_days.any() else days / days.sum())
        maps = {name: self._weighted_sum(name, by_year) for name, by_year in weights.items()}
        maps["relative_evapotranspiration"] = np.minimum(maps["relative_evapotranspiration"], 100)
        self._files.whole.write(0, maps | {"drawdown_max": self.drawdown_max + self._blank})

    def _weighted_sum(self, name: str, weights: Floats) -> Floats:
        total = np.zeros(self._layout.shape)
        for index, weight in enumerate(weights):
            total += weight * self._files.years.read(index, name)
        return total.astype(np.float32)

    def _run_stretch(self, steps: list[tuple[int, Step]], on_step: Callable[[], None]) -> Totals:
        totals = None
        for index, step in steps:
            self._simulation.step(step)
            self._record_heads(index, step)
            if self._layout.keeps_steps:
                own = self._simulation.take_totals()
                rates = {name: self._masked(own.maps[name], MM / own.days) for name in AMOUNTS}
                self._files.steps.write(index, self._states_after(index) | rates)
                totals = _added(totals, own)
            on_step()
        return totals or self._simulation.take_totals()

    def _record_heads(self, index: int, step: Step) -> None:
        head = self._simulation.head
        if not self._is_baseline:
            drawdown = self._below_datum(head) - self._baseline.depths.read(index, "depth")
            np.maximum(self.drawdown_max, drawdown, out=self.drawdown_max)
        elif len(self._layout.scenarios) > 1:
            self._files.depths.write(index, {"depth": self._below_datum(head)})
        if step.last_day in self._layout.dates:
            self._files.dates.write(self._layout.dates.index(step.last_day), self._states_after(index))
        if self._layout.points:
            at_points = self._at_points(head)
            before = at_points if self._is_baseline else self._baseline.hydrographs.read(index, "head")
            depth = self._at_points(self._region.surface.elevation) - at_points
            self._files.hydrographs.write(index, {"head": at_points, "depth": depth, "drawdown": before - at_points})

    def _at_points(self, values: Floats) -> Floats:
        return np.bincount(self._point_of, values[self._point_cells] * self._point_weights).astype(float)

    def _below_datum(self, head: Floats) -> Floats:
        return np.subtract(self._datum, head, out=np.empty(head.shape, np.float32), casting="same_kind")

    def _masked(self, values: Floats, factor: float = 1) -> Floats:
        scaled = np.multiply(values, factor, out=np.empty(values.shape, np.float32), casting="same_kind")
        return np.add(scaled, self._blank, out=scaled)

    def _states(self, head: Floats, baseline_depth: Floats | None) -> dict[str, Floats]:
        drawdown = self._blank if baseline_depth is None else self._below_datum(head) - baseline_depth + self._blank
        depth = self._region.surface.elevation - head
        return {"head": self._masked(head), "depth": self._masked(depth), "drawdown": drawdown}

    def _states_after(self, index: int) -> dict[str, Floats]:
        baseline_depth = None if self._is_baseline else self._baseline.depths.read(index, "depth")
        return self._states(self._simulation.head, baseline_depth)

    def _write_year(self, index: int, whole: Totals, season: Totals | None) -> None:
        baseline_depth = None if self._is_baseline else self._baseline.years.read(index, "depth")
        maps = self._states(whole.maps["head_days"] / whole.days, baseline_depth)
        maps |= {name: self._masked(whole.maps[name], MM) for name in AMOUNTS}
        relative = self._masked(_relative_evapotranspiration(season or whole))
        before = relative if self._is_baseline else self._baseline.years.read(index, "relative_evapotranspiration")
        self._files.years.write(index, maps | dict(zip(RELATIVE, (relative, before - relative), strict=True)))
        rows = self._balance(whole), self._balance(season)
        self._files.balance.write(index, {name: np.array([row[name] for row in rows]) for name in BALANCE})

    def _balance(self, totals: Totals | None) -> dict[str, float]:
        """In mm over all active cells. The others hold zeros."""
        if totals is None:
            return dict.fromkeys(BALANCE, 0.0)
        scale = MM / np.count_nonzero(self._region.active)
        row = {name: scale * float(totals.maps[name].sum()) for name in BALANCE if name in totals.maps}
        residual = sum(row[term] if term in INFLOWS else -row[term] for term in BALANCE_TERMS)
        return row | {"period_days": totals.days, "residual": residual}


def _added(total: Totals | None, part: Totals) -> Totals:
    if total is None:
        return part
    maps: dict[str, Floats] = {name: total.maps[name] + part.maps[name] for name in total.maps}
    return Totals(total.days + part.days, maps, total.pumped + part.pumped)


def _relative_evapotranspiration(totals: Totals) -> Floats:
    """100 where nothing is asked."""
    actual, potential = totals.maps["evapotranspiration"], totals.maps["potential_evapotranspiration"]
    return 100 * np.minimum(np.divide(actual, potential, out=np.ones(actual.shape), where=potential > 0), 1)
