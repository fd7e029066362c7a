"""Steps through time: the backward difference formula of second order, with steps that adapt to its error."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phreatic.basin.solver.curves import WATER
from phreatic.basin.solver.equations import Balance, Step
from phreatic.basin.solver.forcing import Schedule
from phreatic.basin.solver.model import Times
from phreatic.basin.solver.newton import MOST_ITERATIONS, Newton
from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats

FIRST_STEP = 1e-4  # as a share of the time to the first output or change
SHORTEST_STEP = 1e-11  # d
MOST_GROWTH = 2.0  # of a step over the last; the formula is stable up to 1 + sqrt(2)
SAME_TIME = 1e-12  # as a share of the run
LEAP = 2.5  # further growth where the error is far below the tolerance, by a step of first order
SAFETY = 0.85  # on the length at which the error would equal the tolerance
REJECTED_FROM = 1.5  # tolerances
JUMP_LENIENCE = 0.1  # on the estimate after a jump, which counts the new forcing itself as an error
COARSE_LAYERS = 30  # with more layers of cells the steps get finer too, or their error would undo the gain
HARD_FROM = 12  # iterations, after which the next step is no longer
MOST_FAILURES, STALLED = 200, 1e-5  # so many failures within this share of the way to the next stop end a run
LEAST_CHANGE = 1e-7  # of water content: a basin that changes less is at rest
OVERFILL = 0.02  # the share of the last step's change that may be carried into cells that have no room for it


class Stop(NamedTuple):
    time: float
    is_output: bool
    jumps: bool


class Moment(NamedTuple):
    """The end of a step, with what that step changed."""

    time: float
    is_output: bool
    balance: Balance
    rates: Floats  # the table of exchanges
    length: float
    gain: Floats  # m3 in each cell
    pond_gain: Floats
    exchanged: Floats  # m3, as a table like `rates`

    @property
    def gains(self) -> Floats:
        return np.concatenate([self.gain, self.pond_gain])


def list_stops(times: Times, end: float, schedule: Schedule) -> list[Stop]:
    """Where steps must end. Times that differ only by rounding are one, and an output's time prevails."""
    jumps, bends = schedule.changes()
    marks = [Stop(float(time), True, False) for time in (*times.outputs, end)]
    marks += [Stop(float(time), False, True) for time in jumps] + [Stop(float(time), False, False) for time in bends]
    stops: list[Stop] = []
    for mark in sorted(mark for mark in marks if SAME_TIME * end < mark.time <= end):
        if stops and mark.time - stops[-1].time <= SAME_TIME * end:
            last = stops.pop()
            time = mark.time if mark.is_output else last.time
            mark = Stop(time, mark.is_output or last.is_output, mark.jumps or last.jumps)
        stops.append(mark)
    return stops


class Stepper:
    """Takes a basin from a moment to the end of its run."""

    def __init__(self, newton: Newton, times: Times, start: Moment) -> None:
        self.newton, self.equations, self.times, self.now = newton, newton.equations, times, start
        mesh = self.equations.mesh
        self.volume = mesh.cells["volume"].copy()
        rigid = mesh.cells["specific_storage"] == 0
        self.room = np.where(rigid, self.volume * mesh.tables[mesh.cells["material"], 0, WATER], np.inf)
        self.least_change = LEAST_CHANGE * self.volume.sum()
        self.fineness = max(mesh.grid.dz.size / COARSE_LAYERS, 1.0)
        self.jump_time = 0.0  # when the forcing last jumped
        self.change = np.zeros_like(start.gains)  # m3 since then
        self.earlier_change = 0.0  # a fading memory of the sum of that, from before
        self.failures: deque[float] = deque(maxlen=MOST_FAILURES)  # the times at which Newton's method last failed

    @property
    def after_jump(self) -> bool:
        return self.now.time == self.jump_time

    def run(self, stops: list[Stop]) -> Iterator[Moment]:
        wanted = opening = FIRST_STEP * stops[0].time
        for stop in stops:
            while self.now.time < stop.time:
                if self.after_jump:
                    wanted = opening = self._advance(stop, min(wanted, opening))
                else:
                    wanted = self._advance(stop, wanted)
                yield self.now
            if stop.jumps:
                self.earlier_change = max(self.earlier_change / 2, np.abs(self.change).sum())
                self.jump_time, self.change = stop.time, np.zeros_like(self.change)

    def _advance(self, stop: Stop, wanted: float) -> float:
        """Take one step, as long as `wanted` if that succeeds. Returns the length for the next."""
        shortest = max(SHORTEST_STEP, 1e-14 * stop.time)
        while True:
            remaining, before = stop.time - self.now.time, self.newton.iterations
            count = np.ceil(remaining / min(max(wanted, shortest), self.times.max_step) - 1e-9)
            trial = self._try(stop, stop.time if count <= 1 else float(self.now.time + remaining / count))
            if isinstance(trial, Balance):
                self.failures.append(self.now.time)
                if wanted <= shortest or self._is_stalled(stop):
                    raise self._no_solution(trial)
                wanted = remaining / max(count, 1) / 4
                continue
            error = self._error(trial, stop)
            # Right after a jump the error shrinks only as the step does, and otherwise as its square.
            fitting = SAFETY * trial.length / max(error, 1e-6) ** (1.0 if self.after_jump and error > 1 else 0.5)
            if error > REJECTED_FROM and trial.length > 1e3 * shortest:
                wanted = max(fitting, trial.length / 10)
                continue
            self.now, self.change = trial, self.change + trial.gains
            growth = 1.0 if self.newton.iterations - before > HARD_FROM else MOST_GROWTH
            return min(fitting, max((LEAP if fitting > 3 * LEAP * trial.length else 1) * growth * trial.length, wanted))

    def _try(self, stop: Stop, time: float) -> Moment | Balance:
        """The moment at a time, or else the iterate at which Newton's method gave up."""
        now = self.now
        step, memory = self._prepare(time)
        # Pressure in saturated soil adjusts at once, so a shorter step does not always help. Patience does.
        patience = MOST_ITERATIONS * (1 + min(self.failures.count(now.time), 7))
        balance = self.newton.solve(step, now.balance.state["head"].copy(), patience)
        if not balance.misfit <= 1:
            return balance
        rates = self.equations.exchanges(balance)
        return Moment(
            time=time,
            is_output=stop.is_output and time == stop.time,
            balance=balance,
            rates=rates,
            length=time - now.time,
            gain=balance.state["water"] - now.balance.state["water"],
            pond_gain=balance.passed["pond"] - now.balance.passed["pond"],
            exchanged=memory * now.exchanged + rates / step.per_day,
        )

    def _prepare(self, time: float) -> tuple[Step, float]:
        """A step's equations, and the share of the last step's change that they carry on.

        That share is 0, which is the backward Euler method, where the past says nothing of what comes.
        """
        now, length = self.now, time - self.now.time
        water, ponds = now.balance.state["water"], now.balance.passed["pond"]
        memory, span = 0.0, length
        if not self.after_jump and (ratio := length / now.length) <= 1.2 * MOST_GROWTH:
            share = ratio**2 / (1 + 2 * ratio)
            if self._can_carry(share):
                memory, span = share, length * (1 + ratio) / (1 + 2 * ratio)
        values = self.equations.schedule.during(now.time, time)
        step = Step(now.balance.state, water + memory * now.gain, ponds + memory * now.pond_gain, 1 / span, values)
        return step, memory

    def _can_carry(self, share: float) -> bool:
        """Whether the last step's trend can go on without emptying a cell or pond, or overfilling many cells."""
        now = self.now
        water, carried = now.balance.state["water"], share * now.gain
        if (water + 2 * carried).min() < 0 or (now.balance.passed["pond"] + share * now.pond_gain).min(initial=0) < 0:
            return False
        return bool(np.maximum(water + carried - self.room, 0).sum() <= OVERFILL * np.abs(carried).sum())

    def _error(self, trial: Moment, stop: Stop) -> float:
        """A first-order step's error over the tolerance: in any cell's water content, or as a share of all change.

        The second measure sees what is small in water content: confined aquifers, and damped pulses at depth. It takes
        the change that is to be expected by the next stop, if that goes on as the root of time.
        """
        now, length = self.now, trial.length
        expected = now.gains * (length / now.length) if now.length else 0.0
        error = np.abs(trial.gains - expected) * (0.5 if self.after_jump else length / (length + now.length))
        in_cells = (error[: self.volume.size] / self.volume).max()
        outlook = np.sqrt((stop.time - self.jump_time) / (trial.time - self.jump_time))
        change = max(outlook * np.abs(self.change + trial.gains).sum(), self.earlier_change, self.least_change)
        overall = error.sum() / change * (JUMP_LENIENCE if self.after_jump else 1.0) if now.length else 0.0
        return float(max(in_cells, overall * self.fineness) / self.times.tolerance)

    def _is_stalled(self, stop: Stop) -> bool:
        covered = self.now.time - self.failures[0]
        return len(self.failures) == MOST_FAILURES and covered < STALLED * (stop.time - self.now.time)

    def _no_solution(self, balance: Balance) -> NoSolutionError:
        return NoSolutionError(
            f"No solution was found after {self.now.time:.6g} d in any step; the balance fails most at "
            f"{self.equations.mesh.describe(balance.worst_cell)}. If water is forced into saturated soil that has no "
            "outlet, give it one, or a specific_storage."
        )
