"""The lower boundary solution (de Laat 1980, 4.5): the delayed yield of a falling water table."""

from phreatic.column.tables import DRAINING_FLUXES, NODES
from phreatic.column.upper_solution import ZERO, Place, between, crossing
from phreatic.compiled import counter, inlined, unsigned


@inlined
def _draining_yield(place: Place, node: int) -> float:
    return between(place.above.draining_yield[node], place.below.draining_yield[node], place.weight)


@inlined
def _balance(place: Place, thickness: float, deficit: float, days: float, node: int) -> float:
    return _draining_yield(place, node) * thickness - deficit - days * DRAINING_FLUXES[node]


@inlined
def percolation_profile(place: Place, thickness: float, deficit: float, days: float) -> tuple[float, float]:
    """q_w dt through a percolation profile of a given thickness, and its slope with that thickness.

    Solves Eqns 86 and 87, mu_q(q_w) * thickness = deficit - q_w dt, where the deficit is S_p + q_p dt.
    """
    if thickness <= 0:
        return min(deficit, ZERO), ZERO
    short = counter(0)
    for node in range(NODES):
        short = counter(short + (_balance(place, thickness, deficit, days, node) < ZERO))
    if short == NODES:
        return ZERO, ZERO
    fast = unsigned(max(short - 1, 0))
    slow = fast + unsigned(1)
    before, after = (
        _balance(place, thickness, deficit, days, fast),
        _balance(place, thickness, deficit, days, slow),
    )
    specific_yield = between(_draining_yield(place, fast), _draining_yield(place, slow), crossing(before, after))
    undelayed = days * (DRAINING_FLUXES[fast] - DRAINING_FLUXES[slow]) / (after - before)
    return min(deficit - specific_yield * thickness, ZERO), -specific_yield * undelayed
