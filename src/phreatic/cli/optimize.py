"""`phreatic optimize`: find the rates, and run them beside the region's own scenarios."""

from pathlib import Path

import numpy as np

from phreatic.cli.runner import Findings, run_project, timed
from phreatic.errors import InputError
from phreatic.inputs import load
from phreatic.model.optimization import OPTIMUM
from phreatic.outputs.staging import Stage, restore
from phreatic.runs.executor import Executor, Progress
from phreatic.studies.optimize.answer import figure
from phreatic.studies.optimize.page import section_of
from phreatic.studies.optimize.study import optimize, question_of
from phreatic.studies.optimize.trials import with_rates


def optimize_region(region_file: Path, folder: Path, threads: int | None, resume: bool, scheduler: str | None) -> None:
    seconds: dict[str, float] = {}
    restore(folder)
    with timed("reading", seconds):
        project = load(region_file)
    wells = question_of(project).wells
    if OPTIMUM in map(str.casefold, project.scenarios):
        raise InputError(f'{region_file.name}, scenarios: "{OPTIMUM}" is the name of the answer. Rename that scenario.')
    idle = with_rates(project, np.zeros(len(wells)))  # checkpoints know the scenarios by name from the start

    def study(stage: Stage, progress: Progress, executor: Executor) -> Findings:
        with timed("optimizing", seconds):
            answer = optimize(idle, stage.work, progress, executor)
        rates = [f"    {rate.well.name}: {figure(rate.rate)} m3/d" for rate in answer.rates]
        headline, *reasons = answer.findings()
        pumping = with_rates(project, np.array([rate.rate for rate in answer.rates]))
        return Findings(pumping, [section_of(answer)], [headline, *rates, *reasons])

    run_project(idle, folder, threads, resume, scheduler, seconds, study)
