"""The basin's outer faces, cut into patches that each lie wholly under the same boundaries and streams.

A range or a stream may cover only part of a cell's face. Cutting the face there keeps the area right on any grid.
A patch has at most one condition that holds a head or drains it, and may take any number of fluxes besides.

Stresses are numbered through the boundaries, and on through the streams.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic.basin.model import (
    OUTWARD,
    BasinBoundary,
    BasinStream,
    ElapsedSeries,
    FreeDrainage,
    OpenWater,
    Side,
    SpecifiedFlux,
    SpecifiedPressureHead,
)
from phreatic.basin.solver.mesh import AXES, CellMesh
from phreatic.model.arrays import Floats, Integers, Mask, Records

# The kinds of condition, apart from fluxes. Those from OPEN_WATER on have a water level.
NO_CONDITION, PRESSURE_HEAD, FREE_DRAINAGE, OPEN_WATER, STREAM = range(5)
KINDS = {OpenWater: OPEN_WATER, SpecifiedPressureHead: PRESSURE_HEAD, FreeDrainage: FREE_DRAINAGE}
MIN_SHARE = 1e-9  # a smaller share of a face is rounding
PATCH = np.dtype(
    [
        ("cell", np.intp),
        ("axis", np.intp),  # the dimension across it
        ("outward", np.intp),  # 1 or -1: the direction along that axis that leaves the cell
        ("area", float),  # m2
        ("shape_factor", float),  # m, from the cell's centre to the patch
        ("rise", float),  # m from the cell's centre up to the face; 0 on an upright face
        ("centre", float),  # the height of the cell's centre
        ("low", float),  # the heights of the patch's edges
        ("high", float),
        ("kind", np.intp),  # of its condition
        ("stress", np.intp),  # the boundary or stream that sets that condition
        ("datum", float),  # m, added to that stress's value
        ("seepage", np.bool_),
        ("resistance", float),  # d
        ("has_flux", np.bool_),
        ("max_ponding", float),  # m
        ("min_head", float),  # m of pressure head, to which an outward flux may dry the face
    ],
    align=True,
)


class Patches(NamedTuple):
    """The patches that are not closed, and the pairs of a patch and a flux boundary on it.

    The pairs are sorted by patch. The first flux on a patch is the one whose runoff includes the seepage there.
    """

    records: Records  # of PATCH
    flux_patch: Integers
    flux_stress: Integers


def cut_patches(mesh: CellMesh, boundaries: Sequence[BasinBoundary], streams: Sequence[BasinStream]) -> Patches:
    """Cut all six sides into patches, and give each its condition and its fluxes."""
    is_flux = np.array([isinstance(boundary.condition, SpecifiedFlux) for boundary in boundaries], dtype=bool)
    all_patches = []
    all_covers = []
    for side in OUTWARD:
        on_side = {stress: boundary for stress, boundary in enumerate(boundaries) if boundary.side == side}
        patches, bounds = _cut_side(mesh, side, list(on_side.values()))
        cover = np.zeros((len(boundaries), patches.size), dtype=bool)  # which boundary lies on which patch
        for stress, boundary in on_side.items():
            cover[stress] = _covered(boundary, bounds)
            _set_condition(patches, cover[stress], stress, boundary)
        if side == "top" and streams:
            patches, origin = _split_off_stream_beds(patches, bounds, streams, len(boundaries))
            cover = cover[:, origin]
        takes_flux = (patches["kind"] == NO_CONDITION) | ((side == "top") & (patches["kind"] >= OPEN_WATER))
        cover &= takes_flux & is_flux[:, None]
        used = ((patches["kind"] != NO_CONDITION) | cover.any(axis=0)) & (patches["area"] > 0)
        all_patches.append(patches[used])
        all_covers.append(cover[:, used])
    return _set_fluxes(np.concatenate(all_patches), np.concatenate(all_covers, axis=1), boundaries)


def _cut_side(mesh: CellMesh, side: Side, boundaries: Sequence[BasinBoundary]) -> tuple[Records, Floats]:
    """Return a side's patches, still without conditions, and their bounds: (dimension, low or high, patch)."""
    grid = mesh.grid
    axis, outward = OUTWARD[side]
    across = AXES.index(axis)
    along = [dimension for dimension in range(3) if dimension != across]
    cuts = []
    cell_indices = []  # along each of the two dimensions, for each piece between two cuts
    for dimension in along:
        edges = grid.edges(AXES[dimension])
        ends = np.array([getattr(boundary, AXES[dimension]) for boundary in boundaries]).ravel()
        is_between_edges = np.abs(ends[:, None] - edges).min(axis=1) > 1e-9 * edges[-1]
        cut = np.union1d(edges, ends[is_between_edges & (ends > 0) & (ends < edges[-1])])
        cuts.append(cut)
        cell_indices.append(np.searchsorted(edges, cut[:-1], side="right") - 1)
    outer = _outer_cells(mesh, across, outward)[np.ix_(*cell_indices)]
    pieces = np.nonzero(outer >= 0)
    cell = outer[pieces]
    bounds = np.empty((3, 2, cell.size))
    for dimension, cut, piece in zip(along, cuts, pieces, strict=True):
        bounds[dimension] = cut[piece], cut[piece + 1]
    bounds[across] = grid.edges(axis)[mesh.position[across, cell] + (outward > 0)]

    offset = bounds[across, 0] - mesh.centres(axis)[cell]
    patches = np.zeros(cell.size, PATCH)
    patches["cell"] = cell
    patches["axis"] = across
    patches["outward"] = outward
    patches["area"] = (bounds[along, 1] - bounds[along, 0]).prod(axis=0)
    patches["shape_factor"] = patches["area"] * mesh.anisotropy[across, cell] / np.abs(offset)
    patches["rise"] = offset if axis == "z" else 0.0
    patches["centre"] = mesh.centres("z")[cell]
    patches["low"], patches["high"] = bounds[0]
    return patches, bounds


def _outer_cells(mesh: CellMesh, across: int, outward: int) -> Integers:
    """Return the cell behind each face of a side, or -1.

    An upright side follows the basin's outline in plan, not the steps in its land.
    """
    present = mesh.grid.active if across == 0 else mesh.grid.active.any(axis=0, keepdims=True)
    if outward > 0:
        index = present.shape[across] - 1 - np.flip(present, across).argmax(axis=across, keepdims=True)
    else:
        index = present.argmax(axis=across, keepdims=True)
    return np.take_along_axis(mesh.number, index, axis=across).squeeze(across)


def _covered(boundary: BasinBoundary, bounds: Floats) -> Mask:
    """Mark the patches whose middle lies within all three ranges of a boundary."""
    ranges = np.array([boundary.z, boundary.y, boundary.x])
    middle = bounds.mean(axis=1)
    slack = 1e-12 * np.abs(middle)
    return ((ranges[:, :1] <= middle + slack) & (middle - slack <= ranges[:, 1:])).all(axis=0)


def _set_condition(patches: Records, where: Mask, stress: int, boundary: BasinBoundary) -> None:
    """Give some patches a boundary's condition in place of any earlier one, unless it is a flux."""
    condition = boundary.condition
    if isinstance(condition, SpecifiedFlux):
        return
    patches["kind"][where] = KINDS[type(condition)]
    patches["stress"][where] = stress
    patches["seepage"][where] = isinstance(condition, OpenWater) and condition.seepage
    patches["resistance"][where] = condition.resistance if isinstance(condition, OpenWater) else 0.0


def _split_off_stream_beds(
    land: Records, bounds: Floats, streams: Sequence[BasinStream], first_stress: int
) -> tuple[Records, Integers]:
    """Split each stream's bed off the land. Return all patches, and the patch of land from which each came.

    Where streams cross, the later one has the bed.
    """
    import shapely

    boxes = shapely.box(bounds[2, 0], bounds[1, 0], bounds[2, 1], bounds[1, 1])
    tree = shapely.STRtree(boxes)
    taken = shapely.Polygon()
    land_share = np.ones(land.size)
    parts = [land]
    origins = [np.arange(land.size)]
    shares = [land_share]
    for stress, stream in reversed(list(enumerate(streams, first_stress))):
        ribbon = shapely.LineString(stream.path).buffer(stream.width / 2, cap_style="flat").difference(taken)
        taken = taken.union(ribbon)
        touched = np.sort(tree.query(ribbon, predicate="intersects"))
        share = shapely.area(shapely.intersection(boxes[touched], ribbon)) / land["area"][touched]
        bed = land[touched]
        bed["kind"] = STREAM
        bed["stress"] = stress
        bed["seepage"] = True
        bed["resistance"] = stream.resistance
        bed["datum"] = bed["high"] if stream.above_bed else 0.0
        land_share[touched] -= share
        # The flag on the banks leaves all seepage to the bed. Else a stream that is deeper than the land beside it
        # would leak into its cell and out again.
        land["seepage"][touched[(share > MIN_SHARE) & (land["kind"][touched] == NO_CONDITION)]] = True
        parts.append(bed)
        origins.append(touched)
        shares.append(share)
    patches = np.concatenate(parts)
    share = np.concatenate(shares)
    for name in ("area", "shape_factor"):
        patches[name] *= np.where(share > MIN_SHARE, share, 0.0)
    return patches, np.concatenate(origins)


def _set_fluxes(patches: Records, cover: Mask, boundaries: Sequence[BasinBoundary]) -> Patches:
    """Pair the patches with their fluxes, and give each its limits on ponding and drying.

    Where fluxes overlap, the deepest pond holds, and the driest limit among those that ever take water out.
    """
    fluxes = {
        stress: boundary.condition
        for stress, boundary in enumerate(boundaries)
        if isinstance(boundary.condition, SpecifiedFlux)
    }
    extracts = np.zeros(len(boundaries), dtype=bool)
    for stress, flux in fluxes.items():
        lowest_rate = flux.rate.values.min() if isinstance(flux.rate, ElapsedSeries) else flux.rate
        extracts[stress] = lowest_rate < 0
        where = cover[stress]
        patches["max_ponding"][where] = np.maximum(patches["max_ponding"][where], flux.max_ponding)
    has_extraction = cover[extracts].any(axis=0)
    for stress, flux in fluxes.items():
        where = cover[stress] & (extracts[stress] | ~has_extraction)
        patches["min_head"][where] = np.minimum(patches["min_head"][where], flux.min_pressure_head)
    patches["has_flux"] = cover.any(axis=0)
    rain_first = np.argsort(extracts, kind="stable")
    patch, rank = np.nonzero(cover[rain_first].T)
    return Patches(patches, patch, rain_first[rank])
