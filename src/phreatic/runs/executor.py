"""Executors, which run independent tasks such as scenarios, and the number of threads that a task may use.

There are three: `LocalExecutor` runs the tasks one after the other in this process, `processes.ProcessPool` spreads
small ones over the cores, and `cluster.Cluster` sends them to dask workers.
"""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numba

from phreatic.errors import InputError

Result = TypeVar("Result")
# A task calls this with the number of steps that it has done. On a cluster, that also stops an abandoned task.
ReportSteps = Callable[[int], None]
# A task takes what all tasks share, its own item, and a `ReportSteps`.
Task = Callable[[Any, Any, ReportSteps], Result]
# An executor calls this with an item's index and the number that its task reported.
Watch = Callable[[int, int], None]
# A run calls this with a label for what it is doing, the steps done, and the steps in all.
Progress = Callable[[str, int, int], None]
# Each item's index with its task's result or error, in the order in which they finish.
Outcomes = Generator[tuple[int, Result | Exception], None, None]

# Numba's fallback threading layer aborts the process if two Python threads enter it at once.
_ONE_AT_A_TIME = threading.RLock()


def allowed_threads() -> int:
    """The most threads that kernels can have: the cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS"))  # noqa: B009  (numba sets it as it starts)


def check_threads(threads: int | None) -> list[str]:
    """Refuse a number of threads that makes no sense, and give a warning for one that is more than is allowed."""
    if threads is None:
        return []
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a whole number, 1 or more, not {threads!r}. Leave it out to use all cores.")
    if threads <= allowed_threads():
        return []
    return [
        f"{threads} threads are more than this machine or NUMBA_NUM_THREADS allows; the run uses {allowed_threads()}."
    ]


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Give the kernels to the calling thread alone, with so many threads or all that are allowed."""
    with _ONE_AT_A_TIME:
        before = numba.get_num_threads()
        numba.set_num_threads(min(threads or before, allowed_threads()))
        try:
            yield
        finally:
            numba.set_num_threads(before)


class Executor(Protocol):
    """What a run or a study needs of whoever computes its tasks."""

    @property
    def warnings(self) -> Sequence[str]:
        """What the user should know about this executor, such as that it has fewer threads than were asked for."""

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        """Run the task for each item, and give the item's index with the result or the error as the tasks finish.

        A failure stops no other task; closing the generator stops them all. The task is a function at the top
        of a module. It leaves `shared` as it is, and may be started again if its worker dies.
        """

    def require_folder(self, folder: Path) -> None:
        """Refuse to go on unless all tasks can write to this folder."""


@dataclass(frozen=True)
class LocalExecutor:
    """Runs the tasks one after the other in this process, each with so many threads or with all that are allowed."""

    threads: int | None = None
    warnings: Sequence[str] = ()

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        """As `Executor.map`. The tasks finish in the order of their items."""
        for index, item in enumerate(items):
            report = partial(watch, index) if watch else lambda steps_done: None
            outcome: Result | Exception
            try:
                with using_threads(self.threads):
                    outcome = task(shared, item, report)
            except Exception as error:
                outcome = error
            yield index, outcome

    def require_folder(self, folder: Path) -> None:
        """The tasks run in this process, which made the folder."""
