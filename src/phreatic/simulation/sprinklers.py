"""Sprinkling, which the dryness of each root zone sets off."""

from typing import cast

import numpy as np

from phreatic.model.arrays import Floats, Records
from phreatic.model.calendar import Step
from phreatic.model.nodes import nodes_of
from phreatic.model.region import RegionModel
from phreatic.simulation.outlets import throttle_of
from phreatic.unsaturated import Columns, SoilColumns


class Sprinklers:
    """Water from the ground is pumped in the cell where it falls, and counts as both extraction and irrigation."""

    def __init__(self, region: RegionModel, initial_head: Floats) -> None:
        self._region = region
        self._nodes = [nodes_of(region.grid, entry.cells) for entry in region.irrigation]
        self._throttles = [throttle_of(region, initial_head, entry.cells) for entry in region.irrigation]
        self._sums = [np.zeros(len(nodes)) for nodes in self._nodes]
        self._irrigation_depths: list[Floats] = []

    def set_for(self, step: Step, head: Floats, forcing: Records, columns: Columns) -> None:
        self._irrigation_depths, soil = [], cast(SoilColumns, columns)
        for entry, nodes, (base, reach) in zip(self._region.irrigation, self._nodes, self._throttles, strict=True):
            most = np.full(len(nodes), entry.capacity[step.daily].mean() * step.days)
            if entry.from_groundwater:
                most *= np.clip((head.ravel()[nodes] - base) / reach, 0, 1)
            wanted = soil.shortage(forcing, step.days, head, nodes, entry.trigger) if most.any() else most
            irrigation_depth = np.minimum(wanted, most).astype(np.float32)
            soil.irrigate(nodes, irrigation_depth, entry.from_groundwater)
            self._irrigation_depths.append(irrigation_depth)

    def commit(self) -> None:
        for sums, irrigation_depth in zip(self._sums, self._irrigation_depths, strict=True):
            sums += irrigation_depth

    def add_sums_to(self, maps: dict[str, Floats]) -> None:
        """Those since the last call."""
        for entry, sums in zip(self._region.irrigation, self._sums, strict=True):
            maps["irrigation"].flat[entry.cells] += sums
            if entry.from_groundwater:
                maps["extraction"].flat[entry.cells] += sums
            sums[:] = 0
