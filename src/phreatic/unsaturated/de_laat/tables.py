"""The steady states of one soil profile and root depth, as tables (de Laat 1980, Eqns 77-79), and how to read them.

The main table has a row for each depth of the water table. A row holds the steady states above that water table at a
number of suctions, its knots, which run from equilibrium to wilting. Both ends are thus exact at every depth, and
linear interpolation between rows stays monotone. A second table holds the root zone alone, as it percolates to a water
table at infinite depth. Units are metres and days, and a suction is the one at the base of the root zone.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields

from phreatic._numba.kernels import always_inline, counter, inlined, single, unsigned
from phreatic.model.arrays import Floats, Record, Records
from phreatic.soil import Material, Profile
from phreatic.unsaturated.de_laat.steady_profiles import (
    EQUILIBRIUM,
    SUCTIONS,
    build_subsoil,
    steady_profile,
    tabulate_rise,
)
from phreatic.unsaturated.interface import DRIEST_EQUILIBRIUM, WILTING, wetting_suction

PERCOLATION_THICKNESS = 1.0  # m below the roots over which the conductivity is averaged (4.4.1)
LEAST_SPECIFIC_YIELD = 1e-3  # stands for elastic storage, where the soil itself gives no more
LEAST_DISTANCE = 1e-3  # m; a water table within the root zone feeds it as freely as one that lies this far below it

# The rows lie at equal steps of depth / (depth + DEPTH_SCALE): 1 cm apart at the surface, and 5 cm at a depth of 2 m.
DEPTH_INTERVALS = 160
DEPTH_SCALE = 2.0  # m
_INTERVALS = np.arange(DEPTH_INTERVALS)
DEPTHS = np.append(DEPTH_SCALE * _INTERVALS / (DEPTH_INTERVALS - _INTERVALS), 1e4)

KNOTS_PER_ROW = 32
PERCOLATION_KNOTS = 64
# How far each knot of a row lies on the way from equilibrium (0) to wilting (1). The steps widen as the soil dries,
# but the last one is short, so that uptake can stay potential until wilting (Eqns 112 and 113).
_LAST_BUT_ONE = 0.985
_WIDENING = np.expm1(0.28 * np.arange(KNOTS_PER_ROW - 1))
KNOT_POSITIONS = np.append(_LAST_BUT_ONE * _WIDENING / _WIDENING[-1], 1).astype("f4")
PERCOLATION_FLUXES = np.append(np.geomspace(1, 1e-6, KNOTS_PER_ROW - 1), 0).astype("f4")  # m/d, downward

# Plain numbers would turn an unsigned index into a signed one, and single precision into double.
NEXT = unsigned(1)
ZERO = single(0)
ONE = single(1)

ROW = np.dtype(
    [
        ("depth", "f8"),  # of the water table below the surface
        ("inverse_spacing", "f8"),  # 1 / the distance to the next row
        ("equilibrium_deficit", "f8"),  # S_e, the subsoil's saturation deficit when nothing flows
        ("flux", "f4", KNOTS_PER_ROW),  # q, the steady capillary rise
        ("extra_deficit", "f4", KNOTS_PER_ROW),  # S_s - S_e, by which that flux dries the subsoil
        ("drying", "f4", KNOTS_PER_ROW),  # S_r, the root zone's saturation deficit, on the drying curve
        ("wetting", "f4", KNOTS_PER_ROW),  # S_r on the wetting curve
        ("specific_yield", "f4", KNOTS_PER_ROW),  # mu_q of the soil at this depth, for each of PERCOLATION_FLUXES
    ]
)
ROOT_ZONE = np.dtype(
    [
        ("depth", "f4"),  # of its base
        ("suction", "f4", PERCOLATION_KNOTS),  # from waterlogged to wilting
        ("conductivity", "f4", PERCOLATION_KNOTS),  # which is the flux that percolates
        ("drying", "f4", PERCOLATION_KNOTS),  # S_r on the drying curve
        ("wetting", "f4", PERCOLATION_KNOTS),  # S_r on the wetting curve
    ]
)


class DeLaatTables(NamedTuple):
    """The tables of several soils, from which each cell picks by index. A soil is a profile with a root depth."""

    root_zones: Records  # ROOT_ZONE records by soil
    rows: Records  # ROW records by (soil, depth of the water table)


class TablePosition(NamedTuple):
    """Where a water table lies between two rows."""

    above: Record
    below: Record
    weight: float  # of the row below, from 0 to 1
    weight_per_depth: float  # 1/m
    equilibrium_deficit: float  # S_e, interpolated in double precision


# Building the tables


def build_tables(profile: Profile, root_depth: float, hysteresis: float) -> DeLaatTables:
    """Return the tables of one soil. `hysteresis` is the shift of the wetting curve, in log cycles of suction."""
    root_zone = _tabulate_percolation(profile, root_depth, hysteresis)
    rows = _tabulate_steady_states(profile, root_depth, hysteresis)
    return DeLaatTables(root_zone[None], rows[None])


def without_hysteresis(tables: DeLaatTables) -> DeLaatTables:
    """Return smaller tables, in which the field `wetting` is another name for `drying`.

    The compiler then sees that both curves are one, and leaves hysteresis out of the kernels.
    """

    def share_curve(records: Records) -> Records:
        names = [name for name in records.dtype.names or () if name != "wetting"]
        packed = repack_fields(records[names])
        fields = dict(packed.dtype.fields or {})
        fields["wetting"] = fields["drying"]
        return packed.view(np.dtype(fields))  # type: ignore[call-overload]

    return DeLaatTables(share_curve(tables.root_zones), share_curve(tables.rows))


def root_zone_deficit(profile: Profile, root_depth: float, suction: Floats) -> Floats:
    """Return S_r, in m, of a root zone that is in equilibrium with the suction at its base (Eqn 77).

    The suction then grows by a metre for each metre upward. Gauss's rule integrates the air content of each layer.
    """
    points, weights = np.polynomial.legendre.leggauss(12)
    deficit = np.zeros_like(suction)
    for material, top, bottom in _layers_between(profile, 0, root_depth):
        driest = np.maximum(suction + root_depth - top, 0)[..., None]
        wettest = np.maximum(suction + root_depth - bottom, 0)[..., None]
        half_range = (driest - wettest) / 2
        air_content = material.theta_s - material.water_content(wettest + half_range * (points + 1))
        deficit += (air_content * half_range) @ weights
    return deficit


def _tabulate_percolation(profile: Profile, root_depth: float, hysteresis: float) -> Records:
    """Return the ROOT_ZONE record. Above a water table at infinite depth, the flux is the conductivity (4.4.1)."""
    widening = np.expm1(np.linspace(0, 8, PERCOLATION_KNOTS - 3))
    waterlogged = [-root_depth, -root_depth / 2]
    suction = np.concatenate([waterlogged, _LAST_BUT_ONE * WILTING * widening / widening[-1], [WILTING]])
    base = root_depth + PERCOLATION_THICKNESS
    resistance = sum(
        (bottom - top) / np.maximum(material.conductivity(np.maximum(suction, 0)), 1e-30)
        for material, top, bottom in _layers_between(profile, root_depth, base)
    )
    least_ks = min(material.ks for material, _, _ in _layers_between(profile, 0, base))
    root_zone = np.zeros((), ROOT_ZONE)
    root_zone["depth"] = root_depth
    root_zone["suction"] = suction
    root_zone["conductivity"] = np.minimum(PERCOLATION_THICKNESS / resistance, least_ks)
    _fill_root_deficits(root_zone, profile, root_depth, suction, hysteresis)
    return root_zone


def _tabulate_steady_states(profile: Profile, root_depth: float, hysteresis: float) -> Records:
    """Return a ROW record for each of DEPTHS."""
    layers = _layers_between(profile, root_depth, np.inf)
    subsoil = build_subsoil([material for material, _, _ in layers], [bottom - top for _, top, bottom in layers])
    distances = DEPTHS - root_depth
    equilibrium_suction = np.minimum(distances, DRIEST_EQUILIBRIUM)[:, None]
    extra_suction = (WILTING - equilibrium_suction) * KNOT_POSITIONS

    rise_distance = np.maximum(equilibrium_suction, LEAST_DISTANCE)
    flux = np.zeros(extra_suction.shape)
    extra_deficit = np.zeros(extra_suction.shape)
    tabulate_rise(subsoil, rise_distance[:, 0].copy(), rise_distance + extra_suction, flux, extra_deficit)
    flux[:, 0] = extra_deficit[:, 0] = 0

    rows = np.zeros(len(DEPTHS), ROW)
    rows["depth"] = DEPTHS
    rows["inverse_spacing"][:-1] = 1 / np.diff(DEPTHS)
    rows["equilibrium_deficit"] = [steady_profile(subsoil, max(each, 0.0), EQUILIBRIUM)[1] for each in distances]
    # The searches along a row need values that never fall, whatever the errors of interpolation.
    rows["flux"] = np.maximum.accumulate(flux, axis=1)
    rows["extra_deficit"] = np.maximum.accumulate(extra_deficit, axis=1)
    _fill_root_deficits(rows, profile, root_depth, equilibrium_suction + extra_suction, hysteresis)
    for material, top, _ in _layers_between(profile, 0, np.inf):
        rows["specific_yield"][top <= DEPTHS] = _specific_yields(material)
    return rows


def _fill_root_deficits(
    table: Records, profile: Profile, root_depth: float, suction: Floats, hysteresis: float
) -> None:
    table["drying"] = table["wetting"] = root_zone_deficit(profile, root_depth, suction)
    if hysteresis:
        table["wetting"] = root_zone_deficit(profile, root_depth, wetting_suction(suction, hysteresis))


def _specific_yields(material: Material) -> Floats:
    """Return mu_q for each of PERCOLATION_FLUXES: the air content at which the soil conducts that flux (4.5)."""
    suction = SUCTIONS[SUCTIONS <= WILTING][::-1]
    log_conductivity = np.log(np.maximum(material.conductivity(suction), 1e-300))
    log_flux = np.log(PERCOLATION_FLUXES.astype(float) + 1e-300)
    air_content = material.theta_s - material.water_content(suction)
    return np.maximum(np.interp(log_flux, log_conductivity, air_content), LEAST_SPECIFIC_YIELD)


def _layers_between(profile: Profile, upper: float, lower: float) -> list[tuple[Material, float, float]]:
    """Return the parts of the layers that lie between two depths, each as its material, top and bottom."""
    parts = []
    layer_top = 0.0
    for layer in profile.layers:
        top = max(layer_top, upper)
        bottom = min(layer.bottom, lower)
        if bottom - top > 1e-9:
            parts.append((layer.material, top, bottom))
        layer_top = layer.bottom
    return parts


# Reading them in kernels


@always_inline
def locate(rows: Records, soil: int, depth: float) -> TablePosition:
    """Find the two rows of a soil's table around a water table, whose depth must not be negative."""
    row = unsigned(min(counter(DEPTH_INTERVALS * depth / (depth + DEPTH_SCALE)), DEPTH_INTERVALS - 1))
    above = rows[unsigned(soil), row]
    below = rows[unsigned(soil), row + NEXT]
    weight = (depth - above.depth) * above.inverse_spacing
    deficit = interpolate(above.equilibrium_deficit, below.equilibrium_deficit, weight)
    return TablePosition(above, below, single(min(weight, 1.0)), single(above.inverse_spacing), deficit)


@inlined
def interpolate(first: float, second: float, weight: float) -> float:
    """Return the value that lies a share `weight` of the way from the first to the second."""
    return first + weight * (second - first)


@inlined
def knot_before_zero(negative_knots: int, knots: int) -> int:
    """Return the first of the two knots between which a residual passes zero.

    Every residual here rises from knot to knot. So it is enough to count the knots at which it is negative, which
    vector instructions do faster than a search.
    """
    return unsigned(min(max(negative_knots - 1, 0), knots - 2))


@inlined
def zero_crossing(before: float, after: float) -> float:
    """Return where a residual passes zero between its values at two knots, as the weight of the second."""
    return min(max(before / min(before - after, single(-1e-30)), ZERO), ONE)
