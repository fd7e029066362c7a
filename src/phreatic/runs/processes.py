"""The executor for a study's many small runs: a process on each core, since threads gain little on a small map."""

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
SECONDS_ALONE = 1.5  # of work in this process before others are started, which takes about as long
ATTEMPTS = 2  # of a task whose process dies


@contextmanager
def process_pool(executor: Executor, grid: Grid) -> Iterator[Executor]:
    """The best executor for many runs on a grid: a pool with a process for each thread of a local executor.

    A cluster is given back as it is. So is a local executor with one thread, or one for a grid that is too large.
    """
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
    """Runs tasks in up to `size` processes of one thread each. Call `stop` to end them.

    The first `seconds_alone` of work are done in this process, so that a short study never waits for others to start.
    """

    def __init__(self, size: int, warnings: Sequence[str] = (), seconds_alone: float = SECONDS_ALONE) -> None:
        self.warnings = warnings
        self._size = size
        self._seconds_alone = seconds_alone
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}  # by the pipe to each

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        """As `Executor.map`. The tasks are short, so `watch` is told nothing."""
        waiting = deque(range(len(items)))
        is_single_task = len(items) == 1 and not self._processes
        while waiting and (self._seconds_alone > 0 or is_single_task):
            index = waiting.popleft()
            began = time.monotonic()
            outcome = _run_task(task, shared, items[index])
            self._seconds_alone -= time.monotonic() - began
            yield index, outcome
        yield from self._map_in_processes(task, shared, items, waiting)

    def require_folder(self, folder: Path) -> None:
        """There is nothing to check, since the processes are on this machine."""

    def stop(self) -> None:
        """End all processes at once."""
        for pipe in list(self._processes):
            self._stop_process(pipe)

    def _map_in_processes(
        self, task: Task[Result], shared: Any, items: Sequence[Any], waiting: deque[int]
    ) -> Outcomes[Result]:
        running: dict[Connection, int] = {}  # the index of the item that each busy process has
        deaths: Counter[int] = Counter()
        try:
            while waiting or running:
                while len(self._processes) < min(self._size, len(waiting) + len(running)):
                    self._start_process()
                idle = [pipe for pipe in self._processes if pipe not in running]
                for pipe in idle[: len(waiting)]:
                    running[pipe] = waiting.popleft()
                    with suppress(ConnectionError):  # a dead process shows when its answer is read
                        pipe.send((task, shared, items[running[pipe]]))
                answered = wait(list(running))
                for pipe in [pipe for pipe in running if pipe in answered]:
                    index = running.pop(pipe)
                    try:
                        outcome = pipe.recv()
                    except (EOFError, OSError):
                        self._stop_process(pipe)
                        deaths[index] += 1
                        if deaths[index] < ATTEMPTS:
                            waiting.appendleft(index)
                            continue
                        outcome = LostWorkerError("The run's process died again and again. Out of memory?")
                    yield index, outcome
        finally:
            for pipe in running:
                self._stop_process(pipe)

    def _start_process(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks that threads hold
        own_end, other_end = context.Pipe()
        process = context.Process(target=_serve, args=(other_end,), daemon=True)
        process.start()
        other_end.close()
        self._processes[own_end] = process

    def _stop_process(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def _run_task(task: Task[Result], shared: Any, item: Any) -> Result | Exception:
    """The task's result on one thread, or the error that it raised."""
    try:
        with using_threads(1):
            return task(shared, item, lambda steps_done: None)
    except Exception as error:
        return error


def _serve(pipe: Connection) -> None:
    """The life of a process in the pool: it answers tasks until its pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its processes itself
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_run_task(*pipe.recv()))


def _end_with_parent() -> None:
    """End this process when its parent is killed, so that it does not go on writing into the work folder."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
