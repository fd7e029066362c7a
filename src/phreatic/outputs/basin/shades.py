"""Classes and colours of a plane's pixels, the same at every time."""

import base64
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from phreatic.arrays import Floats
from phreatic.outputs.basin.plots import label, round_span
from phreatic.outputs.legends import ramp, round_step

MOST_CLASSES = 11
DRY = ("#a6611a", "#dfc27d", "#faf3dc")  # ColorBrewer's, as in quantities.py, but light enough to draw on
SATURATED = ("#deebf7", "#9ecae1", "#4f9bd0")
WETTER = ("#ffffd9", "#c7e9b4", "#41b6c4", "#2b7bba")
SUCTION_CLASSES, PRESSURE_CLASSES = 6, 4
USUAL = (0.5, 99.5)  # percentiles; a crust or a well's cell must not take all the classes
LEAST_HEAD = 0.01  # m


class Shades(NamedTuple):
    limits: Sequence[float]
    colours: Sequence[str]  # one more

    @property
    def labels(self) -> list[str]:
        return [*map(label, self.limits), ""]

    def picture(self, pixels: Floats) -> str:
        """A PNG as a data URL, clear where there is no value."""
        clear = len(self.colours)
        classes = np.where(np.isnan(pixels), clear, np.digitize(pixels, self.limits))
        image, file = Image.fromarray(classes.astype(np.uint8)), io.BytesIO()
        image.putpalette(bytes.fromhex("".join(colour[1:] for colour in self.colours) + "ffffff"))
        image.save(file, "PNG", transparency=clear)
        return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def even_shades(values: Floats, colours: Sequence[str]) -> Shades:
    low, high = round_span(values)
    step = round_step((high - low) / MOST_CLASSES)
    limits = np.arange(round(low / step) + 1, max(round(high / step), round(low / step) + 2)) * step
    return Shades(limits.tolist(), ramp(colours, len(limits) + 1))


def pressure_shades(values: Floats) -> Shades:
    """Brown under suction and blue under pressure, in steps of 1, 2 and 5."""
    low, high = np.nanpercentile(values, USUAL)
    below, above = _rungs(-low, SUCTION_CLASSES - 1), _rungs(high, PRESSURE_CLASSES - 1)
    limits = [*(-rung for rung in below), 0, *reversed(above)]
    return Shades(limits, ramp(DRY, len(below) + 1) + ramp(SATURATED, len(above) + 1))


def _rungs(largest: float, count: int) -> list[float]:
    """Round numbers below the largest, falling."""
    rungs = [round_step(max(largest, LEAST_HEAD))]
    while len(rungs) <= count:
        rungs.append(round_step(rungs[-1] / 2.6))
    return rungs[1:]
