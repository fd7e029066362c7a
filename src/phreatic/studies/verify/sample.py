"""A seeded, stratified sample of cells, and for every other cell the most similar one in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.region import LevelBoundary, Project, RegionModel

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


def _models(region: RegionModel) -> Integers:
    return np.argmax([region.surface.cells_with(model) for model in region.surface.models], axis=0)


def _sprinkled(region: RegionModel) -> Integers:
    entries = np.zeros(region.grid.shape, np.int32)
    for number, entry in enumerate(region.irrigation, 1):
        entries.flat[entry.cells] = number
    return entries


def _held_cells(region: RegionModel) -> Integers:
    held = (edge.cells for edge in region.boundaries if isinstance(edge, LevelBoundary) and edge.conductance is None)
    return np.concatenate([np.zeros(0, int), *held])


SEED = 1980
DEPTH_CLASS = 0.15  # of the logarithm that `Traits` has
DRAWDOWN_LIMITS = (-2, -1, -0.5, -0.2, -0.05, 0.05, 0.2, 0.5, 1, 2)  # m
SLIGHT_DRAWDOWN = 0.005  # m over the region; less earns the sample's attention only in part
MOST_STRATA = 1500  # the weightiest, which are compared pair by pair
ACROSS_THE_MAP = 0.1  # of distance in traits; so of two like cells, the nearer stands for a third


@dataclass(frozen=True)
class Sample:
    cells: Integers  # ascending
    donors: Integers  # a map of positions among those; -1 where there is no fast column
    resembled: Mask  # a map: whether the donor is truly alike, and not just the best at hand


def fast_cells(project: Project) -> Integers:
    """Those that have a soil in every scenario, and a fast column in some."""
    surfaces = [region.surface for region in project.scenarios.values()]
    always_full = np.all([surface.cells_with("richards") for surface in surfaces], axis=0)
    ever_constant = np.any([surface.cells_with("constant") for surface in surfaces], axis=0)
    return np.flatnonzero(project.baseline.active & ~always_full & ~ever_constant)


def draw_sample(project: Project, size: int, depths: Sequence[Floats], swing: Floats) -> Sample:
    """From maps of the mean depth in each scenario, and of the baseline's standard deviation."""
    cells, shape = fast_cells(project), project.baseline.grid.shape
    traits = traits_of(project, cells, depths, swing)
    drawdowns = [(depth - depths[0]).flat[cells] for depth in depths]
    chosen = np.arange(len(cells)) if size >= len(cells) else _choose(traits, drawdowns, size)
    nearest = _nearest(traits, chosen, np.array(np.unravel_index(cells, shape)) / max(shape))
    donors, resembled = np.full(shape, -1, np.int32), np.zeros(shape, bool)
    donors.flat[cells], resembled.flat[cells] = nearest, traits.resemble(traits[chosen[nearest]])
    return Sample(cells[chosen], donors, resembled)


def _choose(traits: Traits, drawdowns: Sequence[Floats], size: int) -> Integers:
    """Half of the attention goes by area, and half by drawdown: a cone is small, but it is the question."""
    depth_class = ((traits.depths[0] - traits.depths[0].min()) / DEPTH_CLASS).astype(int)
    strata = numbered([traits.kind, depth_class, traits.held, *(np.digitize(d, DRAWDOWN_LIMITS) for d in drawdowns)])
    drawdown = np.abs(drawdowns).max(axis=0)
    weights = np.bincount(strata, 1 + drawdown / max(drawdown.mean(), SLIGHT_DRAWDOWN)).astype(float)
    members = np.bincount(strata)
    # Each stratum's cells in a random order that favours the typical ones.
    measures = np.vstack([traits.depths, traits.others])
    oddness = sum(np.abs(values - (np.bincount(strata, values) / members)[strata]) for values in measures)
    order = np.lexsort((np.random.default_rng(SEED).random(len(strata)) * (oddness + 1e-3), strata))
    firsts = np.cumsum(members) - members
    counts = _allot(traits[order[firsts]], weights, members, size)
    return np.sort(order[np.arange(len(order)) - firsts[strata[order]] < counts[strata[order]]])


def _allot(strata: Traits, weights: Floats, members: Integers, size: int) -> Integers:
    """First one cell at a time to the stratum that brings all the others nearest to the sample; then by weight."""
    counts, main = np.zeros(len(weights), int), np.argsort(-weights, kind="stable")[:MOST_STRATA]
    among = strata[main]
    distances = np.array([among.distance_to(strata[stratum]) for stratum in main], np.float32)
    nearest = distances.max(axis=0)
    for _ in range(min(size, len(main))):
        left = (np.minimum(distances, nearest) * weights[main].astype(np.float32)).sum(axis=1)
        best = np.argmin(np.where(counts[main] > 0, np.inf, left))
        counts[main[best]], nearest = 1, np.minimum(nearest, distances[best])
    for _ in range(size - counts.sum()):
        counts[np.argmax(weights / (counts + 0.5) * (counts < members))] += 1
    return counts


def _nearest(traits: Traits, chosen: Integers, places: Floats) -> Integers:
    """For each cell, a position among the chosen. One that resembles it comes before any that does not."""
    least, nearest = np.full(places.shape[1], np.inf), np.zeros(places.shape[1], int)
    for position, cell in enumerate(chosen):
        one, apart = traits[cell], np.hypot(*(places - places[:, [cell]]))
        distance = traits.distance_to(one) + ACROSS_THE_MAP * apart + ~traits.resemble(one)
        nearest[distance < least], least = position, np.minimum(distance, least)
    nearest[chosen] = np.arange(len(chosen))
    return nearest
