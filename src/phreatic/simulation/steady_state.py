"""The heads under a steady recharge."""

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.simulation.coupling import Coupling
from phreatic.unsaturated import Response

SETTLING_YIELD, SETTLING_STEPS = 0.1, 300
AT_REST = 1e-6  # m/d into or out of storage


def settle(link: Coupling, head: Floats, recharge: Floats, active: Floats) -> bool:
    """Move the heads, which start at the land, to the steady state. False if there is none. Maps have a halo."""

    def approach(days: float | None) -> bool:
        response = Response(head.copy(), -recharge * active, active * (SETTLING_YIELD / days if days else 0))
        return link.solve(head, response, lambda *_: None, days)

    flooded = head.copy()
    if approach(None):
        return True

    # The long way, for a thin aquifer on a slope: steps with a plain storage, which grow while they succeed.
    head[:], days = flooded, 10.0
    for _ in range(SETTLING_STEPS):
        before = head.copy()
        if not approach(days):
            head[:], days = before, days / 3
        elif SETTLING_YIELD * np.abs(head - before).max() / days < AT_REST:
            return True
        else:
            days = min(1.3 * days, 1e5)
    return False
