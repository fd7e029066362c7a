"""What is read off at each step of a run. What is kept does not grow with the number of steps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.inputs.values import ROUNDING
from phreatic.basin.results.probes import READINGS, Gauges, map_probe
from phreatic.basin.solver.snapshot import BasinSnapshot, StressFlows
from phreatic.model.arrays import Floats

BINS = 560  # two for each pixel of a chart


class Trace:
    """Keeps the first, lowest, highest and last value in each of a fixed number of bins, which draws the same."""

    def __init__(self, end: float, shape: tuple[int, ...]) -> None:
        self._end = end or 1.0
        self._times = np.full(BINS + 1, np.nan)
        self._kept = np.full((BINS + 1, 4, *shape), np.nan)

    def add(self, time: float, values: Floats | float) -> None:
        place = round(time / self._end * BINS)
        kept = self._kept[place]
        if np.isnan(self._times[place]):
            self._times[place], kept[0] = time, values
        kept[1], kept[2], kept[3] = np.fmin(kept[1], values), np.fmax(kept[2], values), values

    @property
    def times(self) -> Floats:
        return np.repeat(self._times[~np.isnan(self._times)], 4)

    @property
    def values(self) -> Floats:
        """With a row for each of the times."""
        kept = self._kept[~np.isnan(self._times)]
        return kept.reshape(4 * len(kept), *kept.shape[2:])


LEAST_THROUGHPUT = 1e-6  # of the water in the soil; less is rounding, as in a closed basin


class Step(NamedTuple):
    snapshot: BasinSnapshot
    readings: Floats  # of the gauges
    outputs: range  # which of the project's output times it stands for: mostly none, else one


class Course:
    last: BasinSnapshot

    def __init__(self, project: BasinProject) -> None:
        self.project = project
        self.gauges = Gauges(project)
        self.steps = 0
        names, end = project.basin.names, project.outputs[-1]
        self.readings = Trace(end, (len(self.gauges.names), len(READINGS)))
        self.mean_water_table = Trace(end, ())  # over the columns that have one
        self.rates = Trace(end, (len(names), len(StressFlows._fields)))
        self.volumes = Trace(end, (len(names) + 1,))  # the last is the storage
        self.perched_at: list[int] = []  # the outputs that have perched water
        self.measured = np.reshape(project.measurements, (-1, 4))  # time, x, y, z
        self.computed = np.full(len(self.measured), np.nan)  # the water table at each measurement
        self.measured_at = np.searchsorted(project.outputs, self.measured[:, 0] - ROUNDING * end)
        self.measured_at = self.measured_at.clip(max=len(project.outputs) - 1)

    def follow(self, snapshots: Iterator[BasinSnapshot]) -> Iterator[Step]:
        outputs, done = np.array(self.project.outputs), 0
        for self.steps, snapshot in enumerate(snapshots):
            reached = np.searchsorted(outputs, snapshot.time + ROUNDING * outputs[-1] / 2, side="right")
            step = Step(snapshot, self.gauges.read(snapshot), range(done, reached if snapshot.is_output else done))
            self._keep(step)
            done = step.outputs.stop
            yield step

    def amounts(self, snapshot: BasinSnapshot) -> list[StressFlows]:
        """In m3 since the start, or in one day of a steady state; in the order of the basin's names."""
        amounts = snapshot.rates if self.project.is_steady else snapshot.volumes
        return [amounts[name] for name in self.project.basin.names]

    @property
    def mass_error(self) -> float:
        """The residual as a share of all that came in and went out; or if nothing did, of the water in the soil."""
        grid = self.project.basin.grid
        held = float(np.nansum(self.last.water_content * grid.dz[:, None, None] * np.outer(grid.dy, grid.dx)))
        scale = self.last.throughput if self.last.throughput > LEAST_THROUGHPUT * held else held
        return abs(self.last.residual) / scale if scale else 0.0

    @property
    def errors(self) -> Floats:
        """Computed minus measured water tables; NaN where the model has none."""
        return self.computed - self.measured[:, 3]

    @property
    def water_table_rmse(self) -> float | None:
        errors = self.errors[~np.isnan(self.errors)]
        return math.sqrt(np.mean(errors**2)) if len(errors) else None

    def _keep(self, step: Step) -> None:
        self.last = snapshot = step.snapshot
        rates = [snapshot.rates[name] for name in self.project.basin.names]
        self.readings.add(snapshot.time, step.readings)
        self.mean_water_table.add(snapshot.time, _mean_water_table(snapshot))
        self.rates.add(snapshot.time, np.reshape(rates, (-1, len(StressFlows._fields))))
        self.volumes.add(snapshot.time, np.array([*(each.inflow for each in self.amounts(snapshot)), snapshot.storage]))
        for output in step.outputs:
            if len(snapshot.perched_tables):
                self.perched_at.append(output)
            if (due := self.measured_at == output).any():
                places = [(y, x) for _, x, y, _ in self.measured[due]]
                self.computed[due] = map_probe(snapshot.grid, places).read(snapshot.water_table)


def _mean_water_table(snapshot: BasinSnapshot) -> float:
    table, areas = snapshot.water_table, np.outer(snapshot.grid.dy, snapshot.grid.dx)
    known = ~np.isnan(table)
    return float(table[known] @ areas[known] / areas[known].sum()) if known.any() else math.nan
