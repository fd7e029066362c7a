"""Where a run computes: in this process, or on a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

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
