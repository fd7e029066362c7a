"""The observed heads of all wells in one list, their weights, and the run that simulates them."""

from dataclasses import dataclass, fields
from datetime import date

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.calendar import steps_of
from phreatic.model.region import ObservationPoint, Project, RegionModel
from phreatic.runs.executor import Report
from phreatic.runs.trials import Arrays, started

FORTNIGHT = 14  # d; readings that lie closer together share the weight of one


@dataclass(frozen=True)
class ObservedHeads:
    """The readings of all observation wells, sorted by well and then by day. Each array has a row for each reading."""

    wells: Integers  # indices into `observed_wells`
    days: Integers  # from the period's first morning to the end of the reading's day
    heads: Floats  # m above datum
    coordinates: Floats  # x and y of the well

    def __len__(self) -> int:
        return len(self.heads)

    def select(self, chosen: Mask) -> "ObservedHeads":
        """Give only the chosen readings."""
        return ObservedHeads(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def by_well(self) -> list[slice]:
        """Give the rows of each well."""
        starts = np.flatnonzero(np.diff(self.wells, prepend=-1)).tolist()
        stops = [*starts[1:], len(self)]
        return list(map(slice, starts, stops))

    def weights(self) -> Floats:
        """Give each reading's weight: one over the number of the well's readings within a fortnight of it.

        Nearer readings count for more in that number. Readings close together say much the same, so this lets a daily
        logger count as much as a well that is read twice a month.
        """
        triangle = 1 - abs(np.arange(-FORTNIGHT, FORTNIGHT + 1)) / FORTNIGHT
        neighbours = []
        for rows in self.by_well():
            days = self.days[rows]
            neighbours.append(np.convolve(np.bincount(days), triangle)[days + FORTNIGHT])
        return 1 / np.concatenate(neighbours)

    def simulated(self, run: Arrays) -> Floats:
        """Give the simulated head at each reading, from the result of `heads_at_wells`.

        Heads are interpolated linearly between the ends of steps, as they are for the fit of a plain run.
        """
        heads = []
        for rows in self.by_well():
            well = self.wells[rows][0]
            heads.append(np.interp(self.days[rows], run["ends"], run["heads"][:, well]))
        return np.concatenate(heads)


def observed_wells(region: RegionModel) -> list[ObservationPoint]:
    """Give the observation points that have heads within the period."""
    return [point for point in region.observations if len(point.dates)]


def observed_heads(region: RegionModel) -> ObservedHeads:
    """Gather the readings of all the region's observation wells."""
    points = observed_wells(region)
    wells = np.repeat(np.arange(len(points)), [len(point.dates) for point in points])
    dates = np.concatenate([point.dates for point in points])
    days = (dates - np.datetime64(region.period.start, "D")).astype(int) + 1
    heads = np.concatenate([point.heads for point in points])
    coordinates = np.array([(point.x, point.y) for point in points])
    return ObservedHeads(wells, days, heads, coordinates[wells])


def held_out(dates: np.ndarray, validation: tuple[date, date] | None) -> Mask:
    """Tell which dates lie in the validation period, its ends included. Their heads test the fit and are not fitted."""
    if validation is None:
        return np.zeros(len(dates), bool)
    first, last = np.array(validation, "datetime64[D]")
    return np.asarray((dates >= first) & (dates <= last))


def heads_at_wells(project: Project, last_day: int, report: Report) -> Arrays:
    """Run the baseline as far as `last_day`, and give its heads at the observation wells.

    The result has `ends`, which holds day 0 and the day on which each step ends, and `heads` on (end, well).
    """
    _, simulation = next(started(project))
    region = project.baseline
    stencils = [region.grid.share(point.x, point.y, region.active) for point in observed_wells(region)]
    nodes = np.unravel_index(np.concatenate([cells for cells, _ in stencils]), region.grid.shape)
    weights = np.concatenate([weights for _, weights in stencils])
    first_node_of_well = np.cumsum([0, *(len(cells) for cells, _ in stencils)])[:-1]

    steps = [step for step in steps_of(region.period, project.output.dates) if step.start < last_day]
    heads = [simulation.head[nodes]]
    for step in steps:
        simulation.step(step)
        heads.append(simulation.head[nodes])
    return {
        "ends": np.array([0, *(step.stop for step in steps)]),
        "heads": np.add.reduceat(np.array(heads) * weights, first_node_of_well, axis=1),
    }
