"""Saturation-deficit tables of one soil profile and root depth (de Laat 1980, Eqns 77-79).

A row holds the steady states above one water table. Its nodes run from equilibrium to wilting, so both
ends are exact at every depth, and linear interpolation between rows stays monotone.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields

from phreatic.model.arrays import Floats, Records
from phreatic.soil import Layer, Profile
from phreatic.unsaturated.de_laat.steady_profiles import SUCTIONS, descend, subsoil_of, tabulate_rise
from phreatic.unsaturated.interface import DRIEST_EQUILIBRIUM, WILTING, wetting_suction

PERCOLATION_REACH = 1.0  # m below the roots over which conductivity is averaged (4.4.1)
LEAST_YIELD = 1e-3  # stands for elastic storage, where the soil gives no more

# Rows lie at equal steps of depth / (depth + DEPTH_SCALE): 1 cm apart at the surface, 5 cm at 2 m.
ROWS, DEPTH_SCALE = 160, 2.0
DEPTHS = np.append(DEPTH_SCALE * np.arange(ROWS) / (ROWS - np.arange(ROWS)), 1e4)

NODES, PERCOLATION_NODES = 32, 64
# How far each node lies on the way from equilibrium to wilting. The last two are close together, so
# that uptake can stay potential until wilting (Eqns 112, 113).
DRYNESS = np.append(0.985 * np.expm1(0.28 * np.arange(NODES - 1)) / np.expm1(0.28 * (NODES - 2)), 1).astype("f4")
DRAINING_FLUXES = np.append(np.geomspace(1, 1e-6, NODES - 1), 0).astype("f4")  # m/d, downward

ROW = np.dtype(
    [
        ("depth", "f8"),
        ("per_metre", "f8"),  # 1 / the distance to the next row
        ("equilibrium_deficit", "f8"),  # of the subsoil: S_e
        ("flux", "f4", NODES),  # steady capillary rise
        ("excess", "f4", NODES),  # S_s - S_e
        ("drying", "f4", NODES),  # S_r
        ("wetting", "f4", NODES),  # S_r on the wetting curve
        ("draining_yield", "f4", NODES),  # mu_q at this depth, for each of DRAINING_FLUXES
    ]
)
ROOT_ZONE = np.dtype(
    [
        ("depth", "f4"),
        ("suction", "f4", PERCOLATION_NODES),  # at its base, from waterlogged to wilting
        ("conductivity", "f4", PERCOLATION_NODES),
        ("drying", "f4", PERCOLATION_NODES),
        ("wetting", "f4", PERCOLATION_NODES),
    ]
)


class Tables(NamedTuple):
    """The tables of several columns, which cells pick by index."""

    root_zones: Records  # (table,)
    rows: Records  # (table, row)


def build_tables(profile: Profile, root_depth: float, hysteresis: float) -> Tables:
    """The tables of one column."""
    root_zone, rows = _root_zone(profile, root_depth, hysteresis), _rows(profile, root_depth, hysteresis)
    return Tables(root_zone[None], rows[None])


def without_hysteresis(tables: Tables) -> Tables:
    """The same tables, with `wetting` as another name for `drying`. Kernels compiled for them drop the scanning."""

    def merged(records: Records) -> Records:
        names = [name for name in records.dtype.names or () if name != "wetting"]
        packed = repack_fields(records[names])
        fields = {name: (packed.dtype[name], offset) for name, (_, offset, *_) in (packed.dtype.fields or {}).items()}
        return packed.view(np.dtype(fields | {"wetting": fields["drying"]}))  # type: ignore[call-overload]

    return Tables(*map(merged, tables))


def root_zone_deficit(profile: Profile, root_depth: float, suction: Floats) -> Floats:
    """S_r for a suction at the base of a root zone in equilibrium (Eqn 77)."""
    points, weights = np.polynomial.legendre.leggauss(12)
    deficit = np.zeros_like(suction)
    for layer, top, bottom in _between(profile, 0, root_depth):
        driest = np.maximum(suction + root_depth - top, 0)[..., None]
        wettest = np.maximum(suction + root_depth - bottom, 0)[..., None]
        half = (driest - wettest) / 2
        air = layer.material.theta_s - layer.material.water_content(wettest + half * (points + 1))
        deficit += (air * half) @ weights
    return deficit


def _between(profile: Profile, upper: float, lower: float) -> list[tuple[Layer, float, float]]:
    """The parts of the layers between two depths, each with its top and bottom."""
    tops = [0.0, *(layer.bottom for layer in profile.layers[:-1])]
    parts = [
        (layer, max(top, upper), min(layer.bottom, lower)) for layer, top in zip(profile.layers, tops, strict=True)
    ]
    return [(layer, top, bottom) for layer, top, bottom in parts if bottom - top > 1e-9]


def _fill_deficits(table: Records, profile: Profile, depth: float, suction: Floats, hysteresis: float) -> None:
    table["drying"] = table["wetting"] = root_zone_deficit(profile, depth, suction)
    if hysteresis:
        table["wetting"] = root_zone_deficit(profile, depth, wetting_suction(suction, hysteresis))


def _root_zone(profile: Profile, root_depth: float, hysteresis: float) -> Records:
    """Percolation to a table at infinite depth: the flux is the conductivity (4.4.1)."""
    steps = np.expm1(np.linspace(0, 8, PERCOLATION_NODES - 3))
    suction = np.concatenate([[-root_depth, -root_depth / 2], 0.985 * WILTING * steps / steps[-1], [WILTING]])
    resistance = sum(
        (bottom - top) / np.maximum(layer.material.conductivity(np.maximum(suction, 0)), 1e-30)
        for layer, top, bottom in _between(profile, root_depth, root_depth + PERCOLATION_REACH)
    )
    tightest = min(layer.material.ks for layer, _, _ in _between(profile, 0, root_depth + PERCOLATION_REACH))
    root_zone = np.zeros((), ROOT_ZONE)
    root_zone["depth"], root_zone["suction"] = root_depth, suction
    root_zone["conductivity"] = np.minimum(PERCOLATION_REACH / resistance, tightest)
    _fill_deficits(root_zone, profile, root_depth, suction, hysteresis)
    return root_zone


def _rows(profile: Profile, root_depth: float, hysteresis: float) -> Records:
    parts = _between(profile, root_depth, np.inf)
    subsoil = subsoil_of([layer.material for layer, _, _ in parts], [bottom - top for _, top, bottom in parts])
    distance = DEPTHS - root_depth
    equilibrium = np.minimum(distance, DRIEST_EQUILIBRIUM)[:, None]
    drier = (WILTING - equilibrium) * DRYNESS

    # A table in the root zone feeds it as freely as one a hair's breadth below it.
    reach = np.maximum(equilibrium, 1e-3)
    flux, excess = np.zeros(drier.shape), np.zeros(drier.shape)
    tabulate_rise(subsoil, reach[:, 0].copy(), reach + drier, flux, excess)
    flux[:, 0] = excess[:, 0] = 0

    rows = np.zeros(len(DEPTHS), ROW)
    rows["depth"], rows["per_metre"][:-1] = DEPTHS, 1 / np.diff(DEPTHS)
    rows["equilibrium_deficit"] = [descend(subsoil, max(z, 0.0), 0)[1] for z in distance]
    rows["flux"] = np.maximum.accumulate(flux, axis=1)
    rows["excess"] = np.maximum.accumulate(excess, axis=1)
    _fill_deficits(rows, profile, root_depth, equilibrium + drier, hysteresis)
    for layer, top, _ in _between(profile, 0, np.inf):
        rows["draining_yield"][top <= DEPTHS] = _draining_yield(layer)
    return rows


def _draining_yield(layer: Layer) -> Floats:
    """mu_q: the air content at the suction where the conductivity equals the flux (4.5)."""
    material = layer.material
    suction = SUCTIONS[SUCTIONS <= WILTING][::-1]
    conductivity = np.log(np.maximum(material.conductivity(suction), 1e-300))
    air = material.theta_s - material.water_content(suction)
    return np.maximum(np.interp(np.log(DRAINING_FLUXES.astype(float) + 1e-300), conductivity, air), LEAST_YIELD)
