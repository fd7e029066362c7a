"""How one parameter of a material is changed, for calibration, sensitivity and ensembles."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from phreatic.errors import InputError
from phreatic.model.arrays import Floats
from phreatic.soil.materials import Material, MeasuredCurves, Rijtema, VanGenuchten

COARSE_PORE_SUCTION = 0.05  # m, at which the pores of `drainable_porosity` have lost 63 % of their water
RESHAPING_KEYS = ("capillary_reach", "drainable_porosity")

Change = Callable[[float], float]  # gives a parameter's new value from its old one


@dataclass(frozen=True)
class Reshaped(Material):
    """A material of any model, with its conductivity curve or its retention curve changed independently.

    K(p) becomes K(p / `capillary_reach`), so every steady flux rises that many times as high (de Laat 1980, Eqn 71).
    `drainable_porosity` adds pores that are too coarse to keep water for roots, and raises the specific yield as much.
    """

    original: Material
    capillary_reach: float = 1.0
    drainable_porosity: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "theta_s", self.original.theta_s + self.drainable_porosity)
        object.__setattr__(self, "ks", self.original.ks)

    def _water_content(self, suction: Floats) -> Floats:
        in_coarse_pores = self.drainable_porosity * np.exp(-suction / COARSE_PORE_SUCTION)
        return self.original.water_content(suction) + in_coarse_pores

    def _conductivity(self, suction: Floats) -> Floats:
        return self.original.conductivity(suction / self.capillary_reach)


def changed_material(material: Material, key: str, change: Change) -> Material:
    """Return a copy of a material in which one parameter is changed, or raise an InputError if that cannot be done.

    Every material has `ks`, which scales its whole conductivity curve, and `theta_s`, which stretches its retention
    curve from the dry end. It also has the RESHAPING_KEYS. Further keys are the parameters of its own formulas.
    """
    if key in RESHAPING_KEYS:
        return _with_changed_field(material if isinstance(material, Reshaped) else Reshaped(material), key, change)
    if isinstance(material, Reshaped):
        return replace(material, original=changed_material(material.original, key, change))
    if isinstance(material, Rijtema | MeasuredCurves):
        if key == "ks":
            return _with_scaled_conductivity(material, change(material.ks))
        if key == "theta_s":
            return _with_stretched_retention(material, change(material.theta_s))
    elif key in [field.name for field in fields(material)]:  # type: ignore[arg-type]
        changed = _with_changed_field(material, key, change)
        _check_parameters(changed)
        return changed
    raise InputError(f"there is no {key} to change. Choose ks or theta_s, or name another material.")


def _with_changed_field(material: Any, key: str, change: Change) -> Material:
    changed: Material = replace(material, **{key: change(getattr(material, key))})
    return changed


def _with_scaled_conductivity(material: Rijtema | MeasuredCurves, ks: float) -> Material:
    if isinstance(material, Rijtema):
        return replace(material, ks=ks, k_limit=material.k_limit * ks / material.ks)
    factor = ks / material.ks
    return replace(material, conductivities=tuple(factor * value for value in material.conductivities))


def _with_stretched_retention(material: Rijtema | MeasuredCurves, theta_s: float) -> Material:
    driest = min(material.water_contents)
    _check_order(driest, theta_s)
    factor = (theta_s - driest) / (material.theta_s - driest)
    stretched = tuple(driest + factor * (value - driest) for value in material.water_contents)
    return replace(material, water_contents=stretched)


def _check_parameters(material: Any) -> None:
    """Refuse a material of formulas whose curves have become impossible."""
    _check_order(material.theta_r, material.theta_s)
    if isinstance(material, VanGenuchten) and material.n <= 1:
        raise InputError(f"n would become {material.n:g}, but must be more than 1. Narrow the bounds.")


def _check_order(driest: float, wettest: float) -> None:
    if wettest <= driest:
        raise InputError(f"theta_s ({wettest:g}) would not lie above theta_r ({driest:g}). Narrow the bounds.")
