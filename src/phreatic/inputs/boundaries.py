"""Boundaries: conditions on the outer ring of active cells.

An entry claims outer faces, and a later entry takes them over. A cell follows the last entry that claims
one of its faces and is not closed. So closing the north side leaves the corners to the west and the east.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from phreatic.errors import InputError
from phreatic.inputs.keys.sections import BoundaryPart, BoundarySection
from phreatic.inputs.keys.validation import entry_key
from phreatic.inputs.levels import check_ponding, level_at
from phreatic.inputs.maps.crs import crs_name
from phreatic.inputs.maps.fields import at_cells
from phreatic.inputs.maps.vectors import Features
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.sources import features_of
from phreatic.inputs.tables.series import daily
from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.grid import outer_ring
from phreatic.model.region import FluxBoundary, LevelBoundary

SIDES = {"west": (0, -1), "east": (0, 1), "south": (1, 0), "north": (-1, 0)}  # steps in row and column
NOBODY = -1
INSIDE = 0.499  # of a cell, from its centre: a shape that only touches the cell stays outside this


class Ring(NamedTuple):
    cells: Integers
    exposed: Mask  # for each cell and side


class Claim(NamedTuple):
    place: tuple[str, ...]
    name: str
    section: BoundarySection
    faces: Mask  # for each cell of the ring and each side
    owners: tuple[Features, Integers] | None = None  # the feature at each cell of the ring


@shared
def read_boundaries(
    site: Site, whole: BoundarySection | None, parts: list[BoundaryPart], elevation: Floats
) -> tuple[LevelBoundary | FluxBoundary, ...]:
    ring = _ring(site.active)
    claims = [] if whole is None else [Claim(("boundary",), "boundary", whole, ring.exposed)]
    for position, part in enumerate(parts):
        place = "boundaries", entry_key(part.name, position)
        with site.reading.at(*place):
            name = part.name or part.side or f"boundary {position + 1}"
            claims.append(Claim(place, name, part, *_claimed_faces(site, ring, part)))
    holders = np.full(ring.exposed.shape, NOBODY)
    for number, claim in enumerate(claims):
        holders[claim.faces] = NOBODY if claim.section.closed else number
    rulers = holders.max(axis=1)
    boundaries: list[LevelBoundary | FluxBoundary] = []
    fluxes = {}
    for number, claim in enumerate(claims):
        with site.reading.at(*claim.place):
            if claim.section.flux is not None:
                fluxes[number] = claim.name, daily(site, claim.section.flux)
            elif (ruled := rulers == number).any():
                faces = np.count_nonzero(holders[ruled] == number, axis=1)
                boundaries += _level_boundaries(site, claim, ring, ruled, faces, elevation)
    by_flux = np.isin(rulers, list(fluxes))
    return (*boundaries, *_flux_boundaries(site, fluxes, ring.cells[by_flux], holders[by_flux]))


def _ring(active: Mask) -> Ring:
    rows, columns = np.nonzero(outer_ring(active))
    padded = np.pad(active, 1)
    exposed = [~padded[rows + 1 + down, columns + 1 + right] for down, right in SIDES.values()]
    return Ring(rows * active.shape[1] + columns, np.column_stack(exposed))


def _claimed_faces(site: Site, ring: Ring, part: BoundaryPart) -> tuple[Mask, tuple[Features, Integers] | None]:
    if part.side is None and part.file is None:
        raise InputError("side or file is missing. Say which part of the edge this is.")
    faces = ring.exposed & [part.side in (side, None) for side in SIDES]
    if part.file is None:
        return faces, None
    features = features_of(site.reading, part, site.grid.crs)
    met, owners = _faces_met(site, ring, features)
    if not (faces & met).any():
        raise InputError(
            f"{part.file} meets no cell on the edge of the active area. Is its CRS {crs_name(features.crs)}?"
        )
    return faces & met, (features, owners)


def _faces_met(site: Site, ring: Ring, features: Features) -> tuple[Mask, Integers]:
    """The faces that shapes run along or cover, and a feature for each cell.

    An outline passes between the centres of an edge cell and its outer neighbour, but may miss the cell.
    So each face has a probe that joins the two. A shape that enters a cell but meets no probe takes all.
    """
    rows, columns = np.divmod(ring.cells, site.grid.columns)
    x, y, size = site.grid.x[columns], site.grid.y[rows], site.grid.cell_size
    tree = shapely.STRtree(features.shapes)
    owners = np.zeros(len(ring.cells), dtype=int)
    reach = INSIDE * size
    entered, feature = tree.query(shapely.box(x - reach, y - reach, x + reach, y + reach), "intersects")
    owners[entered] = feature
    met = np.zeros_like(ring.exposed)
    for side, (down, right) in enumerate(SIDES.values()):
        ends = [np.column_stack([x + right * size * part, y - down * size * part]) for part in (0.001, 1)]
        cell, feature = tree.query(shapely.linestrings(np.stack(ends, axis=1)), "intersects")
        outer = ring.exposed[cell, side]
        met[cell[outer], side], owners[cell[outer]] = True, feature[outer]
    met[entered[~met[entered].any(axis=1)]] = True
    return met, owners


def _level_boundaries(
    site: Site, claim: Claim, ring: Ring, ruled: Mask, faces: Integers, elevation: Floats
) -> Iterator[LevelBoundary]:
    """The edge is like a stream along the outer faces: its conductance is length x width / resistance."""
    section, cells = claim.section, ring.cells[ruled]
    owners = claim.owners and (claim.owners[0], claim.owners[1][ruled])
    level = level_at(site, section, elevation, cells, owners)
    check_ponding(site, level, elevation, cells)
    resistance = at_cells(site, section.resistance, cells, owners)
    size = site.grid.cell_size
    area = faces * size * (size if section.width is None else at_cells(site, section.width, cells, owners))
    if (held := resistance == 0).any():
        yield LevelBoundary(claim.name, cells[held], level.select(held))
    if (joined := ~held).any():
        conductance = area[joined] / resistance[joined]
        yield LevelBoundary(claim.name, cells[joined], level.select(joined), conductance)


def _flux_boundaries(
    site: Site, fluxes: dict[int, tuple[str, Floats]], cells: Integers, holders: Integers
) -> Iterator[FluxBoundary]:
    """A corner between two fluxes takes both, as a boundary of its own, so that no inflow is lost."""
    if not len(cells):
        return
    faces = np.column_stack([np.count_nonzero(holders == number, axis=1) for number in fluxes])
    shares = faces / faces.sum(axis=1, keepdims=True)
    for mix in np.unique(shares, axis=0)[::-1]:
        alike = (shares == mix).all(axis=1)
        parts = [(*entry, share) for entry, share in zip(fluxes.values(), mix, strict=True) if share]
        yield FluxBoundary(
            " and ".join(name for name, _, _ in parts),
            cells[alike],
            faces[alike].sum(axis=1) * site.grid.cell_size,
            np.sum([flux * share for _, flux, share in parts], axis=0),
            tuple(parts) if len(parts) > 1 else (),
        )
