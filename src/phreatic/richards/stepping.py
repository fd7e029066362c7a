"""Steps through time: the backward difference formula of second order, with steps that adapt to its error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phreatic.arrays import Floats
from phreatic.errors import NoSolutionError
from phreatic.richards.curves import WATER
from phreatic.richards.equations import Balance, Step
from phreatic.richards.forcing import Schedule
from phreatic.richards.model import Times
from phreatic.richards.newton import Newton

FIRST_STEP = 1e-4  # as a share of the time to the first output or change
SHORTEST_STEP = 1e-11  # d
MOST_GROWTH = 2.0  # of a step over the last; the formula is stable up to 1 + sqrt(2)
SAME_TIME = 1e-12  # as a share of the run
MOST_FAILURES = (
    200  # of Newton's method in a row of steps that together cover under STALLED of the way to the next stop
)
STALLED = 1e-4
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
        self.after_jump = True
        self.change = np.zeros_like(self.volume)  # m3 since the last jump
        self.earlier_change = 0.0  # a fading memory of the sum of that, from before the jump

    def run(self, stops: list[Stop]) -> Iterator[Moment]:
        wanted = opening = FIRST_STEP * stops[0].time
        for stop in stops:
            while self.now.time < stop.time:
                opens = self.after_jump
                wanted = self._advance(stop, min(wanted, opening) if opens else wanted)
                opening = wanted if opens else opening
                yield self.now
            if stop.jumps:
                self.earlier_change = max(self.earlier_change / 2, np.abs(self.change).sum())
                self.after_jump, self.change = True, np.zeros_like(self.change)

    def _advance(self, stop: Stop, wanted: float) -> float:
        """Take one step, as long as `wanted` if that succeeds. Returns the length for the next."""
        shortest = max(SHORTEST_STEP, 1e-14 * stop.time)
        while True:
            remaining = stop.time - self.now.time
            count = np.ceil(remaining / min(max(wanted, shortest), self.times.max_step) - 1e-9)
            time = stop.time if count <= 1 else self.now.time + remaining / count
            length, before = time - self.now.time, self.newton.iterations
            step, memory = self._prepare(time)
            balance = self.newton.solve(step, self.now.balance.state["head"].copy())
            if not balance.misfit <= 1:
                if wanted <= shortest:
                    raise self._failure(balance)
                wanted = length / 4
                continue
            gain = balance.state["water"] - step.old["water"]
            error = self._error(gain, length)
            fitting = 0.85 * length / max(error, 1e-6) ** (1.0 if self.after_jump and error > 1 else 0.5)
            if error > 1.5 and length > 1e3 * shortest:
                wanted = max(fitting, length / 10)
                continue
            rates = self.equations.exchanges(balance)
            exchanged = memory * self.now.exchanged + rates / step.per_day
            pond_gain = balance.passed["pond"] - self.now.balance.passed["pond"]
            is_output = stop.is_output and time == stop.time
            self.now = Moment(time, is_output, balance, rates, length, gain, pond_gain, exchanged)
            self.after_jump, self.change = False, self.change + gain
            growth = 1.0 if self.newton.iterations - before > 12 else MOST_GROWTH if error > 0.003 else 5.0
            return min(fitting, max(growth * length, wanted))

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

    def _error(self, gain: Floats, length: float) -> float:
        """A first-order step's error over the tolerance: in any cell's water content, or as a share of all change.

        The second measure sees what is small in water content: confined aquifers, and damped pulses at depth.
        """
        now = self.now
        expected = now.gain * (length / now.length) if now.length else 0.0
        error = np.abs(gain - expected) * (0.5 if self.after_jump else length / (length + now.length))
        in_cells = (error / self.volume).max()
        change = max(np.abs(self.change + gain).sum(), self.earlier_change, self.least_change)
        overall = error.sum() / change * (0.0 if not now.length else 0.1 if self.after_jump else 1.0)
        return float(max(in_cells, overall) / self.times.tolerance)

    def _failure(self, balance: Balance) -> NoSolutionError:
        return NoSolutionError(
            f"No solution was found after {self.now.time:.6g} d, even in the shortest step; the balance fails most at "
            f"{self.equations.mesh.describe(balance.worst_cell)}. If water is forced into saturated soil that has no "
            "outlet, give it one, or a specific_storage."
        )
