"""Conductivity from a covered plot that drains: the instantaneous-profile method (Stoertz et al. 1991, Eqns 4-7).

The plot is flooded and covered, and water contents and suctions are read at several depths while it drains. No water
passes the surface, so the flux through a depth is what the soil above it loses. Darcy's law then gives

    K = flux / gradient of total head

The method takes all flow as vertical. It gives a drying curve, and only for the suctions through which the plot passes.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from phreatic.errors import InputError
from phreatic.inputs.tables.reader import Warn
from phreatic.model.arrays import Floats, Mask
from phreatic.studies.soil_tools.measurements import SensorReadings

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


class _Record(NamedTuple):
    """The readings at one depth, in order of time."""

    times: Floats
    values: Floats


def instantaneous_profile(
    contents: SensorReadings, suctions: SensorReadings, start: float | None, warn: Warn
) -> Conductivities:
    """Find the conductivity at each depth of the water contents, in each interval between their times.

    `start` is when the flooding ended, in days on the readings' clock. The default is the first water content.
    """
    if not len(contents.time):
        raise InputError('there are no water contents. Add a table with "time (h)", "depth (cm)" and "water_content".')
    start = contents.time.min() if start is None else start
    times, depths, water_content = _profiles(contents, start)
    # The shallowest reading holds up to the surface.
    storage = depths[0] * water_content[:, :1] + cumulative_trapezoid(water_content, depths, initial=0)
    flux = -np.diff(storage, axis=0) / np.diff(times)[:, None]

    suction, gradient = _suctions_and_gradients(suctions, start, times, depths)
    unmeasured = np.isnan(gradient)
    if unmeasured.any():
        scope = "" if unmeasured.all() else f" in {unmeasured[:, 0].sum()} of {len(flux)} intervals"
        warn(f"no two depths have a suction{scope}, so the gradient is taken as 1: gravity alone.")
    gradient = np.where(unmeasured, 1.0, gradient)
    usable = _usable(flux, gradient, warn)

    def rows(values: Floats) -> Floats:
        """Give the usable ones of values on (interval, depth), depth by depth."""
        return np.broadcast_to(values, usable.shape).T[usable.T]

    return Conductivities(
        depth=rows(depths),
        time=rows(_midpoints(times)[:, None]),
        water_content=rows(_midpoints(water_content)),
        suction=rows(suction),
        flux=rows(flux),
        gradient=rows(gradient),
        conductivity=rows(flux) / rows(gradient),
    )


def _profiles(contents: SensorReadings, start: float) -> tuple[Floats, Floats, Floats]:
    """Give times, depths, and the water contents on (time, depth).

    The times are those of the depth that was read most often, within the period in which all depths were read.
    """
    by_depth = _records_by_depth(contents, start)
    too_short = [depth for depth, record in by_depth.items() if len(record.times) < 2]
    if too_short or not by_depth:
        where = f" at {100 * too_short[0]:g} cm" if too_short else ""
        raise InputError(
            f"there are fewer than two water contents{where} from the start on. Each depth needs two times."
        )
    records = by_depth.values()
    first = max(record.times[0] for record in records)
    last = min(record.times[-1] for record in records)
    if first >= last:
        raise InputError("the depths were not read in the same period. Leave out those that were read only briefly.")
    most_times = max((record.times for record in records), key=len)
    times = np.unique(np.clip(most_times, first, last))
    water_content = np.array([np.interp(times, record.times, record.values) for record in records]).T
    return times, np.array(list(by_depth)), water_content


def _records_by_depth(readings: SensorReadings, start: float) -> dict[float, _Record]:
    """Give each depth's readings from the start on, the shallowest first, averaged in bins of TIME_RATIO."""
    depths = readings.depth.round(6)
    is_draining = readings.time >= start - 1e-9
    records = {}
    for depth in np.unique(depths[is_draining]):
        chosen = is_draining & (depths == depth)
        times = readings.time[chosen]
        hours = np.maximum(24 * (times - start), 1e-6)
        _, bins, counts = np.unique(
            np.floor(np.log(hours) / np.log(TIME_RATIO)), return_inverse=True, return_counts=True
        )
        mean_values = np.bincount(bins, readings.value[chosen]) / counts
        records[float(depth)] = _Record(np.bincount(bins, times) / counts, mean_values)
    return records


def _suctions_and_gradients(
    suctions: SensorReadings, start: float, times: Floats, depths: Floats
) -> tuple[Floats, Floats]:
    """Give the suction and the downward gradient of total head on (interval, depth). They are NaN where unknown."""
    suction = np.full((len(times) - 1, len(depths)), np.nan)
    gradient = suction.copy()
    records = _records_by_depth(suctions, start)
    tensiometer_depths = np.array(list(records))
    at_times = np.reshape([_interpolated(record, times) for record in records.values()], (len(records), len(times)))
    for interval, profile in enumerate(_midpoints(at_times.T)):
        known_depths = tensiometer_depths[np.isfinite(profile)]
        known = profile[np.isfinite(profile)]
        if len(known):
            suction[interval] = np.interp(depths, known_depths, known, left=np.nan, right=np.nan)
        if len(known) > 1:
            gradient[interval] = 1 + np.interp(depths, known_depths, np.gradient(known, known_depths))
    return suction, gradient


def _interpolated(record: _Record, times: Floats) -> Floats:
    """Give a tensiometer's suction at these times. It is NaN well outside its record, as after it has failed."""
    margin = (TIME_RATIO - 1) / 2 * np.gradient(times)
    is_covered = (times >= record.times[0] - margin) & (times <= record.times[-1] + margin)
    return np.where(is_covered, np.interp(times, record.times, record.values), np.nan)


def _usable(flux: Floats, gradient: Floats, warn: Warn) -> Mask:
    """Tell which points have a downward flux and a clear gradient, and warn of the others."""
    drains = flux > 1e-12
    has_gradient = gradient >= LEAST_GRADIENT
    if not (drains & has_gradient).any():
        cause = f"the gradient stays below {LEAST_GRADIENT}" if drains.any() else "the soil loses no water"
        raise InputError(f"{cause}, so there is no conductivity. Check the times, the depths and their units.")
    if not drains.all():
        warn(
            f"{np.sum(~drains)} of {flux.size} points are left out, because the soil above lost no water. "
            "If the readings begin during the flooding, give its end with --start."
        )
    left_out = np.sum(drains & ~has_gradient)
    if left_out:
        warn(f"{left_out} of {flux.size} points are left out, because the gradient is below {LEAST_GRADIENT}.")
    return drains & has_gradient


def _midpoints(values: Floats) -> Floats:
    return (values[1:] + values[:-1]) / 2
