"""How alike two cells are, as far as their columns go."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.arrays import Floats, Integers, Mask
from phreatic.simulation.region import LevelBoundary, Project, Region

# Depths are compared by their ratio, after adding this much (m): a decimetre counts more near the roots than below.
DEPTH_OFFSET = 0.3
LEAST_SWING = 0.1  # m; the same for the water table's standard deviation
LIKE_RATIO = 1.5  # of those depths, in any scenario, beyond which a sampled cell does not resemble another
# What a difference counts for, beside 1 for a factor e in depth. Any difference of class outweighs that ratio.
OTHER_KIND, OTHER_SOIL, OTHER_STATION, OPEN_WATER = 2.0, 2.0, 0.15, 10.0
DRAWDOWN_WEIGHT, SWING_WEIGHT = 2.0, 0.5


@dataclass(frozen=True)
class Traits:
    """Of some cells, along the last axis."""

    kind: Integers  # the same for the same soil, land use, sprinkling and column in all scenarios and on all dates
    soil: Integers
    station: Integers
    held: Mask
    depths: Floats  # logarithms, in each scenario
    others: Floats  # weighted, so that their differences add up

    def __getitem__(self, chosen: int | Integers) -> "Traits":
        return Traits(*(values[..., np.atleast_1d(chosen)] for values in vars(self).values()))

    def distance_to(self, one: "Traits") -> Floats:
        gaps = self.depths - one.depths
        classes = OTHER_KIND * (self.kind != one.kind) + OTHER_SOIL * (self.soil != one.soil)
        water = np.abs(gaps[0]) + DRAWDOWN_WEIGHT * np.abs(gaps - gaps[0]).max(axis=0)
        # A held cell stores no water by its table, so it cannot speak for a free one.
        place = OTHER_STATION * (self.station != one.station) + OTHER_KIND * (one.held & ~self.held)
        return classes + water + place + np.abs(self.others - one.others).sum(axis=0)

    def resemble(self, each: "Traits") -> Mask:
        return (self.kind == each.kind) & (np.abs(self.depths - each.depths).max(axis=0) <= np.log(LIKE_RATIO))


def traits_of(project: Project, cells: Integers, depths: Sequence[Floats], swing: Floats) -> Traits:
    """`depths` are maps of the mean in each scenario, and `swing` is the baseline's standard deviation."""
    scenarios = list(project.scenarios.values())
    surfaces = [phase.surface for region in scenarios for phase in (region, *dict(region.phases).values())]
    uses = list({id(surface.land_use): surface.land_use for surface in surfaces}.values())
    soil = numbered([region.surface.soil.index.flat[cells] for region in scenarios if region.surface.soil])
    managed = [values.flat[cells] for region in scenarios for values in (_sprinkled(region), _models(region))]

    def mean_of_uses(name: str) -> Floats:
        return np.mean([np.take([getattr(c, name) for c in use.classes], use.index.flat[cells]) for use in uses], 0)

    # A land use that the sample lacks borrows from one with like roots.
    others = [SWING_WEIGHT * np.log(swing.flat[cells] + LEAST_SWING), mean_of_uses("root_depth")]
    others += [mean_of_uses("sealed"), OPEN_WATER * mean_of_uses("open_water")]
    return Traits(
        numbered([soil, *(use.index.flat[cells] for use in uses), *managed]),
        soil,
        numbered([region.weather.index.flat[cells] for region in scenarios]),
        np.isin(cells, _held_cells(project.baseline)),
        np.array([np.log(depth.flat[cells].clip(0) + DEPTH_OFFSET) for depth in depths], np.float32),
        np.array(others, np.float32),
    )


def numbered(layers: Sequence[np.ndarray]) -> Integers:
    """The same number, from 0, for cells that have the same class in every layer."""
    numbers = np.zeros(len(layers[0]), np.int64)
    for layer in layers:
        _, numbers = np.unique(numbers * (int(layer.max()) + 1) + layer, return_inverse=True)
    return numbers


def _models(region: Region) -> Integers:
    return np.argmax([region.surface.cells_with(model) for model in region.surface.models], axis=0)


def _sprinkled(region: Region) -> Integers:
    entries = np.zeros(region.grid.shape, np.int32)
    for number, entry in enumerate(region.irrigation, 1):
        entries.flat[entry.cells] = number
    return entries


def _held_cells(region: Region) -> Integers:
    held = (edge.cells for edge in region.boundaries if isinstance(edge, LevelBoundary) and edge.conductance is None)
    return np.concatenate([np.zeros(0, int), *held])
