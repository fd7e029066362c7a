"""The basin's states at a few of its outputs, which are kept during the run for the report to draw afterwards.

A section or a block is kept in its planes, as the frames of the report's time slider. One row of cells is kept as
profiles.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic.basin.report.planes import Plane, choose_planes
from phreatic.basin.results.recorder import BasinRecorder, RecordedStep
from phreatic.basin.solver.snapshot import SATURATED_FROM, BasinSnapshot
from phreatic.model.arrays import Floats, Integers

MAX_FRAMES = 21
MAX_CURVES = 8  # in one chart: as many as there are colours
MAX_TIME_COUNT = 10_000  # a run's length in the unit in which it is told
# Each unit of time with its length in days, and the shortest run in days that it serves.
TIME_UNITS = (("yr", 365.25, 1500), ("d", 1, 3), ("h", 1 / 24, 0.08), ("min", 1 / 1440, 0.002), ("s", 1 / 86400, 0))


class PlaneImage(NamedTuple):
    """One quantity in one plane at one time, with the lines that lie over it."""

    pixels: Floats
    lines: dict[str, Floats]  # by their key in `sections.SYMBOLS`


class ReportFrames:
    """Takes every step of a run, and keeps what the report shows of a few. Outputs are known by their index."""

    def __init__(self, recorder: BasinRecorder) -> None:
        project = recorder.project
        self.recorder = recorder
        self.grid = project.basin.grid
        self.planes = choose_planes(project)
        self.time_unit, self.days_per_unit = _time_unit(project.outputs)
        self.frame_outputs = _choose_outputs(recorder, MAX_FRAMES)
        self.curve_outputs = _choose_outputs(recorder, MAX_CURVES)
        self.profile_axis = "zyx"[int(np.argmax(self.grid.shape))]
        # For each plane and quantity, an image for each of the frame outputs.
        self.images: dict[Plane, dict[str, list[PlaneImage]]] = {plane: {} for plane in self.planes}
        # For each of the curve outputs: the water table in the first section, or else the profiles.
        self.water_tables: list[Floats] = []
        self.profiles: list[Floats] = []

    def add(self, step: RecordedStep) -> None:
        """Keep the state after a step, if it is one of the chosen outputs."""
        for output in step.outputs:
            if output in self.frame_outputs:
                for plane, images in self.images.items():
                    for quantity, image in self._images(plane, step.snapshot, output).items():
                        images.setdefault(quantity, []).append(image)
            if output in self.curve_outputs:
                if not self.planes:
                    self.profiles.append(self._profiles(step.snapshot))
                elif not self.planes[0].is_plan:
                    self.water_tables.append(self.planes[0].cut(step.snapshot.water_table))

    def time_label(self, output: int) -> str:
        """Return the time of an output as text, such as "8 h"."""
        project = self.recorder.project
        if project.is_steady:
            return "Steady state"
        return f"{project.outputs[output] / self.days_per_unit:,.5g} {self.time_unit}"

    def measured_in(self, plane: Plane, output: int) -> Floats:
        """Return the water tables that were measured in a plane at an output, as rows of (across, up)."""
        points = self.recorder.measured[self.recorder.measured_output == output, 1:]
        points = points[[plane.holds(x, y) for x, y, _ in points]]
        return points[:, ["xyz".index(plane.across), "xyz".index(plane.up)]]

    def _images(self, plane: Plane, snapshot: BasinSnapshot, output: int) -> dict[str, PlaneImage]:
        """Return a plane's two images: a head, which is smooth and has the flow lines, and a value for each cell."""
        lines = {"measured": self.measured_in(plane, output)}
        if plane.is_plan:
            head_name, head = "water_table", snapshot.water_table
            other_name, other = "depth", self.grid.land - snapshot.water_table
        else:
            head_name, head = "pressure_head", plane.cut(snapshot.pressure_head)
            other_name, other = "water_content", plane.cut(snapshot.water_content)
            saturation = plane.zero_contour(head - SATURATED_FROM)
            lines = {"saturation": saturation, "water_table": plane.surface(snapshot.water_table), **lines}
        with_flow = {"flow": plane.flow_lines(snapshot), **lines}
        return {
            head_name: PlaneImage(plane.smooth_pixels(head).astype("f4"), with_flow),
            other_name: PlaneImage(plane.pixels(other).astype("f4"), lines),
        }

    def _profiles(self, snapshot: BasinSnapshot) -> Floats:
        """Return the pressure head, water content and flux along the one row of cells. A vertical flux is downward."""
        axis = self.profile_axis
        area = np.prod([self.grid.length(other) for other in "xyz" if other != axis])
        at_faces = getattr(snapshot.flow, axis).ravel() / area * (-1 if axis == "z" else 1)
        has_flowed = snapshot.time > 0 or self.recorder.project.is_steady  # at first, only the outer faces pass water
        flux = np.where(self.grid.active.ravel() & has_flowed, (at_faces[1:] + at_faces[:-1]) / 2, np.nan)
        return np.array([snapshot.pressure_head.ravel(), snapshot.water_content.ravel(), flux])


def _time_unit(times: Sequence[float]) -> tuple[str, float]:
    """Return a unit that suits a run's outputs, and its length in days. One in which they are round comes first."""
    units = [(name, days) for name, days, shortest in TIME_UNITS if times[-1] >= shortest]
    for name, days in units:
        counts = np.divide(times, days)
        if counts[-1] < MAX_TIME_COUNT and np.allclose(counts, counts.round(1), rtol=1e-9):
            return name, days
    return units[0]


def _choose_outputs(recorder: BasinRecorder, most: int) -> list[int]:
    """Choose at most so many outputs: the last, those with measurements, and others that are spread evenly."""
    last = len(recorder.project.outputs) - 1
    chosen = {last, *_evenly_spread(np.unique(recorder.measured_output), most - 1)}
    others = np.setdiff1d(np.arange(last + 1), list(chosen - {last}))
    return sorted({*chosen, *_evenly_spread(others, most - len(chosen) + 1)})


def _evenly_spread(items: Integers, most: int) -> list[int]:
    """Pick at most so many items, among them the last."""
    return [int(items[round(place)]) for place in np.linspace(len(items) - 1, 0, min(most, len(items)))]
