"""Where a column's nodes lie. One lies on every change of material, so the element below a node has only one."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats, Records
from phreatic.soil import Material, Profile
from phreatic.unsaturated.richards.curves import pieces_of, upper_part

NODES = 272  # they reach to some 200 m; the last element goes on to any water table
DEEPEST = 1e4  # m
# Nodes are closest at the surface and at the base of the roots, where the drying front lies.
AT_SURFACE, AT_ROOT_BASE, WIDENING = 0.01, 0.005, 0.2  # m, m, and m for each m from those two places
BELOW_ROOTS = 0.001  # m to the next node, because the lowest roots empty all the soil of theirs
WIDEST = {1: 0.04, 3: 0.08, 10: 0.15, 30: 0.3, 60: 1.5, 300: 30.0}  # m between nodes, by depth in m

MESH = np.dtype(
    [
        ("depth", "f8", NODES),
        ("material", "i4", NODES),  # of the element below
        ("upper_part", "f8", NODES),  # m of that element for which the node stands
        ("root_share", "f8", NODES),  # of all uptake
        ("rooted", "f8", NODES),  # the share of the node's soil that lies in the root zone
    ]
)


class Soils(NamedTuple):
    meshes: Records  # for each soil profile and root depth
    curves: Records  # (material, piece)


def build_soils(rooted_soils: Sequence[tuple[Profile, float]], hysteresis: float, refinement: float = 1) -> Soils:
    """For each soil profile and root depth, in order. A refinement of 2 halves the distances between nodes."""
    materials = list(dict.fromkeys(layer.material for profile, _ in rooted_soils for layer in profile.layers))
    curves = np.array([pieces_of(material, hysteresis) for material in materials])
    return Soils(np.array([_mesh(*rooted, materials, curves, refinement) for rooted in rooted_soils], MESH), curves)


def bounds_of(depths: Floats) -> Floats:
    """Of the soil that belongs to each node."""
    return np.concatenate([[0], (depths[1:] + depths[:-1]) / 2, [DEEPEST]])


def _mesh(
    profile: Profile, root_depth: float, materials: list[Material], curves: Records, refinement: float
) -> tuple[np.ndarray, ...]:
    bottoms = np.array([layer.bottom for layer in profile.layers])
    depths = _depths(bottoms[:-1], root_depth, refinement)
    bounds = bounds_of(depths)
    layers = np.searchsorted(bottoms[:-1], bounds[1:])
    numbers = np.array([materials.index(layer.material) for layer in profile.layers])[layers]
    parts = [upper_part(curves, *element) for element in zip(numbers, np.diff(depths, append=DEEPEST), strict=True)]
    roots = np.diff(np.minimum(bounds, max(root_depth, AT_ROOT_BASE)))
    return depths, numbers, np.array(parts), roots / roots.sum(), roots / np.diff(bounds)


def _depths(changes: Floats, root_depth: float, refinement: float) -> Floats:
    axis = np.append(0, np.geomspace(1e-3, DEEPEST, 4000))
    near_ends = np.minimum(AT_SURFACE + WIDENING * axis, AT_ROOT_BASE + WIDENING * np.abs(axis - root_depth))
    spacing = np.minimum(near_ends, np.interp(axis, list(WIDEST), list(WIDEST.values()))) / refinement
    count = np.append(0, np.cumsum(np.diff(axis) / spacing[1:]))  # of nodes above each depth
    fixed = np.unique(np.round([0, *changes[changes < DEEPEST], root_depth, root_depth + BELOW_ROOTS, DEEPEST], 5))
    depths = []
    for top, bottom in pairwise(fixed):
        first, last = np.interp([top, bottom], axis, count)
        between = np.linspace(first, last, max(round(last - first), 1) + 1)[1:-1]
        depths += [top, *np.interp(between, count, axis)]
    return np.array(depths[:NODES])
