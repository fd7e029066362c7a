"""The observed heads of all wells in one list, and the runs that simulate them."""

from dataclasses import dataclass, fields
from datetime import date

import numpy as np

from phreatic.arrays import Floats, Integers, Mask
from phreatic.simulation.calendar import steps_of
from phreatic.simulation.region import ObservationPoint, Project, Region
from phreatic.studies.executor import Report
from phreatic.studies.trials import Arrays, started

FORTNIGHT = 14  # d; readings that lie closer together share the weight of one


@dataclass(frozen=True)
class Readings:
    """By well, then by day."""

    wells: Integers  # indices into `observed_wells`
    days: Integers  # from the period's first morning to the end of the reading's day
    heads: Floats
    places: Floats  # x and y

    def __len__(self) -> int:
        return len(self.heads)

    def only(self, chosen: Mask) -> "Readings":
        return Readings(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def by_well(self) -> list[slice]:
        firsts = np.flatnonzero(np.diff(self.wells, prepend=-1)).tolist()
        return list(map(slice, firsts, [*firsts[1:], len(self)]))

    def weights(self) -> Floats:
        """One over the number of the well's readings nearby, each counting less the further off it lies."""
        nearness = 1 - abs(np.arange(-FORTNIGHT, FORTNIGHT + 1)) / FORTNIGHT
        crowds = [
            np.convolve(np.bincount(self.days[own]), nearness)[self.days[own] + FORTNIGHT] for own in self.by_well()
        ]
        return 1 / np.concatenate(crowds)

    def simulated(self, run: Arrays) -> Floats:
        """Heads run straight between the steps' ends, as in `studies.fit`."""
        ends, heads = run["ends"], run["heads"]
        return np.concatenate([np.interp(self.days[own], ends, heads[:, self.wells[own][0]]) for own in self.by_well()])


def observed_wells(region: Region) -> list[ObservationPoint]:
    return [point for point in region.observations if len(point.dates)]


def readings_of(region: Region) -> Readings:
    points = observed_wells(region)
    wells = np.repeat(np.arange(len(points)), [len(point.dates) for point in points])
    dates = np.concatenate([point.dates for point in points])
    days = (dates - np.datetime64(region.period.start, "D")).astype(int) + 1
    places = np.array([(point.x, point.y) for point in points])
    return Readings(wells, days, np.concatenate([point.heads for point in points]), places[wells])


def held_out(dates: np.ndarray, validation: tuple[date, date] | None) -> Mask:
    if validation is None:
        return np.zeros(len(dates), bool)
    first, last = np.array(validation, "datetime64[D]")
    return np.asarray((dates >= first) & (dates <= last))


def heads_at_wells(project: Project, last_day: int, report: Report) -> Arrays:
    """The baseline's `heads` at the start and at the steps' `ends`, as far as the last day needs."""
    _, simulation = next(started(project))
    region = project.baseline
    shares = [region.grid.share(point.x, point.y, region.active) for point in observed_wells(region)]
    cells, weights = (np.concatenate(part) for part in zip(*shares, strict=True))
    nodes = np.unravel_index(cells, region.grid.shape)
    steps = [step for step in steps_of(region.period, project.output.dates) if step.start < last_day]
    heads = [simulation.head[nodes]]
    for step in steps:
        simulation.step(step)
        heads.append(simulation.head[nodes])
    firsts = np.cumsum([0, *(len(own) for own, _ in shares)])[:-1]
    ends = np.array([0, *(step.stop for step in steps)])
    return {"ends": ends, "heads": np.add.reduceat(np.array(heads) * weights, firsts, axis=1)}
