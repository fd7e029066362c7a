"""Reading never opens a network connection, although GDAL and PROJ gladly would.

The readers hand GDAL only files that refer to nothing remote. The settings here are a second fence.
"""

import ctypes
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import rasterio
import rasterio._base

from phreatic.errors import InputError

ADVICE = "Phreatic reads only files on this computer: download the data, and name the copy."
GDAL_SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://none",  # curl gives up at a proxy of an unknown kind
    "GDAL_HTTPS_PROXY": "offline://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
}
_REMOTE = re.compile(r"\w\w://|(^|[\s:=\"'{,])/vsi\w+[/?]|^\s*//", re.IGNORECASE)


def is_remote(text: str) -> bool:
    """Tell whether a text is a URL, one of GDAL's virtual paths, or a Windows share."""
    return _REMOTE.search(text.replace("\\", "/")) is not None


def check_local(path: str) -> None:
    """Raise an InputError if a path does not name a file on this computer."""
    if is_remote(path):
        raise InputError(f"{path:.200} is an address on a network, or a virtual path. {ADVICE}")


@contextmanager
def offline() -> Iterator[None]:
    """Keep GDAL and PROJ off the network within the block. The caller's own settings return afterwards."""
    with ExitStack() as undo:
        for is_on, switch in _grid_downloads():
            undo.callback(switch, is_on)
            switch(False)
        setting = os.environ.get("PROJ_NETWORK")
        if setting is None:
            undo.callback(os.environ.pop, "PROJ_NETWORK", None)
        else:
            undo.callback(os.environ.update, PROJ_NETWORK=setting)
        os.environ["PROJ_NETWORK"] = "OFF"  # for each copy of PROJ that has yet to start
        with rasterio.Env(**GDAL_SETTINGS):
            yield


def _grid_downloads() -> Iterator[tuple[bool, Callable[[bool], object]]]:
    """Yield, for each copy of PROJ that may have started, whether it downloads datum grids, and its switch."""
    if "pyproj" in sys.modules:
        from pyproj import network

        yield network.is_network_enabled(), network.set_network_enabled
    with suppress(OSError, AttributeError):  # rasterio has no switch, and Windows hides GDAL's
        gdal = ctypes.CDLL(str(rasterio._base.__file__))
        yield bool(gdal.OSRGetPROJEnableNetwork()), gdal.OSRSetPROJEnableNetwork
