"""The suctions, in m, that all columns with soil agree on."""

import numpy as np

from phreatic.arrays import Floats

WILTING = 160.0  # pF 4.2
DRIEST_EQUILIBRIUM = 100.0  # a deeper table dries the soil no further
WET_SURFACE, DRY_SURFACE = 0.5, 1.0  # bare soil evaporates freely up to one, and only after showers beyond the other
NO_HYSTERESIS, FULL_HYSTERESIS = 10**-0.5, 1.0  # pF 1.5 (de Laat 1980, Appendix B), and pF 2


def wetting_suction(suction: Floats, hysteresis: float) -> Floats:
    """The suction on the drying curve that holds as much water as the wetting curve does (Appendix B)."""
    share = np.log(np.clip(suction, NO_HYSTERESIS, FULL_HYSTERESIS) / NO_HYSTERESIS)
    share /= np.log(FULL_HYSTERESIS / NO_HYSTERESIS)
    return np.minimum(suction * 10 ** (hysteresis * share), WILTING)
