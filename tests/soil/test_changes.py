"""One parameter of a material changes, and the rest stays."""

import numpy as np
import pytest
from scipy.integrate import quad

from phreatic.errors import InputError
from phreatic.soil import BUILT_IN_MATERIALS, MeasuredCurves
from phreatic.soil.changes import changed_material

SUCTIONS = np.array([0, 0.05, 0.5, 1.3, 10, 150])
MEASURED = MeasuredCurves((0, 0.1, 1, 100), (0.4, 0.35, 0.2, 0.05), (1, 0.1, 1e-3, 1e-8))
MATERIALS = [BUILT_IN_MATERIALS["B02"], BUILT_IN_MATERIALS["medium_fine_sand"], MEASURED]
RESHAPED = [BUILT_IN_MATERIALS["O02"], BUILT_IN_MATERIALS["medium_fine_sand"]]
UP_TO_WILTING = np.geomspace(0.01, 160, 30)


@pytest.mark.parametrize("material", MATERIALS)
def test_ks_scales_the_whole_curve(material):
    changed = changed_material(material, "ks", lambda ks: 3 * ks)
    assert changed.conductivity(SUCTIONS) / material.conductivity(SUCTIONS) == pytest.approx(3)


@pytest.mark.parametrize("material", MATERIALS)
def test_theta_s_moves_the_wet_end_only(material):
    changed = changed_material(material, "theta_s", lambda theta: theta + 0.03)
    assert changed.water_content([0, 1e12]) - material.water_content([0, 1e12]) == pytest.approx([0.03, 0], abs=1e-4)


def test_a_table_has_no_alpha():
    with pytest.raises(InputError, match="no alpha to change"):
        changed_material(MEASURED, "alpha", abs)


@pytest.mark.parametrize(
    ("material", "key", "value", "message"),
    [
        (BUILT_IN_MATERIALS["B02"], "n", 1.0, "n would become 1,"),
        (BUILT_IN_MATERIALS["B02"], "theta_s", 0.01, "would not lie above theta_r"),
        (MEASURED, "theta_s", 0.05, "would not lie above theta_r"),
    ],
)
def test_a_change_that_gives_an_impossible_curve_is_refused(material, key, value, message):
    with pytest.raises(InputError, match=message):
        changed_material(material, key, lambda _: value)


def height_of_rise(material, flux=0.002):
    """Darcy's law, from the water table to dry soil."""
    return quad(lambda suction: 1 / (1 + flux / material.conductivity(suction)), 0, 100, points=[1, 3], limit=200)[0]


@pytest.mark.parametrize("material", RESHAPED)
def test_capillary_reach_scales_the_height_of_rise_and_keeps_the_water(material):
    poorer = changed_material(material, "capillary_reach", lambda reach: 0.7 * reach)
    assert height_of_rise(poorer) == pytest.approx(0.7 * height_of_rise(material), rel=2e-3)
    assert poorer.conductivity(0) == material.conductivity(0)
    assert poorer.water_content(UP_TO_WILTING) == pytest.approx(material.water_content(UP_TO_WILTING))


@pytest.mark.parametrize("material", RESHAPED)
def test_drainable_porosity_is_empty_at_field_capacity(material):
    coarser = changed_material(material, "drainable_porosity", lambda pores: pores + 0.03)
    assert coarser.theta_s == pytest.approx(material.theta_s + 0.03) == coarser.water_content(0)
    assert coarser.water_content([1, 160]) == pytest.approx(material.water_content([1, 160]))
    assert coarser.conductivity(UP_TO_WILTING) == pytest.approx(material.conductivity(UP_TO_WILTING))


@pytest.mark.parametrize("material", RESHAPED)
def test_other_changes_still_act_on_a_reshaped_material(material):
    changed = changed_material(material, "drainable_porosity", lambda pores: pores + 0.03)
    changed = changed_material(changed, "ks", lambda ks: 2 * ks)
    changed = changed_material(changed, "capillary_reach", lambda reach: reach / 2)
    assert (changed.ks, changed.theta_s) == pytest.approx((2 * material.ks, material.theta_s + 0.03))
    assert changed.conductivity(UP_TO_WILTING) == pytest.approx(2 * material.conductivity(2 * UP_TO_WILTING))
