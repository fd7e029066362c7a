"""The lower boundary solution (de Laat 1980, 4.5): the delayed yield of a falling water table."""

from phreatic.column.de_laat.tables import DRAINING_FLUXES, NODES
from phreatic.column.de_laat.upper_solution import NEXT, ZERO, Place, between, crossing, node_before
from phreatic.compiled import counter, inlined, unsigned


@inlined
def _draining_yield(place: Place, node: int) -> float:
    return between(place.above.draining_yield[node], place.below.draining_yield[node], place.weight)


@inlined
def _balance(place: Place, thickness: float, deficit: float, days: float, node: int) -> float:
    return _draining_yield(place, node) * thickness - deficit - days * DRAINING_FLUXES[node]


@inlined
def percolation_profile(
    place: Place, thickness: float, deficit: float, days: float, guess: int
) -> tuple[float, float, int]:
    """q_w dt through a percolation profile of a given thickness, its slope with that thickness, and its node.

    Solves Eqns 86 and 87, mu_q(q_w) * thickness = deficit - q_w dt, where the deficit is S_p + q_p dt.
    """
    fast = unsigned(guess)
    if thickness <= 0:
        return min(deficit, ZERO), ZERO, fast
    before = _balance(place, thickness, deficit, days, fast)
    after = _balance(place, thickness, deficit, days, fast + NEXT)
    if not before < 0 <= after:
        short = counter(0)
        for node in range(NODES):
            short = counter(short + (_balance(place, thickness, deficit, days, node) < ZERO))
        if short == NODES:
            return ZERO, ZERO, fast
        fast = node_before(short, NODES)
        before = _balance(place, thickness, deficit, days, fast)
        after = _balance(place, thickness, deficit, days, fast + NEXT)
    slow = fast + NEXT
    specific_yield = between(_draining_yield(place, fast), _draining_yield(place, slow), crossing(before, after))
    undelayed = days * (DRAINING_FLUXES[fast] - DRAINING_FLUXES[slow]) / (after - before)
    return min(deficit - specific_yield * thickness, ZERO), -specific_yield * undelayed, fast
