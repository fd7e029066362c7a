"""Who runs independent tasks, and with how many threads."""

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

# Numba's fallback threading layer aborts the process if two Python threads enter it at once.
_ONE_AT_A_TIME = threading.RLock()


def allowed_threads() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(getattr(numba.config, "NUMBA_NUM_THREADS"))  # noqa: B009  (numba sets it as it starts)


def check_threads(threads: int | None) -> list[str]:
    """Refuse a number that makes no sense. Gives the warning for one that is more than is allowed here."""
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
class LocalExecutor:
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
