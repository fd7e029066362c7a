"""The basin's outer faces, cut into patches that each lie wholly under the same boundaries and streams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic.basin.solver.mesh import AXES, Mesh
from phreatic.basin.solver.model import Boundary, Flux, FreeDrainage, Level, PressureHead, Series, Side, Stream
from phreatic.model.arrays import Floats, Integers, Mask, Records

NOTHING, HELD, FREE_DRAINAGE, LEVEL, STREAM = range(5)
SLIVER = 1e-9  # a smaller share of a face is rounding
# The dimension across each side, and the direction that points out.
SIDES: dict[Side, tuple[int, int]] = {
    "top": (0, 1),
    "bottom": (0, -1),
    "north": (1, 1),
    "south": (1, -1),
    "east": (2, 1),
    "west": (2, -1),
}
PATCH = np.dtype(
    [
        ("cell", np.intp),
        ("axis", np.intp),
        ("outward", np.intp),
        ("area", float),
        ("reach", float),  # m: area over distance from the cell's centre, with the anisotropy
        ("rise", float),  # m from the cell's centre up to the face
        ("centre", float),  # the height of the cell's centre
        ("low", float),  # the heights of the patch's edges
        ("high", float),
        ("kind", np.intp),  # what holds it, apart from fluxes
        ("holder", np.intp),  # which boundary or stream that is
        ("datum", float),  # m, added to the holder's value
        ("seepage", np.bool_),
        ("resistance", float),
        ("has_flux", np.bool_),
        ("max_ponding", float),
        ("min_head", float),
    ],
    align=True,
)


class Patches(NamedTuple):
    records: Records
    # Pairs of a patch and a flux boundary on it. A patch's first pair is the flux that collects its seepage.
    flux_patch: Integers
    flux_owner: Integers


def cut_patches(mesh: Mesh, boundaries: Sequence[Boundary], streams: Sequence[Stream]) -> Patches:
    """Owners are numbered through the boundaries, and on through the streams."""
    parts, covers = [], []
    for side in SIDES:
        on_side = {owner: boundary for owner, boundary in enumerate(boundaries) if boundary.side == side}
        patches, bounds = _cut_side(mesh, side, list(on_side.values()))
        cover = np.zeros((len(boundaries), patches.size), dtype=bool)
        for owner, boundary in on_side.items():
            cover[owner] = _covered(boundary, bounds)
            _hold(patches, cover[owner], owner, boundary)
        if side == "top" and streams:
            patches, origin = _lay_streams(patches, bounds, streams, len(boundaries))
            cover = cover[:, origin]
        takes_flux = (patches["kind"] == NOTHING) | ((side == "top") & (patches["kind"] >= LEVEL))
        cover &= takes_flux & np.array([isinstance(one.condition, Flux) for one in boundaries], dtype=bool)[:, None]
        used = ((patches["kind"] != NOTHING) | cover.any(axis=0)) & (patches["area"] > 0)
        parts.append(patches[used])
        covers.append(cover[:, used])
    return _add_fluxes(np.concatenate(parts), np.concatenate(covers, axis=1), boundaries)


def _cut_side(mesh: Mesh, side: Side, boundaries: Sequence[Boundary]) -> tuple[Records, Floats]:
    """A side's patches, and their bounds: (dimension, low or high, patch)."""
    grid, (across, outward) = mesh.grid, SIDES[side]
    along = [dimension for dimension in range(3) if dimension != across]
    cuts = []
    for dimension in along:
        edges = grid.edges(AXES[dimension])
        ends = np.array([getattr(boundary, AXES[dimension]) for boundary in boundaries]).ravel()
        apart = np.abs(ends[:, None] - edges).min(axis=1) > 1e-9 * edges[-1]
        cuts.append(np.union1d(edges, ends[apart & (ends > 0) & (ends < edges[-1])]))
    first, second = (
        np.searchsorted(grid.edges(AXES[dimension]), cut[:-1], side="right") - 1
        for dimension, cut in zip(along, cuts, strict=True)
    )
    outer = _outer_cells(mesh, across, outward)[np.ix_(first, second)]
    pieces = np.nonzero(outer >= 0)
    cell = outer[pieces]
    bounds = np.empty((3, 2, cell.size))
    for dimension, cut, piece in zip(along, cuts, pieces, strict=True):
        bounds[dimension] = cut[piece], cut[piece + 1]
    bounds[across] = grid.edges(AXES[across])[mesh.position[across, cell] + (outward > 0)]

    patches = np.zeros(cell.size, PATCH)
    offset = bounds[across, 0] - mesh.centres(AXES[across])[cell]
    patches["cell"], patches["axis"], patches["outward"] = cell, across, outward
    patches["area"] = (bounds[along, 1] - bounds[along, 0]).prod(axis=0)
    patches["reach"] = patches["area"] * mesh.anisotropy[across, cell] / np.abs(offset)
    patches["rise"] = offset if across == 0 else 0.0
    patches["centre"] = mesh.centres("z")[cell]
    patches["low"], patches["high"] = bounds[0]
    return patches, bounds


def _outer_cells(mesh: Mesh, across: int, outward: int) -> Integers:
    """The cell behind each face of a side, or -1. A flank follows the basin's outline, not the steps in its land."""
    present = mesh.grid.active if across == 0 else mesh.grid.active.any(axis=0, keepdims=True)
    last = present.shape[across] - 1 - np.flip(present, across).argmax(axis=across, keepdims=True)
    index = last if outward > 0 else present.argmax(axis=across, keepdims=True)
    return np.take_along_axis(mesh.number, index, axis=across).squeeze(across)


def _covered(boundary: Boundary, bounds: Floats) -> Mask:
    ranges = np.array([boundary.z, boundary.y, boundary.x])
    middle = bounds.mean(axis=1)
    slack = 1e-12 * np.abs(middle)
    return ((ranges[:, :1] <= middle + slack) & (middle - slack <= ranges[:, 1:])).all(axis=0)


def _hold(patches: Records, where: Mask, owner: int, boundary: Boundary) -> None:
    condition = boundary.condition
    if isinstance(condition, Flux):
        return
    level = condition if isinstance(condition, Level) else Level(0.0)
    patches["kind"][where] = {Level: LEVEL, PressureHead: HELD, FreeDrainage: FREE_DRAINAGE}[type(condition)]
    patches["holder"][where] = owner
    patches["seepage"][where], patches["resistance"][where] = level.seepage, level.resistance


def _lay_streams(
    land: Records, bounds: Floats, streams: Sequence[Stream], first_owner: int
) -> tuple[Records, Integers]:
    """Split each stream's bed off the land. Returns all patches, and the patch of land from which each came."""
    import shapely

    boxes = shapely.box(bounds[2, 0], bounds[1, 0], bounds[2, 1], bounds[1, 1])
    tree, taken = shapely.STRtree(boxes), shapely.Polygon()
    parts, origins, shares = [land], [np.arange(land.size)], [np.ones(land.size)]
    for owner, stream in reversed(list(enumerate(streams, first_owner))):
        ribbon = shapely.LineString(stream.path).buffer(stream.width / 2, cap_style="flat").difference(taken)
        taken = taken.union(ribbon)
        touched = np.sort(tree.query(ribbon, predicate="intersects"))
        share = shapely.area(shapely.intersection(boxes[touched], ribbon)) / land["area"][touched]
        bed = land[touched]
        bed["kind"], bed["holder"], bed["seepage"], bed["resistance"] = STREAM, owner, True, stream.resistance
        bed["datum"] = bed["high"] if stream.above_bed else 0.0
        shares[0][touched] -= share
        # Its banks do not seep. Else a stream deeper than the land beside it would leak into its cell and out again.
        land["seepage"][touched[(share > SLIVER) & (land["kind"][touched] == NOTHING)]] = True
        parts.append(bed)
        origins.append(touched)
        shares.append(share)
    patches, share = np.concatenate(parts), np.concatenate(shares)
    for name in ("area", "reach"):
        patches[name] *= np.where(share > SLIVER, share, 0.0)
    return patches, np.concatenate(origins)


def _add_fluxes(patches: Records, cover: Mask, boundaries: Sequence[Boundary]) -> Patches:
    """Where fluxes overlap, the deepest pond holds, and the driest limit among those that ever draw water out."""
    fluxes = {owner: one.condition for owner, one in enumerate(boundaries) if isinstance(one.condition, Flux)}
    draws = np.zeros(len(boundaries), dtype=bool)
    for owner, flux in fluxes.items():
        draws[owner] = (flux.rate.values.min() if isinstance(flux.rate, Series) else flux.rate) < 0
        patches["max_ponding"][cover[owner]] = np.maximum(patches["max_ponding"][cover[owner]], flux.max_ponding)
    drawn = cover[draws].any(axis=0)
    for owner, flux in fluxes.items():
        where = cover[owner] & (draws[owner] | ~drawn)
        patches["min_head"][where] = np.minimum(patches["min_head"][where], flux.min_pressure_head)
    patches["has_flux"] = cover.any(axis=0)
    order = np.argsort(draws, kind="stable")
    patch, rank = np.nonzero(cover[order].T)
    return Patches(patches, patch, order[rank])
