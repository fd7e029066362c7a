"""What every long command needs around its work: a stage for the results, a progress bar and an executor."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phreatic.cli import display
from phreatic.model.region import Project
from phreatic.outputs.staging import Stage, staged
from phreatic.runs.checkpoints import can_resume, chosen_interval, has_checkpoints
from phreatic.runs.executor import Executor, Progress
from phreatic.runs.run_context import executor_for


@contextmanager
def workplace(
    project: Project, folder: Path, record: str, threads: int | None, resume: bool, scheduler: str | None
) -> Iterator[tuple[Stage, Progress, Executor]]:
    """`record` is the name of the file that lists the command's results."""
    chosen_interval()  # a bad one must not cost the checkpoints
    display.warn(project.warnings)
    with executor_for(threads, scheduler) as executor, staged(folder, record) as stage, display.progress_bar() as bar:
        display.warn(executor.warnings)
        _prepare_work(project, stage, resume)
        yield stage, bar, executor


def _prepare_work(project: Project, stage: Stage, resume: bool) -> None:
    if resume and can_resume(project, stage.work):
        display.tell(f"Resuming the run in {stage.destination}.")
        return
    if resume:
        display.tell(f"Nothing to resume in {stage.destination}: starting afresh.")
    elif has_checkpoints(stage.work):
        display.warn([f"{stage.destination} held an unfinished run. Without --resume, this one starts afresh."])
    stage.discard_work()
    stage.work.mkdir()
