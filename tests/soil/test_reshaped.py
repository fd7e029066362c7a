import numpy as np
import pytest
from scipy.integrate import quad

from phreatic.soil import BUILT_IN_MATERIALS
from phreatic.soil.changes import changed_material

MATERIALS = pytest.mark.parametrize("material", [BUILT_IN_MATERIALS[name] for name in ("O02", "medium_fine_sand")])
SUCTIONS = np.geomspace(0.01, 160, 30)


def height_of_rise(material, flux=0.002):
    """Darcy's law, from the water table to dry soil."""
    return quad(lambda suction: 1 / (1 + flux / material.conductivity(suction)), 0, 100, points=[1, 3], limit=200)[0]


@MATERIALS
def test_capillary_reach_scales_the_height_of_rise_and_keeps_the_water(material):
    poorer = changed_material(material, "capillary_reach", lambda reach: 0.7 * reach)
    assert height_of_rise(poorer) == pytest.approx(0.7 * height_of_rise(material), rel=2e-3)
    assert poorer.conductivity(0) == material.conductivity(0)
    assert poorer.water_content(SUCTIONS) == pytest.approx(material.water_content(SUCTIONS))


@MATERIALS
def test_drainable_porosity_is_empty_at_field_capacity(material):
    coarser = changed_material(material, "drainable_porosity", lambda pores: pores + 0.03)
    assert coarser.theta_s == pytest.approx(material.theta_s + 0.03) == coarser.water_content(0)
    assert coarser.water_content([1, 160]) == pytest.approx(material.water_content([1, 160]))
    assert coarser.conductivity(SUCTIONS) == pytest.approx(material.conductivity(SUCTIONS))


@MATERIALS
def test_other_changes_still_act_on_a_reshaped_material(material):
    changed = changed_material(material, "drainable_porosity", lambda pores: pores + 0.03)
    changed = changed_material(changed, "ks", lambda ks: 2 * ks)
    changed = changed_material(changed, "capillary_reach", lambda reach: reach / 2)
    assert (changed.ks, changed.theta_s) == pytest.approx((2 * material.ks, material.theta_s + 0.03))
    assert changed.conductivity(SUCTIONS) == pytest.approx(2 * material.conductivity(2 * SUCTIONS))
