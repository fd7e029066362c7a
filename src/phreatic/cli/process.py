"""Settings for a process that runs one command and nothing else. They must precede the first import of numpy."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

# The threads are numba's. The others would spin on every core as their libraries load, and gain nothing here.
OTHER_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "GDAL_NUM_THREADS")
OBJECTS_BETWEEN_COLLECTIONS = 200_000  # imports make many objects and no garbage

_BLAS = "scipy.linalg.cython_blas"
_is_own = False


def take_over() -> None:
    global _is_own
    _is_own = True
    os.environ.update(dict.fromkeys(OTHER_THREADS, "1"))
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # spares the last collection
    do_without("geopandas")  # pyogrio's plain interface is enough


def do_without(*libraries: str) -> None:
    """Keep out libraries that others import merely because they are installed, unless they are in use already."""
    if _is_own:
        for name in libraries:
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]  # Python's mark for "not installed"


def prepare_numba() -> None:
    """Numba imports all of scipy.linalg only to see whether `np.convolve` may use BLAS. No kernel convolves."""
    if _is_own and _BLAS not in sys.modules:
        do_without(_BLAS)
        try:
            with suppress(ImportError):  # another numba may keep it elsewhere
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS]
