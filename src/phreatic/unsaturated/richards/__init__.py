"""The reference column: Richards' equation in mixed form, on a fine mesh and in sub-steps."""

from phreatic.unsaturated.richards.columns import RichardsColumns
from phreatic.unsaturated.richards.mesh import Soils, build_soils

__all__ = ["RichardsColumns", "Soils", "build_soils"]
