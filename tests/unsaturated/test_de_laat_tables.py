"""The tables against direct integration of Darcy's law, and their shape."""

import numpy as np
import pytest
from builders import profile
from pytest import approx
from scipy.integrate import quad, solve_ivp

from phreatic.soil import BUILT_IN_MATERIALS, Gardner, Layer, Profile
from phreatic.unsaturated.de_laat.tables import KNOT_POSITIONS, build_tables, root_zone_deficit
from phreatic.unsaturated.interface import WILTING, wetting_suction

LAYERED = Profile(
    "sand on a loam lens",
    tuple(Layer(BUILT_IN_MATERIALS[name], bottom) for name, bottom in (("B02", 0.4), ("O14", 0.7), ("O02", np.inf))),
)


def material_at(soil, depth):
    return next(layer.material for layer in soil.layers if depth < layer.bottom)


def air(soil, depth, suction):
    material = material_at(soil, depth)
    return material.theta_s - material.water_content(np.array(suction))


def integrate_down(soil, roots, suction, flux):
    """The depth of the water table and the subsoil's deficit, from dp/dz = 1 + q/K."""

    def slopes(log_suction, state):
        here = np.exp(log_suction)
        conductivity = material_at(soil, state[0]).conductivity(np.array(here))
        descent = -here * conductivity / (conductivity + flux)
        return descent, descent * air(soil, state[0], here)

    return solve_ivp(slopes, (np.log(suction), -12), (roots, 0), rtol=1e-7, atol=1e-9, max_step=0.1).y[:, -1]


@pytest.mark.parametrize("soil", [LAYERED, profile("B08", "O10"), profile("sand")], ids=["lens", "clay", "sand"])
@pytest.mark.parametrize(("row", "knot"), [(35, 4), (35, 20), (50, 12), (70, 8), (70, 31)])
def test_a_knots_flux_and_deficit_match_direct_integration(soil, row, knot):
    entry = build_tables(soil, 0.3, 0).rows[0, row]
    distance = entry["depth"] - 0.3
    depth, deficit = integrate_down(
        soil, 0.3, distance + (WILTING - distance) * KNOT_POSITIONS[knot], entry["flux"][knot]
    )
    assert depth == approx(entry["depth"], abs=0.005)
    assert deficit == approx(entry["equilibrium_deficit"] + entry["extra_deficit"][knot], abs=0.001)


def test_the_greatest_rise_in_an_exponential_soil_is_gardners():
    # With K = Ks exp(-a p), Eqn 71 integrates to q = Ks / (exp(a z) - 1).
    rows = build_tables(profile(Gardner(theta_r=0.05, theta_s=0.4, alpha=4, ks=0.2)), 0.3, 0).rows[0, 30:90]
    assert rows["flux"][:, -1] == approx(0.2 / np.expm1(4 * (rows["depth"] - 0.3)), rel=0.01)


@pytest.mark.parametrize("suction", [-0.35, 0.0, 0.8, 50.0])
def test_a_layered_root_zones_deficit_matches_quadrature(suction):
    expected = quad(lambda depth: air(LAYERED, depth, suction + 0.6 - depth), 0, 0.6, points=[0.4])[0]
    assert root_zone_deficit(LAYERED, 0.6, np.array([suction])) == approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", BUILT_IN_MATERIALS)
def test_tables_are_monotone_for_every_built_in_material(name):
    rows = build_tables(profile(name), 0.45, 0.5).rows[0]
    for field in ("flux", "extra_deficit", "drying", "wetting", "specific_yield"):
        assert rows[field].min() >= 0
        assert np.diff(rows[field], axis=1).min() > -1e-7
    assert np.diff(rows["equilibrium_deficit"]).min() >= 0
    assert np.diff(rows["flux"], axis=0).max() < 1e-7
    assert (rows["wetting"] >= rows["drying"] - 1e-7).all()


def test_the_wetting_curve_is_shifted_by_the_factor_and_joins_the_drying_one_at_both_ends():
    suctions = np.array([0.1, 10**-0.5, 1.0, 10.0, WILTING])
    assert wetting_suction(suctions, 0.5) == approx([0.1, 10**-0.5, 10**0.5, 10**1.5, WILTING])
