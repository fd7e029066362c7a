"""The executor for many small runs: a process on each core, since threads gain little on a small map."""

import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from phreatic.errors import LostWorkerError
from phreatic.model.grid import Grid
from phreatic.runs.executor import (
    Executor,
    LocalExecutor,
    Outcomes,
    Result,
    Task,
    Watch,
    allowed_threads,
    using_threads,
)

MOST_CELLS = 2_000_000  # of all processes together; beyond that, one run at a time takes all threads
SECONDS_ALONE = 1.5  # of work before the processes start, which takes about as long
ATTEMPTS = 2  # of a task whose process dies


@contextmanager
def process_pool(executor: Executor, grid: Grid) -> Iterator[Executor]:
    """A cluster as it is, and this machine as so many processes as it was to have threads."""
    if isinstance(executor, LocalExecutor):
        cores = min(executor.threads or allowed_threads(), allowed_threads())
        if cores > 1 and cores * grid.rows * grid.columns <= MOST_CELLS:
            pool = ProcessPool(cores, executor.warnings)
            try:
                yield pool
            finally:
                pool.stop()
            return
    yield executor


class ProcessPool:
    def __init__(self, size: int, warnings: Sequence[str] = (), seconds_alone: float = SECONDS_ALONE) -> None:
        self._size, self.warnings, self._seconds_alone = size, warnings, seconds_alone
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        """Tells `watch` nothing: the tasks are short."""
        waiting, running, attempts = deque(range(len(items))), dict[Connection, int](), Counter[int]()
        while waiting and (self._seconds_alone > 0 or (len(items) == 1 and not self._processes)):
            index, began = waiting.popleft(), time.monotonic()
            outcome = _outcome(task, shared, items[index])
            self._seconds_alone -= time.monotonic() - began
            yield index, outcome
        try:
            while waiting or running:
                while len(self._processes) < min(self._size, len(waiting) + len(running)):
                    self._start()
                for line in [line for line in self._processes if line not in running][: len(waiting)]:
                    running[line] = index = waiting.popleft()
                    with suppress(ConnectionError):  # a dead process shows when its answer is read
                        line.send((task, shared, items[index]))
                ready = wait(list(running))
                for line in [line for line in running if line in ready]:
                    index = running.pop(line)
                    try:
                        outcome = line.recv()
                    except (EOFError, OSError):
                        self._stop(line)
                        attempts[index] += 1
                        if attempts[index] < ATTEMPTS:
                            waiting.appendleft(index)
                            continue
                        outcome = LostWorkerError("The run's process died again and again. Out of memory?")
                    yield index, outcome
        finally:
            for line in running:
                self._stop(line)

    def require_folder(self, folder: Path) -> None:
        """The processes are on this machine."""

    def stop(self) -> None:
        for line in list(self._processes):
            self._stop(line)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks that threads hold
        line, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._processes[line] = process

    def _stop(self, line: Connection) -> None:
        process = self._processes.pop(line)
        process.kill()
        process.join()
        line.close()


def _outcome(task: Task[Result], shared: Any, item: Any) -> Result | Exception:
    try:
        with using_threads(1):
            return task(shared, item, lambda done: None)
    except Exception as error:
        return error


def _serve(line: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command ends its processes itself
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            line.send(_outcome(*line.recv()))


def _end_with_parent() -> None:
    """Or a process whose command was killed would go on writing into the work folder."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
