"""How alike two cells are, in all that decides the error of the fast column.

That error depends on the soil, the land use, and the depth and movement of the water table. The *distance* between two
cells adds up their differences in those. Its unit is a factor e in the depth of the water table.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.region import LevelBoundary, Project, RegionModel

# Depths are compared by their ratio, since a decimetre counts more near the roots than far below them. This much is
# added first, so that the ratio stays finite at the surface.
DEPTH_OFFSET = 0.3  # m
FLUCTUATION_OFFSET = 0.1  # m; the same for the water table's standard deviation
SIMILAR_DEPTH_RATIO = 1.5  # beyond it, in any scenario, two cells do not resemble each other

# What each difference adds to the distance. Another class of land outweighs any depth that is still similar.
OTHER_LAND_CLASS = 2.0
OTHER_SOIL = 2.0
OTHER_STATION = 0.15
SPECIFIED_HEAD = 2.0
OPEN_WATER_WEIGHT = 10.0
DRAWDOWN_WEIGHT = 2.0
FLUCTUATION_WEIGHT = 0.5


@dataclass(frozen=True)
class CellProperties:
    """The properties by which cells are compared. The cells lie along the last axis of each array."""

    # The same number for the same soil, land use, sprinkling and column, in all scenarios and on all dates.
    land_class: Integers
    soil: Integers
    station: Integers  # of the weather
    has_specified_head: Mask
    log_depths: Floats  # of the mean water table, on (scenario, cell)
    covariates: Floats  # fluctuation, root depth, sealing and open water, weighted so that their differences add up

    def __getitem__(self, chosen: int | Integers) -> "CellProperties":
        return CellProperties(*(values[..., np.atleast_1d(chosen)] for values in vars(self).values()))

    def distance_to(self, sampled: "CellProperties") -> Floats:
        """Give the distance from each of these cells to one sampled cell, which might represent them."""
        of_classes = OTHER_LAND_CLASS * (self.land_class != sampled.land_class)
        of_classes += OTHER_SOIL * (self.soil != sampled.soil)
        differences = self.log_depths - sampled.log_depths
        of_water_table = np.abs(differences[0]) + DRAWDOWN_WEIGHT * np.abs(differences - differences[0]).max(axis=0)
        of_location = OTHER_STATION * (self.station != sampled.station)
        # A cell with a specified head stores no water by its water table, so it cannot represent a free one.
        of_location += SPECIFIED_HEAD * (sampled.has_specified_head & ~self.has_specified_head)
        return of_classes + of_water_table + of_location + np.abs(self.covariates - sampled.covariates).sum(axis=0)

    def resemble(self, others: "CellProperties") -> Mask:
        """Tell, cell by cell, whether the class of land is the same and the depth similar in every scenario."""
        has_similar_depth = np.abs(self.log_depths - others.log_depths).max(axis=0) <= np.log(SIMILAR_DEPTH_RATIO)
        return (self.land_class == others.land_class) & has_similar_depth


def cell_properties(project: Project, cells: Integers, depths: Sequence[Floats], fluctuation: Floats) -> CellProperties:
    """Gather the properties of these cells.

    `depths` has a map of the water table's mean depth for each scenario, and `fluctuation` is a map of its standard
    deviation in the baseline. Both are in m.
    """
    regions = list(project.scenarios.values())
    surfaces = [phase.surface for region in regions for phase in (region, *dict(region.phases).values())]
    land_uses = list({id(surface.land_use): surface.land_use for surface in surfaces}.values())
    soil = combined_classes([region.surface.soil.index.flat[cells] for region in regions if region.surface.soil])
    layers = [soil, *(land_use.index.flat[cells] for land_use in land_uses)]
    for region in regions:
        layers += [_irrigation_map(region).flat[cells], _column_map(region).flat[cells]]

    def mean_over_land_uses(key: str) -> Floats:
        values = [np.take([getattr(each, key) for each in use.classes], use.index.flat[cells]) for use in land_uses]
        return np.mean(values, axis=0)

    # With these, a land use that the sample lacks is represented by one with similar roots and cover.
    covariates = [
        FLUCTUATION_WEIGHT * np.log(fluctuation.flat[cells] + FLUCTUATION_OFFSET),
        mean_over_land_uses("root_depth"),
        mean_over_land_uses("sealed"),
        OPEN_WATER_WEIGHT * mean_over_land_uses("open_water"),
    ]
    return CellProperties(
        land_class=combined_classes(layers),
        soil=soil,
        station=combined_classes([region.weather.index.flat[cells] for region in regions]),
        has_specified_head=np.isin(cells, _specified_head_cells(project.baseline)),
        log_depths=np.array([np.log(depth.flat[cells].clip(0) + DEPTH_OFFSET) for depth in depths], np.float32),
        covariates=np.array(covariates, np.float32),
    )


def combined_classes(layers: Sequence[np.ndarray]) -> Integers:
    """Overlay maps of classes: give the same number, counted from 0, to cells that agree in every layer."""
    numbers = np.zeros(len(layers[0]), np.int64)
    for layer in layers:
        _, numbers = np.unique(numbers * (int(layer.max()) + 1) + layer, return_inverse=True)
    return numbers


def _column_map(region: RegionModel) -> Integers:
    """Give a map with a number for each cell's column model."""
    return np.argmax([region.surface.cells_with(model) for model in region.surface.models], axis=0)


def _irrigation_map(region: RegionModel) -> Integers:
    """Give a map with the number of each cell's entry of `[[irrigation]]`, or 0 if it has none."""
    entries = np.zeros(region.grid.shape, np.int32)
    for number, entry in enumerate(region.irrigation, 1):
        entries.flat[entry.cells] = number
    return entries


def _specified_head_cells(region: RegionModel) -> Integers:
    held = (edge.cells for edge in region.boundaries if isinstance(edge, LevelBoundary) and edge.conductance is None)
    return np.concatenate([np.zeros(0, int), *held])
