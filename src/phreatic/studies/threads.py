"""How many threads the kernels use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral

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
