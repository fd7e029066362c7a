"""The observed heads of all wells in one list, the runs that simulate them, and their misfit."""

from dataclasses import dataclass, fields, replace
from datetime import date

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.calendar import steps_of
from phreatic.model.region import ObservationPoint, Project, RegionModel
from phreatic.runs.executor import Report
from phreatic.runs.trials import Arrays, started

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


def observed_wells(region: RegionModel) -> list[ObservationPoint]:
    return [point for point in region.observations if len(point.dates)]


def readings_of(region: RegionModel) -> Readings:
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


SIGMA_PER_MEDIAN = 1.4826  # a normal distribution's standard deviation over its median absolute value
LEAST_SCATTER = 0.005  # m; heads are read to the centimetre
KNEE = 3.0  # scatters, where the loss bends away from the square. It costs normal errors 2.5 % of efficiency
OFFSET_ROUNDS = 10


@dataclass(frozen=True)
class Misfit:
    """Errors are simulated minus observed heads, in m."""

    readings: Readings
    weights: Floats
    has_offsets: bool
    scatter: float = 1.0  # m, the errors' standard deviation but for outliers
    rejects_outliers: bool = False  # Cauchy's loss, which has more minima; or else the soft L1 loss

    def scaled_to(self, heads: Floats) -> "Misfit":
        sizes = abs(self.errors(heads))
        order = np.argsort(sizes)
        shares = np.cumsum(self.weights[order]) / self.weights.sum()
        return replace(self, scatter=max(SIGMA_PER_MEDIAN * sizes[order[np.searchsorted(shares, 0.5)]], LEAST_SCATTER))

    def errors(self, heads: Floats) -> Floats:
        """Less each well's offset, if those are free."""
        errors: Floats = heads - self.readings.heads
        if self.has_offsets:
            for own in self.readings.by_well():
                errors[own] -= np.median(errors[own])
            for _ in range(OFFSET_ROUNDS):
                errors = self.centred(errors, errors)
        return errors

    def centred(self, values: Floats, errors: Floats) -> Floats:
        """What free offsets leave of values at the readings, which run along the first axis."""
        if not self.has_offsets:
            return values
        weights = self.weights * self.trust(errors)
        wells = self.readings.by_well()
        return np.concatenate([values[own] - np.average(values[own], 0, weights[own]) for own in wells])

    def trust(self, errors: Floats) -> Floats:
        """The loss's slope against the squared error: 1 for a small error, and towards 0 for an outlier."""
        return (1 + self._squares(errors)) ** (-1 if self.rejects_outliers else -0.5)

    def losses(self, errors: Floats) -> Floats:
        """Each reading's, in m2. For a small error it is the weight times the square."""
        squares = self._squares(errors)
        bent = np.log1p(squares) if self.rejects_outliers else 2 * (np.sqrt(1 + squares) - 1)
        return self.weights * (KNEE * self.scatter) ** 2 * bent

    def stiffness(self, errors: Floats) -> Floats:
        """How fast a reading's pull on the fit grows with its error under Cauchy's loss, as the mean of its well."""
        trust, stiffness = self.trust(errors), np.empty(len(errors))
        for own in self.readings.by_well():
            stiffness[own] = max(np.average(trust[own] * (2 * trust[own] - 1), weights=self.weights[own]), 0)
        return stiffness

    def _squares(self, errors: Floats) -> Floats:
        return (errors / (KNEE * self.scatter)) ** 2
