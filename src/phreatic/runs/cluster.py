"""The executor on a dask.distributed cluster."""

import asyncio
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any
from uuid import uuid4

from distributed import Client, Future, KilledWorker, Security, as_completed, get_worker
from distributed.comm import connect

from phreatic.errors import InputError, LostWorkerError, PhreaticError
from phreatic.runs.executor import Outcomes, Report, Result, Task, Watch, allowed_threads, using_threads

CONNECT_SECONDS = 5
FIRST_WORKER_SECONDS = 30  # workers that were started together with the run need a moment
REPORT_SECONDS = 0.25  # as often as the progress bar is drawn


@dataclass(frozen=True)
class Cluster:
    client: Client
    address: str
    threads: int | None
    warnings: Sequence[str]

    def map(
        self, task: Task[Result], shared: Any, items: Sequence[Any], watch: Watch | None = None
    ) -> Outcomes[Result]:
        topic = f"phreatic-{uuid4().hex}"
        if watch:
            self.client.subscribe_topic(topic, lambda event: watch(*event[1]))
        with warnings.catch_warnings():
            # Scattered data would be lost with the worker that holds it. The scheduler keeps a task's arguments.
            warnings.filterwarnings("ignore", "Sending large graph")
            data = self.client.submit(pickle.loads, pickle.dumps(shared), key=f"shared-{topic}")
        indices = {
            self.client.submit(_work, task, data, pickle.dumps(item), index, topic, self.threads, pure=False): index
            for index, item in enumerate(items)
        }
        try:
            for future in as_completed(indices, loop=self.client.loop):
                outcome = self._outcome(future)
                future.release()  # or the workers would hold every result until the last task ends
                yield indices[future], outcome
        finally:
            for future in (*indices, data):
                future.release()
            if watch and self.client.status == "running":
                self.client.unsubscribe_topic(topic)

    def _outcome(self, future: Future) -> Any:
        try:
            return future.result()
        except KilledWorker:
            return LostWorkerError(f"scheduler {self.address}: a task's workers died again and again. Out of memory?")
        except CancelledError as error:
            raise PhreaticError(f"scheduler {self.address}: the cluster is gone, or has dropped the run.") from error
        except Exception as error:
            return error

    def require_folder(self, folder: Path) -> None:
        with NamedTemporaryFile(dir=folder) as probe:
            answers = self.client.run(_can_write_beside, Path(probe.name), on_error="ignore")
        if blind := sorted(worker for worker, can_write in answers.items() if not can_write):
            raise InputError(
                f"{folder}: the workers {', '.join(blind)} cannot write to this work folder. All must see it under "
                "the same path: put it on a shared disk, with --out or, from Python, with TMPDIR."
            )


@contextmanager
def connected(address: str, threads: int | None) -> Iterator[Cluster]:
    try:
        with ThreadPoolExecutor(1) as aside:  # a notebook's own thread already runs an event loop
            aside.submit(asyncio.run, _knock(address)).result()
        client = Client(address, set_as_default=False)
    except Exception as error:  # what answers may be any program, saying anything
        raise InputError(
            f"scheduler {address}: no dask scheduler answers there ({str(error) or 'timed out'}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error
    try:
        _check_workers(client, address)
        fewest = min(client.run(allowed_threads, on_error="ignore").values(), default=threads or 1)
        capped = f"{threads} threads are more than some workers allow; they use as few as {fewest}."
        yield Cluster(client, address, threads, [capped] if threads and threads > fewest else [])
    finally:
        with suppress(OSError):  # a scheduler that is gone
            client.close()


async def _knock(address: str) -> None:
    """Dask's client would wait for ever at a port that is open but silent."""
    async with asyncio.timeout(CONNECT_SECONDS):
        line = await connect(address, **Security().get_connection_args("client"))
        try:
            await line.write({"op": "identity"})
            if (await line.read())["type"] != "Scheduler":
                raise ValueError("it is a worker")
        finally:
            line.abort()


def _check_workers(client: Client, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"scheduler {address}: it has no workers. Start one with: dask worker {address}") from None
    own = version("phreatic")
    answers = client.run(version, "phreatic", on_error="return")
    # A worker that dies while it is asked gives an OSError, and gets no tasks.
    if others := sorted(worker for worker, found in answers.items() if found != own and not isinstance(found, OSError)):
        raise InputError(f"scheduler {address}: the workers {', '.join(others)} lack Phreatic {own}. Install it there.")


def _can_write_beside(probe: Path) -> bool:
    try:
        NamedTemporaryFile(dir=probe.parent).close()
    except OSError:
        return False
    return probe.exists()


def _work(task: Task[Result], shared: Any, item: bytes, index: int, topic: str, threads: int | None) -> Result:
    """On a worker. The item comes as bytes, or dask would take a name for the key of another task."""
    with using_threads(threads):
        return task(shared, pickle.loads(item), _reporter(topic, index))


def _reporter(topic: str, index: int) -> Report:
    worker = get_worker()
    key, due = worker.get_current_task(), 0.0

    def report(done: int) -> None:
        nonlocal due
        # Dask cannot stop a running task, which would go on writing into the folder of a run that has ended.
        state = worker.state.tasks.get(key)
        if state is None or state.state == "cancelled":
            raise PhreaticError("The run has ended, and no longer needs this task.")
        if time.monotonic() >= due:
            worker.log_event(topic, (index, done))
            due = time.monotonic() + REPORT_SECONDS

    return report
