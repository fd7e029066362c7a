import numpy as np
import pytest

from phreatic.errors import InputError
from phreatic.soil import BUILT_IN_MATERIALS, Table
from phreatic.soil.changes import changed_material

SUCTIONS = np.array([0, 0.05, 0.5, 1.3, 10, 150])
MEASURED = Table((0, 0.1, 1, 100), (0.4, 0.35, 0.2, 0.05), (1, 0.1, 1e-3, 1e-8))
MATERIALS = [BUILT_IN_MATERIALS["B02"], BUILT_IN_MATERIALS["medium_fine_sand"], MEASURED]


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
