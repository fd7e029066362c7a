"""Steps through time: the backward difference formula of second order (BDF2), with steps that adapt to its error.

With r the length of a step over that of the last, the formula is

    (gain - r^2 / (1 + 2 r) last gain) / (length (1 + r) / (1 + 2 r)) = net inflow at the end of the step.

So a share of the last step's gain in storage is carried on. Where the past says nothing of what comes, as after a jump
in a stress, nothing is carried, which is the backward Euler method.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phreatic.basin.model import TimeControl
from phreatic.basin.solver.curves import WATER
from phreatic.basin.solver.equations import Iterate, StepTerms, StressSchedule
from phreatic.basin.solver.newton import MAX_ITERATIONS, BasinNewton
from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats

# The length of steps.
FIRST_STEP = 1e-4  # as a share of the time to the first breakpoint
MIN_STEP = 1e-11  # d
SAME_TIME = 1e-12  # as a share of the run
MAX_GROWTH = 2.0  # of a step over the last; the formula is stable up to 1 + sqrt(2)
EXTRA_GROWTH = 2.5  # where the error is far below the tolerance, by a step of first order
SAFETY = 0.85  # on the length at which the error would equal the tolerance
HARD_ITERATIONS = 12  # after a step that took more, the next is no longer

# Their error.
REJECTED_FROM = 1.5  # tolerances
JUMP_LENIENCE = 0.1  # on the estimate after a jump, which counts the new stress itself as an error
COARSE_LAYERS = 30  # with more layers of cells the steps get finer too, or their error would undo the gain
MIN_CHANGE = 1e-7  # of water content: a basin that changes less is at rest
MAX_OVERFILL = 0.02  # the share of the last step's gain that may be carried into cells that have no room for it

# A run ends if Newton's method fails so many times within this share of the way to the next breakpoint.
MAX_FAILURES = 200
STALLED_SHARE = 1e-5


class Breakpoint(NamedTuple):
    """A time at which a step must end: an output, or a jump or bend in a stress."""

    time: float
    is_output: bool
    is_jump: bool


class SolvedStep(NamedTuple):
    """The state at the end of a step, with what that step changed."""

    time: float
    is_output: bool
    solution: Iterate
    rates: Floats  # m3/d at its end: the table of `BasinEquations.stress_rates`
    length: float  # d
    cell_gains: Floats  # m3 in each cell
    pond_gains: Floats  # m3 on each patch
    volumes: Floats  # m3 during the step, as a table like `rates`

    @property
    def gains(self) -> Floats:
        """The gains of the cells, followed by those of the ponds."""
        return np.concatenate([self.cell_gains, self.pond_gains])


def list_breakpoints(times: TimeControl, end: float, schedule: StressSchedule) -> list[Breakpoint]:
    """Return the breakpoints in order. Times that differ only by rounding are one, and an output's time prevails."""
    jumps, bends = schedule.changes()
    candidates = [Breakpoint(float(time), is_output=True, is_jump=False) for time in (*times.outputs, end)]
    candidates += [Breakpoint(float(time), is_output=False, is_jump=True) for time in jumps]
    candidates += [Breakpoint(float(time), is_output=False, is_jump=False) for time in bends]
    breakpoints: list[Breakpoint] = []
    for point in sorted(point for point in candidates if SAME_TIME * end < point.time <= end):
        if breakpoints and point.time - breakpoints[-1].time <= SAME_TIME * end:
            last = breakpoints.pop()
            time = point.time if point.is_output else last.time
            point = Breakpoint(time, point.is_output or last.is_output, point.is_jump or last.is_jump)
        breakpoints.append(point)
    return breakpoints


class TimeStepper:
    """Takes a basin from its start to the end of its run, in steps whose error stays within the tolerance."""

    def __init__(self, newton: BasinNewton, times: TimeControl, start: SolvedStep) -> None:
        self.newton = newton
        self.equations = newton.equations
        self.times = times
        self.last = start
        mesh = self.equations.mesh
        self.cell_volumes = mesh.cells["volume"].copy()
        saturated_water = self.cell_volumes * mesh.tables[mesh.cells["material"], 0, WATER]
        self.max_water = np.where(mesh.cells["specific_storage"] == 0, saturated_water, np.inf)
        self.min_change = MIN_CHANGE * self.cell_volumes.sum()
        self.strictness = max(mesh.grid.dz.size / COARSE_LAYERS, 1.0)
        self.jump_time = 0.0  # when a stress last jumped
        self.gains_since_jump = np.zeros_like(start.gains)
        self.earlier_change = 0.0  # m3: a fading memory of how much changed between earlier jumps
        self.failures: deque[float] = deque(maxlen=MAX_FAILURES)  # the times at which Newton's method last failed

    def run(self, breakpoints: list[Breakpoint]) -> Iterator[SolvedStep]:
        """Yield every step up to the last breakpoint. Raises `NoSolutionError` if no step succeeds."""
        length = length_after_jump = FIRST_STEP * breakpoints[0].time
        for target in breakpoints:
            while self.last.time < target.time:
                if self._is_after_jump:
                    length = length_after_jump = self._advance(target, min(length, length_after_jump))
                else:
                    length = self._advance(target, length)
                yield self.last
            if target.is_jump:
                self.earlier_change = max(self.earlier_change / 2, np.abs(self.gains_since_jump).sum())
                self.jump_time = target.time
                self.gains_since_jump = np.zeros_like(self.gains_since_jump)

    @property
    def _is_after_jump(self) -> bool:
        return self.last.time == self.jump_time

    def _advance(self, target: Breakpoint, wanted: float) -> float:
        """Take one step, as long as `wanted` if that succeeds and else shorter. Return the length for the next."""
        shortest = max(MIN_STEP, 1e-14 * target.time)
        remaining = target.time - self.last.time
        while True:
            iterations_before = self.newton.iterations
            # Equal steps fill the time that remains, so that no sliver is left before the breakpoint.
            count = np.ceil(remaining / min(max(wanted, shortest), self.times.max_step) - 1e-9)
            time = target.time if count <= 1 else float(self.last.time + remaining / count)
            trial = self._try_step(time, target.is_output and time == target.time)
            if isinstance(trial, Iterate):
                self.failures.append(self.last.time)
                if wanted <= shortest or self._is_stalled(target):
                    raise self._no_solution(trial)
                wanted = remaining / max(count, 1) / 4
                continue
            error = self._relative_error(trial, target)
            # Right after a jump the error shrinks only as the step does, and otherwise as its square.
            exponent = 1.0 if self._is_after_jump and error > 1 else 0.5
            fitting = SAFETY * trial.length / max(error, 1e-6) ** exponent
            if error > REJECTED_FROM and trial.length > 1e3 * shortest:
                wanted = max(fitting, trial.length / 10)
                continue
            self.last = trial
            self.gains_since_jump = self.gains_since_jump + trial.gains
            growth = 1.0 if self.newton.iterations - iterations_before > HARD_ITERATIONS else MAX_GROWTH
            if fitting > 3 * EXTRA_GROWTH * trial.length:
                growth *= EXTRA_GROWTH
            return min(fitting, max(growth * trial.length, wanted))

    def _try_step(self, time: float, is_output: bool) -> SolvedStep | Iterate:
        """Return the step that ends at a time, or else the iterate at which Newton's method gave up."""
        last = self.last
        terms, carried_share = self._step_terms(time)
        # Pressure in saturated soil adjusts at once, so a shorter step does not always help. More iterations do.
        max_iterations = MAX_ITERATIONS * (1 + min(self.failures.count(last.time), 7))
        iterate = self.newton.solve(terms, last.solution.head, max_iterations)
        if not iterate.is_solution:
            return iterate
        rates = self.equations.stress_rates(iterate)
        return SolvedStep(
            time=time,
            is_output=is_output,
            solution=iterate,
            rates=rates,
            length=time - last.time,
            cell_gains=iterate.states["water"] - last.solution.states["water"],
            pond_gains=iterate.patch_flows["pond"] - last.solution.patch_flows["pond"],
            # The volumes follow the same formula as the storage, so that the balance closes.
            volumes=carried_share * last.volumes + rates / terms.per_day,
        )

    def _step_terms(self, time: float) -> tuple[StepTerms, float]:
        """Return the terms of the step that ends at a time, and the share of the last step's gain that they carry."""
        last = self.last
        length = time - last.time
        carried_share = 0.0
        effective_length = length
        if not self._is_after_jump:
            ratio = length / last.length
            share = ratio**2 / (1 + 2 * ratio)
            if ratio <= 1.2 * MAX_GROWTH and self._can_carry(share):
                carried_share = share
                effective_length = length * (1 + ratio) / (1 + 2 * ratio)
        terms = StepTerms(
            old_states=last.solution.states,
            start_water=last.solution.states["water"] + carried_share * last.cell_gains,
            ponds=last.solution.patch_flows["pond"] + carried_share * last.pond_gains,
            per_day=1 / effective_length,
            values=self.equations.schedule.during(last.time, time),
        )
        return terms, carried_share

    def _can_carry(self, share: float) -> bool:
        """Tell whether the last step's trend can go on without emptying a cell or pond, or overfilling many cells."""
        water = self.last.solution.states["water"]
        carried = share * self.last.cell_gains
        ponds = self.last.solution.patch_flows["pond"] + share * self.last.pond_gains
        if (water + 2 * carried).min() < 0 or ponds.min(initial=0) < 0:
            return False
        overfill = np.maximum(water + carried - self.max_water, 0).sum()
        return bool(overfill <= MAX_OVERFILL * np.abs(carried).sum())

    def _relative_error(self, trial: SolvedStep, target: Breakpoint) -> float:
        """Estimate a first-order step's error over the tolerance, from how its gains depart from the last step's trend.

        The error is measured in any cell's water content, and as a share of all change. The second measure sees what
        is small in water content: confined aquifers, and damped pulses at depth. It takes the change that is to be
        expected by the next breakpoint, if that goes on as the root of time.
        """
        last = self.last
        expected = last.gains * (trial.length / last.length) if last.length else 0.0
        weight = 0.5 if self._is_after_jump else trial.length / (trial.length + last.length)
        errors = np.abs(trial.gains - expected) * weight
        in_cells = (errors[: self.cell_volumes.size] / self.cell_volumes).max()

        extrapolation = np.sqrt((target.time - self.jump_time) / (trial.time - self.jump_time))
        change = extrapolation * np.abs(self.gains_since_jump + trial.gains).sum()
        change = max(change, self.earlier_change, self.min_change)
        lenience = JUMP_LENIENCE if self._is_after_jump else 1.0
        overall = errors.sum() / change * lenience if last.length else 0.0
        return float(max(in_cells, overall * self.strictness) / self.times.tolerance)

    def _is_stalled(self, target: Breakpoint) -> bool:
        progress = self.last.time - self.failures[0]
        return len(self.failures) == MAX_FAILURES and progress < STALLED_SHARE * (target.time - self.last.time)

    def _no_solution(self, iterate: Iterate) -> NoSolutionError:
        return NoSolutionError(
            f"No solution was found after {self.last.time:.6g} d in any step; the balance fails most at "
            f"{self.equations.mesh.describe(iterate.worst_cell)}. If water is forced into saturated soil that has no "
            "outlet, give it one, or a specific_storage."
        )
