"""Where to trust the fast model."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from phreatic.arrays import Floats

# What an error may be. These are choices, of the size that matters in a permit: classes of the water table's
# regime are 15 cm or more apart, and influence begins at 5 cm of drawdown.
HEAD_LIMIT = 0.10  # m, root mean square
POINTS_LIMIT = 3.0  # of relative evapotranspiration, and of its loss, in the worst season
DRAWDOWN_LIMIT, DRAWDOWN_SHARE = 0.025, 0.1  # root mean square: m, or this share of the cell's largest if that is more
CARE = 2  # times a limit


class Trust(IntEnum):
    """The codes of the map."""

    GOOD = 1
    FAIR = 2
    POOR = 3
    UNCHECKED = 4  # no sampled cell resembles it
    OTHER = 5  # its column is "richards" or "constant"


def shares_of_limits(errors: Mapping[str, Floats]) -> dict[str, Floats]:
    """By what is judged. 1 is at the limit."""
    change = np.maximum(errors["drawdown_max_m"], -errors["drawdown_m"])  # a scenario may also raise the water
    allowed = np.maximum(DRAWDOWN_LIMIT, DRAWDOWN_SHARE * change)
    points, loss = (errors[f"relative_evapotranspiration{part}_worst_error_points"] for part in ("", "_loss"))
    return {
        "water table": errors["head_rmse_m"] / HEAD_LIMIT,
        "evapotranspiration": np.abs(points) / POINTS_LIMIT,
        "drawdown": errors["drawdown_rmse_m"] / allowed,
        "loss of evapotranspiration": np.abs(loss) / POINTS_LIMIT,
    }


def grade(shares: Mapping[str, Floats]) -> np.ndarray:
    """By the worst of them."""
    return Trust.GOOD + np.digitize(np.max([*shares.values()], axis=0), (1, CARE), right=True)
