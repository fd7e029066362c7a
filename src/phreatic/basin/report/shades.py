"""Classes and colours of a plane's pixels."""

import base64
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from phreatic.basin.report.plots import label, span
from phreatic.model.arrays import Floats
from phreatic.outputs.legends import ramp, round_step

MOST_CLASSES = 14
DRY = ("#a6611a", "#dfc27d", "#faf3dc")  # ColorBrewer's, as in quantities.py, but light enough to draw on
SATURATED = ("#deebf7", "#9ecae1", "#4f9bd0")
WETTER = ("#ffffd9", "#c7e9b4", "#41b6c4", "#2b7bba")
SUCTION_CLASSES, PRESSURE_CLASSES = 7, 5
USUAL = 90  # percentile; a crust or a well's cell must not take all the classes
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
    low, high = span(values)
    step = round_step((high - low) / MOST_CLASSES)
    limits = np.arange(math.floor(low / step + 0.01) + 1, math.ceil(high / step - 0.01)) * step
    return Shades(limits.tolist(), ramp(colours, len(limits) + 1))


def pressure_shades(values: Floats) -> Shades:
    """Brown under suction and blue under pressure, each in its own steps."""
    below, above = _rungs(-values[values < 0], SUCTION_CLASSES), _rungs(values[values >= 0], PRESSURE_CLASSES)
    limits = [*-below[::-1], 0, *above]
    return Shades(limits, ramp(DRY[::-1], len(below) + 1)[::-1] + ramp(SATURATED, len(above) + 1))


def _rungs(sizes: Floats, most: int) -> Floats:
    usual = max(float(np.percentile(sizes, USUAL)) if len(sizes) else 0, LEAST_HEAD)
    step = round_step(usual / most)
    return step * np.arange(1, math.ceil(usual / step) if len(sizes) else 1)
