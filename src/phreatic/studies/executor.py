"""Runs independent tasks: here, one after another, or on a cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from phreatic.errors import InputError
from phreatic.studies.threads import check_threads, using_threads

Result = TypeVar("Result")
Report = Callable[[int], None]  # a task tells how far it is; on a cluster this also stops an abandoned task
Task = Callable[[Any, Any, Report], Result]  # takes what all tasks share, and its own item
Watch = Callable[[int, int], None]  # hears an item's index, and what its task reported
Progress = Callable[[str, int, int], None]  # what is running, steps done, steps in all
Outcomes = Generator[tuple[int, Result | Exception], None, None]


class Executor(Protocol):
    @property
    def warnings(self) -> Sequence[str]: ...

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        """Each item's index with its result, or with the error that it raised, as the tasks finish.

        A failure stops no other task; closing the generator stops them all. The task is a function at the top
        of a module. It leaves `shared` as it is, and may be started again if its worker dies.
        """

    def require_folder(self, folder: Path) -> None:
        """Refuse to go on unless all tasks can write to this folder."""


@dataclass(frozen=True)
class Local:
    threads: int | None = None
    warnings: Sequence[str] = ()

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        for index, item in enumerate(items):
            outcome: Result | Exception
            try:
                with using_threads(self.threads):
                    outcome = task(shared, item, partial(watch, index) if watch else lambda done: None)
            except Exception as error:
                outcome = error
            yield index, outcome

    def require_folder(self, folder: Path) -> None:
        """The tasks run in this process, which made the folder."""


@contextmanager
def executor_for(threads: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """The dask.distributed cluster at an address or, without one, this process."""
    too_many = check_threads(threads)
    if scheduler is None:
        yield Local(threads, too_many)
        return
    try:
        from phreatic.studies.cluster import connected
    except ImportError as error:
        raise InputError(
            f"scheduler {scheduler}: a cluster needs dask.distributed ({error}). "
            "Install Phreatic with its extra: pip install 'phreatic[cluster]'."
        ) from error
    with connected(scheduler, threads) as cluster:
        yield cluster
