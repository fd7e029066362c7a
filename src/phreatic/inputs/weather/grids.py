"""Gridded weather in NetCDF, by the CF conventions. Only the pixels and days near the region are read."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.messages import listing, suggest
from phreatic.model.arrays import Floats, Mask
from phreatic.model.grid import Grid

SUFFIXES = {".nc", ".nc4", ".cdf"}
MOST_VALUES = 100_000_000  # of one variable, over the region and the period
MOST_PIXELS = 50_000_000  # of the file's whole map
MARGIN = 2  # pixels around the region, so that a cell on a coast finds one with values
DEGREES = "EPSG:4326"

# As in CF, CMIP, E-OBS, ERA5, Daymet, gridMET and the grids of KNMI and DWD.
NAMES = {
    "precipitation": "pr rr tp prcp precip rain rainfall precipitation_amount precipitation_flux",
    "reference_evapotranspiration": "pet et0 eto ev24 evspsblpot",
    "temperature": "tas tg t2m tmean tavg",
    "temperature_min": "tasmin tn tmin tmmn",
    "temperature_max": "tasmax tx tmax tmmx",
    "relative_humidity": "hurs hu rh",
    "wind_speed": "sfcwind fg vs wind",
    "radiation": "rsds qq ssrd surface_downwelling_shortwave_flux_in_air",
    "sunshine": "sund duration_of_sunshine",
}
_AT_TEN_METRES = ("sfcwind", "fg", "vs", "si10")  # by the definitions of CMIP, E-OBS, gridMET and ERA5
_AXES = (("x", "lon", "longitude", "easting"), ("y", "lat", "latitude", "northing"))


class Pixels(NamedTuple):
    """One variable around the region."""

    variable: str
    unit: str | None
    moments: Floats
    values: Floats  # by pixel and moment
    positions: Floats  # x and y of each pixel, in the grid's CRS
    size: float  # m between neighbours
    crs_is_assumed: bool
    height: float | None  # m above the land, if the file tells


def variables_in(path: Path) -> dict[str, str]:
    """The file's names for the weather variables that it has."""
    with _opened(path) as dataset:
        known = {str(item.attrs.get("standard_name")): str(name) for name, item in dataset.data_vars.items()}
        known |= {str(name).lower(): str(name) for name in dataset.data_vars}
    options = {name: [known[alias] for alias in (name, *NAMES[name].split()) if alias in known] for name in NAMES}
    return {name: found[0] for name, found in options.items() if found}


def read_pixels(path: Path, variable: str | None, crs: str | None, grid: Grid, days: tuple[int, int]) -> Pixels:
    """Without a name, the file's only variable. `days` are the first and the last ordinal that are needed."""
    with _opened(path) as dataset:
        field = _field(dataset, variable, path.name)
        time = _time_axis(field, path.name)
        moments = _moments(dataset, time, path.name)
        wanted = np.flatnonzero((moments >= days[0] - 62) & (moments <= days[1] + 62))  # whole months too
        if not len(wanted):
            first, last = (date.fromordinal(int(moment)) for moment in (moments.min(), moments.max()))
            raise InputError(f"{path.name} covers {first} to {last}. Choose another period or another file.")
        x, y, known = _coordinates(dataset, field, crs, path.name)
        east, north = _project(x.values, y.values, known or grid.crs, grid.crs)
        size, near = _near(east, north, grid, path.name)
        window = {axis: slice(int(at.min()), int(at.max()) + 1) for axis, at in zip(x.dims, near.nonzero())}  # noqa: B905
        span = slice(int(wanted[0]), int(wanted[-1]) + 1)
        field = field.isel(window | {time: span})
        if others := [str(axis) for axis in field.dims if axis not in (time, *x.dims) and field.sizes[axis] > 1]:
            raise InputError(f'{path.name}: "{field.name}" also varies along {listing(others)}. Keep one of each.')
        if field.size > MOST_VALUES:
            raise InputError(
                f'{path.name}: "{field.name}" has {field.size:,} values in the region and the period; the limit is '
                f"{MOST_VALUES:,}. Make them daily, or the pixels larger."
            )
        values = field.load().transpose(..., *x.dims, time).values.reshape(-1, len(moments[span]))
        positions = np.column_stack([axis[tuple(window.values())].ravel() for axis in (east, north)])
        unit = str(field.attrs.get("units", "")).strip() or None
        return Pixels(str(field.name), unit, moments[span], values, positions, size, known is None, _height(field))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import xarray

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
            with xarray.open_dataset(path.resolve(), engine="netcdf4", **options) as dataset:
                yield dataset
    except (OSError, ValueError, RuntimeError, TypeError, LookupError, OverflowError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or str(error).split("\n")[0]
        raise InputError(f"{path.name} cannot be read as gridded weather: {cause.rstrip('.')}.") from None


def _field(dataset: Any, variable: str | None, name: str) -> Any:
    fields = [str(key) for key, item in dataset.data_vars.items() if item.ndim > 1 and not key.endswith("nds")]
    if variable is None and len(fields) != 1:
        raise InputError(f"{name} has {len(fields)} variables. Set column to one of them: {listing(fields)}.")
    if variable is not None and variable not in dataset.data_vars:
        raise InputError(f'{name} has no variable "{variable}". {suggest(variable, fields)}')
    return dataset[variable or fields[0]]


def _height(field: Any) -> float | None:
    if "height" in field.coords and field["height"].size == 1:
        return float(field["height"].values.item())
    words = " ".join(str(field.attrs.get(key, "")) for key in ("height", "long_name", "description"))
    if match := re.search(r"(\d+(?:\.\d+)?)[ -]?m(?:et(?:re|er)s?)?\b(?! ?/| s)", f"{words} {field.name}"):
        return float(match[1])
    return 10.0 if str(field.name).lower() in _AT_TEN_METRES else None


def _time_axis(field: Any, name: str) -> str:
    for axis in field.dims:
        if " since " in str(field[axis].attrs.get("units")):
            return str(axis)
    raise InputError(f'{name}: "{field.name}" has no axis of time. It needs units like "days since 2000-01-01".')


def _moments(dataset: Any, time: str, name: str) -> Floats:
    """The start of each interval, where the file gives their bounds. A calendar without 29 February has a gap."""
    from netCDF4 import num2date

    axis = dataset[time]
    calendar, bounds = str(axis.attrs.get("calendar", "standard")), axis.attrs.get("bounds")
    if "360" in calendar or calendar in ("all_leap", "366_day"):
        raise InputError(f'{name} has the calendar "{calendar}". Convert it to the standard one.')
    numbers = dataset[bounds].values.min(axis=-1) if bounds in dataset.variables else axis.values
    stamps: Any = num2date(numbers, axis.attrs["units"], calendar)
    return np.array([date(t.year, t.month, t.day).toordinal() + (t.hour + t.minute / 60) / 24 for t in stamps])


def _coordinates(dataset: Any, field: Any, crs: str | None, name: str) -> tuple[Any, Any, str | None]:
    """x and y of every pixel, and their CRS if it is known."""
    import xarray

    found = {str(key).lower(): dataset[key] for key in dataset.variables if set(dataset[key].dims) <= set(field.dims)}
    pairs = [(found[x], found[y]) for x, y in zip(*_AXES, strict=True) if x in found and y in found]
    if not pairs:
        raise InputError(f"{name} has no coordinates x and y, or lon and lat. Add them.")
    crs = crs or _mapping(dataset, field)
    in_degrees = [pair for pair in pairs if "lon" in pair[0].name.lower() or "deg" in str(pair[0].attrs.get("units"))]
    x, y = pairs[0] if crs else (in_degrees or pairs)[0]
    if in_degrees and x is in_degrees[0][0]:
        crs = DEGREES
    elif x.attrs.get("units") == "km" and "kilomet" not in (crs or ""):
        x, y = x * 1000, y * 1000
    if x.dims != y.dims and x.size * y.size > MOST_PIXELS:
        raise InputError(f"{name} has more than the limit of {MOST_PIXELS:,} pixels. Cut out the region first.")
    y, x = xarray.broadcast(y, x)
    return x, y, crs


def _mapping(dataset: Any, field: Any) -> str | None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    for key in (field.attrs.get("grid_mapping"), "spatial_ref", "crs"):
        try:
            return str(CRS.from_cf(dataset[key].attrs).to_wkt())
        except (CRSError, KeyError):
            continue
    return None


def _project(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    from pyproj import Transformer

    east, north = Transformer.from_crs(source, target, always_xy=True).transform(x.astype(float), y.astype(float))
    return np.atleast_1d(east), np.atleast_1d(north)


def _near(east: Floats, north: Floats, grid: Grid, name: str) -> tuple[float, Mask]:
    """The size of the pixels at the region, and those within the margin. A lone pixel is infinitely large."""
    west, south, far_east, far_north = grid.bounds
    distance = np.hypot(east - np.clip(east, west, far_east), north - np.clip(north, south, far_north))
    distance = np.nan_to_num(distance, nan=np.inf, posinf=np.inf)
    nearest = np.unravel_index(distance.argmin(), distance.shape)
    around = tuple(slice(max(int(at) - 1, 0), int(at) + 2) for at in nearest)
    apart = np.hypot(east[around] - east[nearest], north[around] - north[nearest])
    size = float(np.median(apart[apart > 0])) if (apart > 0).any() else np.inf
    if not distance[nearest] <= size or np.isinf(distance[nearest]):
        raise InputError(f"{name} does not cover the region. Is it the right file, and is its crs right?")
    return size, distance <= MARGIN * size
