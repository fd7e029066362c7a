"""Conductivity from a covered plot that drains: the instantaneous-profile method (Stoertz et al. 1991, Eqns 4-7)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from phreatic.errors import InputError
from phreatic.model.arrays import Floats, Mask
from phreatic.studies.soil_tools.measurements import Readings

# Drainage slows as a power of time. Readings within this ratio of times differ mostly by noise, and are averaged.
TIME_RATIO = 1.4
LEAST_GRADIENT = 0.1  # below it, a centimetre's error in a tensiometer swamps the result


class Conductivities(NamedTuple):
    """A row for each depth and interval of time, in metres and days. The flux is positive downward."""

    depth: Floats
    time: Floats
    water_content: Floats
    suction: Floats  # NaN beyond the tensiometers
    flux: Floats
    gradient: Floats
    conductivity: Floats


def instantaneous_profile(
    contents: Readings, suctions: Readings, start: float | None, warn: Callable[[str], None]
) -> Conductivities:
    """K = flux / gradient, where the flux through a depth is what the soil above it loses from time `start` on."""
    if not len(contents.time):
        raise InputError('there are no water contents. Add a table with "time (h)", "depth (cm)" and "water_content".')
    start = contents.time.min() if start is None else start
    times, depths, water_content = _profiles(contents, start)
    # The shallowest reading holds up to the surface.
    storage = depths[0] * water_content[:, :1] + cumulative_trapezoid(water_content, depths, initial=0)
    flux = -np.diff(storage, axis=0) / np.diff(times)[:, None]
    suction, gradient = _gradients(suctions, start, times, depths)
    if (unmeasured := np.isnan(gradient)).any():
        scope = "" if unmeasured.all() else f" in {unmeasured[:, 0].sum()} of {len(flux)} intervals"
        warn(f"no two depths have a suction{scope}, so the gradient is taken as 1: gravity alone.")
    gradient = np.where(unmeasured, 1.0, gradient)
    usable = _usable(flux, gradient, warn)
    columns = np.broadcast_arrays(depths, _between(times)[:, None], _between(water_content), suction, flux, gradient)
    rows = [column.T[usable.T] for column in columns]
    return Conductivities(*rows, conductivity=rows[-2] / rows[-1])  # type: ignore[misc]


def _profiles(contents: Readings, start: float) -> tuple[Floats, Floats, Floats]:
    """Times, depths, and water contents on both. The times are those of the depth that was read most often."""
    series = _series(contents, start)
    if not series or any(len(own) < 2 for own, _ in series.values()):
        where = next((f" at {100 * depth:g} cm" for depth, (own, _) in series.items() if len(own) < 2), "")
        raise InputError(
            f"there are fewer than two water contents{where} from the start on. Each depth needs two times."
        )
    times = max((own for own, _ in series.values()), key=len)
    first, last = max(own[0] for own, _ in series.values()), min(own[-1] for own, _ in series.values())
    if first >= last:
        raise InputError("the depths were not read in the same period. Leave out those that were read only briefly.")
    times = np.unique(np.clip(times, first, last))
    return times, np.array(list(series)), np.array([np.interp(times, *own) for own in series.values()]).T


def _series(readings: Readings, start: float) -> dict[float, tuple[Floats, Floats]]:
    """Times and values for each depth, from the shallowest."""
    depths, kept = readings.depth.round(6), readings.time >= start - 1e-9
    series: dict[float, tuple[Floats, Floats]] = {}
    for depth in np.unique(depths[kept]):
        time, value = (column[kept & (depths == depth)] for column in (readings.time, readings.value))
        hours = np.maximum(24 * (time - start), 1e-6)
        _, group, count = np.unique(np.floor(np.log(hours) / np.log(TIME_RATIO)), False, True, True)
        series[float(depth)] = np.bincount(group, time) / count, np.bincount(group, value) / count
    return series


def _gradients(suctions: Readings, start: float, times: Floats, depths: Floats) -> tuple[Floats, Floats]:
    """Suction, and the downward gradient of total head, for each interval and depth. NaN where they are not known."""
    suction, gradient = np.full((2, len(times) - 1, len(depths)), np.nan)
    series = _series(suctions, start)
    read = np.reshape([_within(times, *own) for own in series.values()], (len(series), len(times)))
    for interval, values in enumerate(_between(read.T)):
        places, values = np.array(list(series))[np.isfinite(values)], values[np.isfinite(values)]
        if len(places):
            suction[interval] = np.interp(depths, places, values, left=np.nan, right=np.nan)
        if len(places) > 1:
            gradient[interval] = 1 + np.interp(depths, places, np.gradient(values, places))
    return suction, gradient


def _within(times: Floats, read: Floats, values: Floats) -> Floats:
    """A tensiometer that has failed tells nothing; one that was read a little earlier or later does."""
    slack = (TIME_RATIO - 1) / 2 * np.gradient(times)
    return np.where((times >= read[0] - slack) & (times <= read[-1] + slack), np.interp(times, read, values), np.nan)


def _usable(flux: Floats, gradient: Floats, warn: Callable[[str], None]) -> Mask:
    drains, is_driven = flux > 1e-12, gradient >= LEAST_GRADIENT
    if not (drains & is_driven).any():
        cause = f"the gradient stays below {LEAST_GRADIENT}" if drains.any() else "the soil loses no water"
        raise InputError(f"{cause}, so there is no conductivity. Check the times, the depths and their units.")
    if not drains.all():
        warn(
            f"{np.sum(~drains)} of {flux.size} points are left out, because the soil above lost no water. "
            "If the readings begin during the flooding, give its end with --start."
        )
    if left_out := np.sum(drains & ~is_driven):
        warn(f"{left_out} of {flux.size} points are left out, because the gradient is below {LEAST_GRADIENT}.")
    return drains & is_driven


def _between(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2
