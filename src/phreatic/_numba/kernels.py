"""Decorators for the numba kernels, and the place where their machine code is kept."""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast math lets loops use vector instructions. It assumes finite numbers, so kernels get ENDLESS for infinity.
FINITE_INFINITY = 1e30
THREADED_FROM = 40_000  # values
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": True, "no_cfunc_wrapper": True}
# Without numba's runtime nothing can be allocated, and no loop stops to count references to its arrays.
_NO_ALLOCATION: dict[str, Any] = {"_nrt": False}

# Casts for kernels. Single precision fills a vector with twice the values; an unsigned index needs no sign test.
single = cast(Callable[[Any], float], np.float32)
counter = cast(Callable[[Any], int], np.int32)
signed = cast(Callable[[Any], int], np.intp)
unsigned = cast(Callable[[Any], int], np.uint64)


def cache_folder() -> Path:
    """The user's folder for compiled kernels and soil tables. Deleting it is always safe."""
    return Path(os.environ.get("PHREATIC_CACHE") or platformdirs.user_cache_dir("phreatic"))


@cache
def source_digest(package: Path) -> str:
    """A fingerprint of a package's code, with that of the package around it and of the kernels' tools."""
    tools = Path(__file__).parent
    folders = [package, tools] if package.parent == tools.parent else [package, package.parent, tools]
    files = sorted(file for folder in folders for file in folder.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def _compile_and_keep(function: Function, suffix: str = "", **options: Any) -> Function:
    # Numba renews a kernel when its own file changes, but not when a function that it calls from
    # another file does. A folder for each state of the package closes that gap.
    config: Any = numba.config
    chosen = config.CACHE_DIR
    digest = source_digest(Path(inspect.getfile(function)).parent)
    config.CACHE_DIR = str(Path(chosen or cache_folder() / "kernels") / (digest + suffix))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    finally:
        config.CACHE_DIR = chosen


def inlined(function: Function) -> Function:
    """A function of one cell or node, which becomes part of the loop that calls it. Never returns an array."""
    options: dict[str, Any] = {**_OPTIONS, **_NO_ALLOCATION, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


def always_inline(function: Function) -> Function:
    """Inlined before typing: slower to compile, but able to return arrays, and tuples that hold records."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A loop on one thread, which lets other threads run."""
    return _compile_and_keep(function, nogil=True, **_NO_ALLOCATION)


def parallel_kernel(function: Function) -> Function:
    """A loop whose `prange` is spread over the threads, if its first argument is a large array.

    Small maps gain nothing from threads, and their plain loop compiles in a fraction of the time.
    Arrays that the loop writes must not come in a tuple: numba takes such writes for dead code.
    """
    serial, threaded = kernel(function), _compile_and_keep(function, "-threads", parallel=True)

    @wraps(function)
    def dispatch(*arguments: Any) -> Any:
        return (threaded if arguments[0].size >= THREADED_FROM else serial)(*arguments)

    return cast(Function, dispatch)


@cast(Callable[[Any], Callable[[Any, int], int]], numba.extending.intrinsic)
def next_ticket(_: Any, counts: Any, turn: Any) -> Any:
    """In a kernel: 0, 1, 2 and so on, each to one thread only, from an array that holds a 64-bit zero.

    `prange` gives each thread an equal part beforehand, so all wait for the hardest part or the slowest core.
    `turn` must change in the calling loop, or numba would move the call out of it.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = context.make_array(counts)(context, builder, values[0]).data
        return builder.atomic_rmw("add", count, context.get_constant(numba.int64, 1), "monotonic")

    return numba.int64(counts, turn), generate
