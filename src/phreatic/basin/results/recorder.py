"""What is read off at each step of a basin's run: hydrographs, flows, and the fit to measured water tables.

What is kept does not grow with the number of steps.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from phreatic.basin.inputs.observations import BasinObservation
from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.inputs.values import ROUNDING
from phreatic.basin.model import BasinGrid
from phreatic.basin.solver.snapshot import BasinSnapshot, StressFlows
from phreatic.model.arrays import Floats, Mask

HYDROGRAPH_COLUMNS = ("water_table", "pressure_head", "water_content", "downward_flux", "well_level")
MIN_WEIGHT = 1e-30  # lets a neighbour stand in for a node that has no value
TIME_BINS = 560  # about two for each pixel of a chart
MIN_THROUGHPUT = 1e-6  # of the water in the soil; less is rounding, as in a closed basin


class PointInterpolator:
    """Reads arrays at fixed points: linear along every axis, level beyond the outer nodes, and blind to NaN.

    `nodes` are the positions along each axis of the arrays, and `points` has a column for each axis. Only the nodes
    that `inside` marks are used.
    """

    def __init__(self, nodes: Sequence[Floats], points: Floats, inside: Mask) -> None:
        along_axes = zip(nodes, points.T, strict=True)
        indices = np.array([np.interp(at, axis, np.arange(len(axis))) for axis, at in along_axes])  # with fractions
        is_upper = np.array(list(product((False, True), repeat=len(nodes))))[..., None]  # (corner, axis, 1)
        self._corners = tuple(np.where(is_upper, np.ceil(indices), np.floor(indices)).astype(int).swapaxes(0, 1))
        weights = np.where(is_upper, indices % 1, 1 - indices % 1).prod(axis=1)
        self._weights = (weights + MIN_WEIGHT) * inside[self._corners]

    def read(self, values: Floats) -> Floats:
        """Return the value at each point, or NaN if no node around it has one."""
        around = values[self._corners]
        known = ~np.isnan(around)
        with np.errstate(invalid="ignore"):
            return (self._weights * around).sum(axis=0, where=known) / self._weights.sum(axis=0, where=known)


def _map_interpolator(grid: BasinGrid, y_and_x: Sequence[tuple[float, float]]) -> PointInterpolator:
    nodes = [grid.centres("y"), grid.centres("x")]
    return PointInterpolator(nodes, np.reshape(y_and_x, (-1, 2)), ~np.isnan(grid.land))


class HydrographPoints:
    """The places that get a hydrograph: the observation points, and then the wells, which read their own column."""

    def __init__(self, project: BasinProject) -> None:
        grid = project.basin.grid
        z, y, x = map(grid.centres, "zyx")
        points = list(project.observations)
        for well in project.basin.wells:
            points.append(BasinObservation(well.name, x[grid.index("x", well.x)], y[grid.index("y", well.y)], None))
        self.names = [point.name for point in points]
        self._has_height = np.array([point.z is not None for point in points], bool)
        self._on_maps = _map_interpolator(grid, [(point.y, point.x) for point in points])
        positions = np.reshape([(point.z or 0.0, point.y, point.x) for point in points], (-1, 3))
        self._in_cells = PointInterpolator([z, y, x], positions, grid.active)
        padded = np.pad(grid.active, ((1, 1), (0, 0), (0, 0)))
        self._on_faces = PointInterpolator([grid.edges("z"), y, x], positions, padded[1:] | padded[:-1])

    def read(self, snapshot: BasinSnapshot) -> Floats:
        """Return a row for each point with the HYDROGRAPH_COLUMNS, and NaN where a point has no such value."""
        if not self.names:
            return np.empty((0, len(HYDROGRAPH_COLUMNS)))
        downward_flux = self._on_faces.read(-snapshot.flow.z / snapshot.grid.areas)
        return np.column_stack(
            [
                self._on_maps.read(snapshot.water_table),
                np.where(self._has_height, self._in_cells.read(snapshot.pressure_head), np.nan),
                np.where(self._has_height, self._in_cells.read(snapshot.water_content), np.nan),
                np.where(self._has_height, downward_flux, self._on_maps.read(snapshot.recharge)),
                [snapshot.well_levels.get(name, np.nan) for name in self.names],
            ]
        )


class ThinnedSeries:
    """A series of arrays for charts, in a fixed amount of memory.

    It keeps the first, lowest, highest and last value in each of TIME_BINS bins, so no peak is lost.
    """

    def __init__(self, end: float, shape: tuple[int, ...]) -> None:
        self._end = end or 1.0
        self._times = np.full(TIME_BINS + 1, np.nan)
        self._kept = np.full((TIME_BINS + 1, 4, *shape), np.nan)

    def add(self, time: float, values: Floats | float) -> None:
        """Take the values at a time in days, which must be later than the one before."""
        index = round(time / self._end * TIME_BINS)
        kept = self._kept[index]
        if np.isnan(self._times[index]):
            self._times[index] = time
            kept[0] = values
        kept[1] = np.fmin(kept[1], values)
        kept[2] = np.fmax(kept[2], values)
        kept[3] = values

    @property
    def times(self) -> Floats:
        """The first time in each bin that has values, four times over."""
        return np.repeat(self._times[~np.isnan(self._times)], 4)

    @property
    def values(self) -> Floats:
        """The kept values, with a row for each of the times."""
        kept = self._kept[~np.isnan(self._times)]
        return kept.reshape(4 * len(kept), *kept.shape[2:])


class RecordedStep(NamedTuple):
    """A snapshot with what was read off it, as the writers of the files get it."""

    snapshot: BasinSnapshot
    point_values: Floats  # from `HydrographPoints.read`
    outputs: range  # which of the project's output times it stands for: mostly none, else one


class BasinRecorder:
    """Follows a run, and keeps what the report, the checks and the summary need."""

    last: BasinSnapshot

    def __init__(self, project: BasinProject) -> None:
        self.project = project
        self.points = HydrographPoints(project)
        self.steps = 0
        stress_count = len(project.basin.names)
        end = project.outputs[-1]
        self.hydrographs = ThinnedSeries(end, (len(self.points.names), len(HYDROGRAPH_COLUMNS)))
        self.mean_water_table = ThinnedSeries(end, ())  # over the columns that have one
        self.rates = ThinnedSeries(end, (stress_count, len(StressFlows._fields)))
        self.volumes = ThinnedSeries(end, (stress_count + 1,))  # net inflows, and last the storage
        self.perched_outputs: list[int] = []  # those at which there is perched water
        self.measured = np.reshape(project.measurements, (-1, 4))  # time, x, y, z
        self.computed = np.full(len(self.measured), np.nan)  # the water table at each measurement
        outputs = np.searchsorted(project.outputs, self.measured[:, 0] - ROUNDING * end)
        self.measured_output = outputs.clip(max=len(project.outputs) - 1)  # the output at each measurement's time

    def record(self, snapshots: Iterator[BasinSnapshot]) -> Iterator[RecordedStep]:
        """Take the snapshots of a run one by one, and hand each on."""
        output_times = np.array(self.project.outputs)
        done = 0
        for number, snapshot in enumerate(snapshots):
            reached = done
            if snapshot.is_output:
                reached = int(np.searchsorted(output_times, snapshot.time + ROUNDING * output_times[-1] / 2, "right"))
            step = RecordedStep(snapshot, self.points.read(snapshot), range(done, reached))
            self.steps = number
            self._keep(step)
            done = reached
            yield step

    def totals(self, snapshot: BasinSnapshot) -> dict[str, StressFlows]:
        """Return the m3 of each stress since the start, or in one day of a steady state."""
        return snapshot.rates if self.project.is_steady else snapshot.volumes

    @property
    def mass_error(self) -> float:
        """The residual as a share of all that came in and went out; or if nothing did, of the water in the soil."""
        grid = self.project.basin.grid
        in_soil = float(np.nansum(self.last.water_content * grid.dz[:, None, None] * grid.areas))
        scale = self.last.throughput if self.last.throughput > MIN_THROUGHPUT * in_soil else in_soil
        return abs(self.last.residual) / scale if scale else 0.0

    @property
    def errors(self) -> Floats:
        """Computed minus measured water tables in m, with NaN where the model has none."""
        return self.computed - self.measured[:, 3]

    @property
    def water_table_rmse(self) -> float | None:
        """The root mean square of those errors, or None if there are none."""
        errors = self.errors[~np.isnan(self.errors)]
        return math.sqrt(np.mean(errors**2)) if len(errors) else None

    def _keep(self, step: RecordedStep) -> None:
        snapshot = step.snapshot
        self.last = snapshot
        self.hydrographs.add(snapshot.time, step.point_values)
        self.mean_water_table.add(snapshot.time, _mean_water_table(snapshot))
        self.rates.add(snapshot.time, np.reshape(list(snapshot.rates.values()), (-1, len(StressFlows._fields))))
        inflows = [flows.inflow for flows in self.totals(snapshot).values()]
        self.volumes.add(snapshot.time, np.array([*inflows, snapshot.storage]))
        for output in step.outputs:
            if len(snapshot.perched_tables):
                self.perched_outputs.append(output)
            is_due = self.measured_output == output
            if is_due.any():
                positions = [(y, x) for _, x, y, _ in self.measured[is_due]]
                self.computed[is_due] = _map_interpolator(snapshot.grid, positions).read(snapshot.water_table)


def _mean_water_table(snapshot: BasinSnapshot) -> float:
    known = ~np.isnan(snapshot.water_table)
    areas = snapshot.grid.areas[known]
    return float(snapshot.water_table[known] @ areas / areas.sum()) if known.any() else math.nan
