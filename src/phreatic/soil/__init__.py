"""Soil materials, with their retention and conductivity curves, and the profiles that they form.

Units are metres and days. Suction is minus the pressure head, so soil at a suction of 0 or less is saturated.

    materials.py   the curves of each model, such as van Genuchten's, and profiles of layers
    published.py   how a material is made from parameters in centimetres, and the checks on them
    built_in.py    the Staring series and the USDA texture classes
    changes.py     how calibration and sensitivity change one parameter of a material
"""

from phreatic.soil.built_in import BUILT_IN_MATERIALS
from phreatic.soil.materials import (
    BrooksCorey,
    Brutsaert,
    Gardner,
    Haverkamp,
    Layer,
    Material,
    MeasuredCurves,
    Profile,
    Rijtema,
    VanGenuchten,
)
from phreatic.soil.published import PARAMETER_UNITS, material_from_published

__all__ = [
    "BUILT_IN_MATERIALS",
    "PARAMETER_UNITS",
    "BrooksCorey",
    "Brutsaert",
    "Gardner",
    "Haverkamp",
    "Layer",
    "Material",
    "MeasuredCurves",
    "Profile",
    "Rijtema",
    "VanGenuchten",
    "material_from_published",
]
