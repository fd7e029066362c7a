"""A soil as a stack of materials."""

import math
from dataclasses import dataclass, field

from phreatic.soil.materials import Material


@dataclass(frozen=True)
class Layer:
    """A material, down to `bottom` m below the surface. The last layer of a profile has no bottom."""

    material: Material
    bottom: float = math.inf
    name: str = field(default="", compare=False, repr=False)  # of the material


@dataclass(frozen=True)
class Profile:
    """Layers from the surface down. No crop roots deeper in this soil than `root_depth` m."""

    name: str
    layers: tuple[Layer, ...]
    root_depth: float = math.inf
