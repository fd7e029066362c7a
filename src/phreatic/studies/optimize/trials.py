"""A run of the full model at trial rates, reduced to the share of each limit that it uses."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO
from uuid import uuid4

import numpy as np

from phreatic.model.arrays import Floats, Integers
from phreatic.model.optimization import OPTIMUM, Optimization
from phreatic.model.region import BASELINE, Project, RegionModel, Well
from phreatic.runs.checkpoints import Checkpoint, CheckpointFile
from phreatic.runs.executor import Report
from phreatic.runs.scenarios import Run, started
from phreatic.simulation.simulation import Totals
from phreatic.studies.optimize.limits import GAUGES, Moment, room_gauge

VALUES_PER_LIMIT = 250_000  # beyond this, cells are pooled and each pool stands for its worst cell
FEWEST_POOLS = 101
USABLE_ROOM = 0.99  # of the fall that would throttle a well, so that the search's tolerance never does
LEAST_DELIVERY = 1e-3  # of the rate; keeps the share of a dry well finite
_BASELINE_VALUES = "optimize.baseline"


@dataclass(frozen=True)
class Trial:
    """Rows of harm: each a limit at some place and time, and the same rows for all rates.

    After the user's limits comes one for each candidate: the share that it uses of the water above its throttle.
    """

    shares: Floats  # 1 is at the limit
    limits: Integers  # the position of each row's limit
    steps: Integers
    cells: Integers


def with_rates(project: Project, rates: Floats) -> Project:
    """With the scenario `optimum`, in which the candidates come last among the wells."""
    assert project.optimization
    days = project.baseline.period.days
    new = {
        well.name: Well(well.name, well.x, well.y, np.full(days, rate))
        for well, rate in zip(project.optimization.wells, rates, strict=True)
    }

    def pumped(region: RegionModel) -> RegionModel:
        wells = (*(well for well in region.wells if well.name not in new), *new.values())
        return replace(region, wells=wells, phases=tuple((day, pumped(phase)) for day, phase in region.phases))

    others = {name: region for name, region in project.scenarios.items() if name != OPTIMUM}
    return replace(project, scenarios={BASELINE: project.baseline, OPTIMUM: pumped(project.baseline)} | others)


def run_baseline(run: Run, _: None, report: Report) -> Floats:
    """Write what the trials compare with. Gives each candidate's least room, in m above its throttle."""
    file, path = _checkpoint_file(run, BASELINE), run.layout.folder / _BASELINE_VALUES
    if checkpoint := file.read():
        return checkpoint.maps["room"]
    question = _question(run)
    room, draft = np.full(len(question.wells), np.inf), path.with_suffix(f".{uuid4().hex}")
    with draft.open("wb") as stream:
        for _step, position, values, _totals in _observe(run, BASELINE, report):
            stream.write(values.tobytes())
            if (well := position - len(question.limits)) >= 0:
                room[well] = min(room[well], values.min())
    draft.replace(path)
    file.write(Checkpoint(0, {}, maps={"room": room}))
    return room


def run_trial(run: Run, rates: Floats, report: Report) -> Trial:
    """A finished trial is kept, so a search that is resumed passes through it at once."""
    file = _checkpoint_file(run, hashlib.sha256(rates.tobytes()).hexdigest()[:32])
    if checkpoint := file.read():
        return Trial(**checkpoint.maps)
    with (run.layout.folder / _BASELINE_VALUES).open("rb") as baseline:
        rows = list(_rows(replace(run, project=with_rates(run.project, rates)), rates, baseline, report))
    shares, cells, limits, steps = zip(*rows, strict=True)
    counts = [len(part) for part in shares]
    trial = Trial(
        np.concatenate(shares, dtype=np.float32),
        np.repeat(np.array(limits, np.int32), counts),
        np.repeat(np.array(steps, np.int32), counts),
        np.concatenate(cells, dtype=np.int32),
    )
    file.write(Checkpoint(0, {}, maps=vars(trial)))
    return trial


def _question(run: Run) -> Optimization:
    assert run.project.optimization
    return run.project.optimization


def _checkpoint_file(run: Run, name: str) -> CheckpointFile:
    return CheckpointFile(run.layout.folder / f"optimize.{name}", run.fingerprint, run.checkpoint_interval)


def _rows(run: Run, rates: Floats, baseline: IO[bytes], report: Report) -> Iterator[tuple[Floats, Integers, int, int]]:
    limits, pools = _question(run).limits, max(VALUES_PER_LIMIT // len(run.layout.steps), FEWEST_POOLS)
    for step, position, values, totals in _observe(run, OPTIMUM, report):
        before = np.frombuffer(baseline.read(values.nbytes), values.dtype)
        if position < len(limits):
            shares, worst = _pooled((before - values) / limits[position].maximum, pools)
            yield shares, limits[position].cells[worst], position, step
        else:
            well = position - len(limits)
            delivered = totals.pumped[well - len(rates)] / totals.days / rates[well] if rates[well] else 1
            yield np.array([_share_of_room(before, values, delivered)]), np.zeros(1, int), position, step


def _pooled(values: Floats, pools: int) -> tuple[Floats, Integers]:
    """Each pool's largest value, and its index. Neighbours go to different pools, so peaks stay apart."""
    if len(values) <= pools:
        return values, np.arange(len(values))
    table = np.pad(values, (0, -len(values) % pools), constant_values=-np.inf).reshape(-1, pools)
    worst = table.argmax(axis=0) * pools + np.arange(pools)
    return values[worst], worst


def _share_of_room(before: Floats, after: Floats, delivered: float) -> float:
    """A throttled well's head stops falling. Scaling to the rate asked for keeps the share rising with it."""
    if before.min() <= 0:  # such a well stays idle, and is no reason to hold back the others
        return 0.0
    return float(np.max(1 - after / before)) / USABLE_ROOM / max(delivered, LEAST_DELIVERY)


def _observe(run: Run, scenario: str, report: Report) -> Iterator[tuple[int, int, Floats, Totals]]:
    """By step and limit, the values whose fall is the harm."""
    question, region, steps = _question(run), run.project.baseline, run.layout.steps
    simulation = started(run, scenario)
    gauges = [GAUGES[limit.quantity](region, limit) for limit in question.limits]
    gauges += [room_gauge(region, well) for well in question.wells]
    for index, step in enumerate(steps):
        simulation.step(step)
        report(index + 1)
        totals, ends_year = simulation.take_totals(), index + 1 == len(steps) or steps[index + 1].year != step.year
        for position, gauge in enumerate(gauges):
            if (values := gauge(Moment(step, ends_year, simulation.head, totals))) is not None:
                yield index, position, np.atleast_1d(values).astype(np.float32), totals
