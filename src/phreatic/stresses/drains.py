"""Drainage by ditches and pipes that lie too close together to be drawn one by one."""

from collections.abc import Sequence

from phreatic.model.region import Exchange, RegionModel
from phreatic.stresses.areal import ArealStress


class Drains(ArealStress):
    """Each drainage system takes (head - level) / resistance, in m/d, wherever the head lies above its level."""

    name = "drains"
    term = "drainage"
    floor = 0.0

    @classmethod
    def applies_to(cls, region: RegionModel) -> bool:
        """Tell whether the region has any drainage."""
        return bool(region.drainage)

    def entries(self) -> Sequence[Exchange]:
        """Return the region's drainage systems."""
        return self.region.drainage
