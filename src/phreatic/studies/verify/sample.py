"""A seeded, stratified sample of cells, and for every other cell the one that stands for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.arrays import Floats, Integers, Mask
from phreatic.simulation.region import Project
from phreatic.studies.verify.likeness import Traits, numbered, traits_of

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
