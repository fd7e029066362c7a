"""What every long call has around its work: who computes, where files wait, and what the user is told meanwhile.

Messages go to the logger `phreatic`: warnings about inputs and results at level WARNING, and other news at INFO.
"""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from phreatic.api.arguments import RegionOrPath, as_region
from phreatic.api.region import Region, as_path
from phreatic.errors import InputError, PhreaticWarning
from phreatic.model.region import Project
from phreatic.outputs.staging import StagingFolder, restore, staged
from phreatic.runs.checkpoints import can_resume, chosen_interval, has_checkpoints
from phreatic.runs.executor import Executor, Progress
from phreatic.runs.run_context import executor_for, timed

Folder = str | PathLike[str]

logger = logging.getLogger("phreatic")


class Workspace(NamedTuple):
    """What a job works with while it runs."""

    executor: Executor
    folder: Path  # for checkpoints and other files that only the job itself needs
    stage: StagingFolder | None  # where results wait to be published; None if the job has no output folder


class Job:
    """One call of `run` or of a study, with the arguments that they all share.

    `record` is the name of the file that lists the job's results, such as run.json. Jobs with different records can
    share an output folder.
    """

    def __init__(
        self,
        record: str,
        out: Folder | None,
        resume: bool,
        threads: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> None:
        if resume and out is None:
            raise InputError("resume needs out, the folder in which the interrupted run left its checkpoints.")
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function that takes a label, the steps done and the steps in all.")
        self.out = None if out is None else as_path(out, "out")
        self.progress: Progress = progress or (lambda label, done, total: None)
        self.seconds: dict[str, float] = {}
        self.record = record
        self._resume = resume
        self._threads = threads
        self._scheduler = scheduler

    def read(self, region: RegionOrPath) -> Region:
        """Load the region, if it is a path."""
        if self.out:  # first, since bad input would end the job before earlier results are whole again
            restore(self.out, self.record)
        with self.timed("reading"):
            return as_region(region)

    def timed(self, phase: str) -> AbstractContextManager[None]:
        """Time a block, for the job's record."""
        return timed(phase, self.seconds)

    @contextmanager
    def workspace(self, project: Project) -> Iterator[Workspace]:
        """Connect to the executor and claim a work folder, which is a temporary one if the job has no output folder."""
        chosen_interval()  # refuse a bad one now, before earlier checkpoints are discarded
        warn(project.warnings)
        with ExitStack() as cleanup:
            executor = cleanup.enter_context(executor_for(self._threads, self._scheduler))
            for message in executor.warnings:
                warnings.warn(message, PhreaticWarning, stacklevel=4)
            if self.out is None:
                folder = cleanup.enter_context(TemporaryDirectory(prefix="phreatic-", ignore_cleanup_errors=True))
                yield Workspace(executor, Path(folder), None)
            else:
                stage = cleanup.enter_context(staged(self.out, self.record))
                self._keep_or_discard_checkpoints(project, stage)
                yield Workspace(executor, stage.work, stage)

    def _keep_or_discard_checkpoints(self, project: Project, stage: StagingFolder) -> None:
        if self._resume and can_resume(project, stage.work):
            logger.info(f"Resuming the run in {stage.destination}.")
            return
        if self._resume and not has_checkpoints(stage.work):
            logger.info(f"Nothing to resume in {stage.destination}: starting afresh.")
        elif not self._resume and has_checkpoints(stage.work):
            warn([f"{stage.destination} held an unfinished run. Without --resume, this one starts afresh."])
        stage.discard_work()
        stage.work.mkdir()


def warn(messages: Iterable[str]) -> None:
    """Log each message as a warning."""
    for message in messages:
        logger.warning(message)
