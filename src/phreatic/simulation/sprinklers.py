"""Sprinkling, which the dryness of each root zone sets off."""

from typing import cast

import numpy as np

from phreatic.arrays import Floats, Records
from phreatic.column import Columns, SoilColumns
from phreatic.simulation.calendar import Step
from phreatic.simulation.nodes import nodes_of
from phreatic.simulation.outlets import throttle_of
from phreatic.simulation.region import Region


class Sprinklers:
    """Water from the ground is pumped in the cell where it falls, and counts as both extraction and irrigation."""

    def __init__(self, region: Region, initial_head: Floats) -> None:
        self._region = region
        self._nodes = [nodes_of(region.grid, entry.cells) for entry in region.irrigation]
        self._throttles = [throttle_of(region, initial_head, entry.cells) for entry in region.irrigation]
        self._sums = [np.zeros(len(nodes)) for nodes in self._nodes]
        self._gifts: list[Floats] = []

    def set_for(self, step: Step, head: Floats, forcing: Records, columns: Columns) -> None:
        self._gifts, soil = [], cast(SoilColumns, columns)
        for entry, nodes, (base, reach) in zip(self._region.irrigation, self._nodes, self._throttles, strict=True):
            most = np.full(len(nodes), entry.capacity[step.daily].mean() * step.days)
            if entry.from_groundwater:
                most *= np.clip((head.ravel()[nodes] - base) / reach, 0, 1)
            wanted = soil.shortage(forcing, step.days, head, nodes, entry.trigger) if most.any() else most
            gift = np.minimum(wanted, most).astype(np.float32)
            soil.irrigate(nodes, gift, entry.from_groundwater)
            self._gifts.append(gift)

    def commit(self) -> None:
        for sums, gift in zip(self._sums, self._gifts, strict=True):
            sums += gift

    def add_sums_to(self, maps: dict[str, Floats]) -> None:
        """Those since the last call."""
        for entry, sums in zip(self._region.irrigation, self._sums, strict=True):
            maps["irrigation"].flat[entry.cells] += sums
            if entry.from_groundwater:
                maps["extraction"].flat[entry.cells] += sums
            sums[:] = 0
