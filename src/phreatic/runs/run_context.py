"""What surrounds a run: who computes it, this process or a cluster, and how long each of its phases takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from phreatic.errors import InputError
from phreatic.runs.executor import Executor, LocalExecutor, check_threads


@contextmanager
def executor_for(threads: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """The dask.distributed cluster at an address or, without one, this process."""
    too_many = check_threads(threads)
    if scheduler is None:
        yield LocalExecutor(threads, too_many)
        return
    try:
        from phreatic.runs.cluster import connected
    except ImportError as error:
        raise InputError(
            f"scheduler {scheduler}: a cluster needs dask.distributed ({error}). "
            "Install Phreatic with its extra: pip install 'phreatic[cluster]'."
        ) from error
    with connected(scheduler, threads) as cluster:
        yield cluster


@contextmanager
def timed(phase: str, seconds: dict[str, float]) -> Iterator[None]:
    """Note in `seconds` how long the block takes, under the name of the phase."""
    start = perf_counter()
    yield
    seconds[phase] = perf_counter() - start
