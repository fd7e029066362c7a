"""A material with one of its parameters changed."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from phreatic.errors import InputError
from phreatic.model.arrays import Floats
from phreatic.soil.materials import Material, Rijtema, Table, VanGenuchten

COARSE_PORES = 0.05  # m of suction, at which they have lost 63 % of their water
RESHAPING = ("capillary_reach", "drainable_porosity")


@dataclass(frozen=True)
class Reshaped(Material):
    """Any material, with one of two properties changed and the other curve left alone.

    K(p) becomes K(p / `capillary_reach`), so every steady flux rises that many times as high (de Laat 1980, Eqn 71).
    `drainable_porosity` adds pores too coarse to keep water for roots: the storage coefficient grows by as much.
    """

    original: Material
    capillary_reach: float = 1.0
    drainable_porosity: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta_s", self.original.theta_s + self.drainable_porosity)
        object.__setattr__(self, "ks", self.original.ks)

    def _water_content(self, suction: Floats) -> Floats:
        return self.original.water_content(suction) + self.drainable_porosity * np.exp(-suction / COARSE_PORES)

    def _conductivity(self, suction: Floats) -> Floats:
        return self.original.conductivity(suction / self.capillary_reach)


def changed_material(material: Material, key: str, change: Callable[[float], float]) -> Material:
    """`ks` scales the whole conductivity curve, and `theta_s` the water between the dry end and saturation."""
    old: Any = material
    if key in RESHAPING:
        old = material if isinstance(material, Reshaped) else Reshaped(material)
        reshaped: Material = replace(old, **{key: change(getattr(old, key))})
        return reshaped
    if isinstance(material, Reshaped):
        return replace(material, original=changed_material(material.original, key, change))
    is_tabulated = isinstance(material, Rijtema | Table)
    if key == "ks" and isinstance(material, Table):
        factor = change(old.ks) / old.ks
        return replace(material, conductivities=tuple(factor * value for value in material.conductivities))
    if key == "ks" and isinstance(material, Rijtema):
        return replace(material, ks=(ks := change(old.ks)), k_limit=old.k_limit * ks / old.ks)
    if key == "theta_s" and is_tabulated:
        driest, wettest = min(old.water_contents), change(old.theta_s)
        _check_order(driest, wettest)
        factor = (wettest - driest) / (old.theta_s - driest)
        stretched = tuple(driest + factor * (value - driest) for value in old.water_contents)
        table: Material = replace(old, water_contents=stretched)
        return table
    if is_tabulated or key not in [field.name for field in fields(old)]:
        raise InputError(f"there is no {key} to change. Choose ks or theta_s, or name another material.")
    new: Any = replace(old, **{key: change(getattr(old, key))})
    _check_order(new.theta_r, new.theta_s)
    if isinstance(new, VanGenuchten) and new.n <= 1:
        raise InputError(f"n would become {new.n:g}, but must be more than 1. Narrow the bounds.")
    result: Material = new
    return result


def _check_order(driest: float, wettest: float) -> None:
    if wettest <= driest:
        raise InputError(f"theta_s ({wettest:g}) would not lie above theta_r ({driest:g}). Narrow the bounds.")
