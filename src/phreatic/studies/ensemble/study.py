"""Run the members, keep their maps on disk, and add the maps of their spread to a run's results."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN
from phreatic.analysis.ensemble import NODE, Ensemble, Headline, Request
from phreatic.errors import InputError, NoSolutionError
from phreatic.model.arrays import Floats, Mask
from phreatic.model.quantities import CHANCE, CHANCES, ENSEMBLE_QUANTITIES, PERCENTILES
from phreatic.model.region import BASELINE, Project, RegionModel
from phreatic.runs.crops import SQUARE_METRES_PER_HECTARE
from phreatic.runs.executor import Executor, Progress
from phreatic.runs.store import RecordFile
from phreatic.runs.tree import stored_maps, whole_period
from phreatic.runs.trials import Arrays, Trials
from phreatic.studies.ensemble.draws import draw
from phreatic.studies.ensemble.member import SHORTFALL, Settings, measure

VALUES_AT_ONCE = 2**18  # a megabyte, whatever the number of members


def percentiles(series: RecordFile, members: Sequence[int], name: str) -> Floats:
    """On (percentile, y, x), interpolated between the sorted members. An inactive cell stays NaN."""
    parts = [np.percentile(chunk, PERCENTILES, axis=0).astype(np.float32) for chunk in _chunks(series, members, name)]
    return np.concatenate(parts, axis=1).reshape(-1, *series.shape)


def influence_chance(series: RecordFile, members: Sequence[int]) -> Floats:
    """The percentage of the members whose area of influence holds the cell."""
    count = sum(np.heaviside(series.read(member, "drawdown_max") - INFLUENCE_DRAWDOWN, 0) for member in members)
    return np.asarray(100 * count / len(members))


def _chunks(series: RecordFile, members: Sequence[int], name: str) -> Iterator[Floats]:
    """On (member, cell)."""
    cells, width = math.prod(series.shape), math.ceil(VALUES_AT_ONCE / len(members))
    with series.open_at(0) as file:
        for first in range(0, cells, width):
            chunk = np.empty((len(members), min(width, cells - first)), series.dtype)
            for row, member in zip(chunk, members, strict=True):
                file.seek(series.position(member, name) + first * chunk.itemsize)
                series.read_next(file, row)
            yield chunk


FEWEST_MEMBERS, MOST_MEMBERS = 2, 100_000


def check_request(project: Project, request: Request) -> None:
    """All its faults together."""
    faults = []
    if not FEWEST_MEMBERS <= request.size <= MOST_MEMBERS:
        faults.append(
            f"--ensemble is {request.size}, but an ensemble has {FEWEST_MEMBERS} to {MOST_MEMBERS:,} members. "
            "Give, say, 100, or leave it out for a single run."
        )
    if not project.parameters:
        faults.append(
            f"{project.source}: has no [parameters] for --ensemble to draw. Add that table with what is uncertain, "
            'such as "aquifer.transmissivity" = { factor = [0.5, 2] }.'
        )
    if len(project.scenarios) == 1:
        faults.append(
            f"{project.source}: --ensemble maps drawdown, but there is no scenario to compare with the baseline. "
            "Add one under [scenarios], such as a new well, or name one with --scenario."
        )
    if faults:
        raise InputError("\n".join(faults))


def run_ensemble(
    project: Project, request: Request, results: xr.DataTree, folder: Path, progress: Progress, executor: Executor
) -> Ensemble:
    """Each scenario but the baseline gets a child in `results`, whose maps stay in the folder."""
    folder, values = folder.absolute(), draw(project.parameters, request.size, request.seed)
    names, shape = [name for name in project.scenarios if name != BASELINE], project.baseline.grid.shape
    stores = [RecordFile(folder / f"members.{number}", ENSEMBLE_QUANTITIES, shape) for number in range(len(names))]
    headlines = np.full((len(names), request.size, len(Headline._fields)), np.nan)
    ensemble = Ensemble(request.seed, project.parameters, values, dict(zip(names, headlines, strict=True)), {}, {})
    trials = Trials(project, measure, Settings(folder), folder, executor, progress)
    for member, arrays in trials.run(values, "Ensemble"):
        if arrays is None:
            ensemble.failures[member] = trials.failures[-1].reason
            _require_enough(ensemble)
            continue
        for number, store in enumerate(stores):
            own = {name: of_all[number] for name, of_all in arrays.items()}
            store.write(member, own)
            headlines[number, member] = _headline(own, project.baseline)
    for done, (name, store) in enumerate(zip(names, stores, strict=True)):
        progress("Percentiles", done, len(names))
        results[f"{name}/{NODE}"] = maps = _spread(store, ensemble.good)
        chance = maps[CHANCE].values
        ensemble.bands[name] = {level: _hectares(chance > level, project.baseline) for level in CHANCES}
    results.attrs["warnings"] = "\n".join([*results.attrs["warnings"].splitlines(), *ensemble.warnings])
    return ensemble


def _require_enough(ensemble: Ensemble) -> None:
    """What is left of an ensemble that mostly fails does not stand for the parameters' range."""
    failed, first = len(ensemble.failures), min(ensemble.failures)
    if ensemble.size - failed < max(FEWEST_MEMBERS, ensemble.size / 2):
        pairs = zip(ensemble.parameters, ensemble.values[first], strict=True)
        raise NoSolutionError(
            f"The ensemble is given up: {failed:,} of its {ensemble.size:,} members have failed, and it needs half of "
            f"them and at least {FEWEST_MEMBERS}. Narrow the bounds under [parameters].\n"
            f"Member {first + 1}, with {', '.join(f'{each.name} = {value:.4g}' for each, value in pairs)}: "
            f"{ensemble.failures[first]}"
        )


def _headline(arrays: Arrays, region: RegionModel) -> Headline:
    mean, largest, loss = (arrays[name][region.active] for name in ENSEMBLE_QUANTITIES)
    area = _hectares(largest > INFLUENCE_DRAWDOWN, region)
    shortfall = float(arrays[SHORTFALL])
    return Headline(largest.max(), mean.mean(dtype=float), area, loss.mean(dtype=float), loss.max(), shortfall)


def _hectares(cells: Mask, region: RegionModel) -> float:
    return float(np.count_nonzero(cells) * region.grid.cell_area / SQUARE_METRES_PER_HECTARE)


def _spread(store: RecordFile, members: Sequence[int]) -> xr.Dataset:
    ranked = RecordFile(store.path.with_name(f"{store.path.name}.percentiles"), store.names, store.shape)
    ranked.write_records(0, {name: percentiles(store, members, name) for name in store.names})
    chance = RecordFile(store.path.with_name(f"{store.path.name}.chance"), (CHANCE,), store.shape)
    chance.write(0, {CHANCE: influence_chance(store, members)})
    maps = stored_maps(ranked, "percentile", len(PERCENTILES)) | whole_period(chance)
    return xr.Dataset(maps, {"percentile": list(PERCENTILES)})
