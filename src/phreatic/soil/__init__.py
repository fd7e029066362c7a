"""Soil curves and profiles, in metres and days. Suction is positive; at 0 or less, soil is saturated."""

from phreatic.soil.built_in import BUILT_IN_MATERIALS
from phreatic.soil.materials import (
    BrooksCorey,
    Brutsaert,
    Gardner,
    Haverkamp,
    Material,
    Rijtema,
    Table,
    VanGenuchten,
)
from phreatic.soil.profile import Layer, Profile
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
    "Profile",
    "Rijtema",
    "Table",
    "VanGenuchten",
    "material_from_published",
]
