"""What the coupling asks of a column model. Fluxes are positive upward, in m/d."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask, Records

# What the weather brings and asks in one step, in m, for one land use at one station.
FORCING = np.dtype(
    [
        ("infiltration", "f8"),  # rain that reaches the soil
        ("uptake", "f8"),  # demand that falls between the two suctions below
        ("wet_evaporation", "f8"),  # demand that only a wet surface meets
        ("open_water_evaporation", "f8"),  # demand that is always met
        ("stress_suction", "f8"),  # Feddes h3
        ("wilting_suction", "f8"),  # Feddes h4
    ]
)


class Response(NamedTuple):
    """The flux that each column takes from the aquifer, as a tangent: flux + slope * (trial - head)."""

    head: Floats
    flux: Floats
    slope: Floats  # 1/d, never negative


class Sums(NamedTuple):
    """Maps of amounts in m, to which each committed step adds."""

    evapotranspiration: Floats  # from the soil, the roots and open water
    runoff: Floats  # of rain that the soil cannot take in
    recharge: Floats
    capillary_rise: Floats


class Columns(Protocol):
    """The soil columns of all cells. Every array is a map; a cell whose forcing index is -1 has no column."""

    response: Response

    @property
    def cells(self) -> Records:
        """The whole state."""

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        """Start a step, or start it anew, and give the response at the first trial heads."""

    def respond(self, head: Floats, reach: float) -> None:
        """Renew the response where the trial head lies more than `reach` from its tangent point."""

    def commit(self, flux: Floats, sums: Sums) -> None:
        """End the step. The columns receive exactly this flux, even where it is not quite their response."""

    def transfer_state(self, cells: Records, at_rest: Records) -> None:
        """From rest, take over how far other columns of this model are from their own rest at the same heads."""

    def add_storage(self, water: Floats) -> None:
        """Add so much water, or take it away, so that a change of crop loses none."""

    def storage(self) -> Floats:
        """The water in each column, in m above an arbitrary but fixed amount."""


class SoilColumns(Columns, Protocol):
    """Columns that have a root zone."""

    def percolate(self, recharge: Floats) -> None:
        """Before the first step, wet the soil to where it passes a steady recharge."""

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        """The water, in m, that keeps the root zones at these flat indices from drying past a suction in a step."""

    def irrigate(self, nodes: Integers, irrigation_depth: Floats, from_below: bool) -> None:
        """Set the irrigation of the step that is about to begin, in m and in single precision."""


def shift_state(own: Records, cells: Records, at_rest: Records, names: Iterable[str]) -> Mask:
    """Add the others' departure from rest. Returns where the two rests differ; elsewhere the copy is exact."""
    differs = np.zeros(own.shape, bool)
    for name in names:
        gap = own[name] - at_rest[name]
        own[name] = cells[name] + gap
        differs |= gap != 0
    return differs


WILTING = 160.0  # pF 4.2
DRIEST_EQUILIBRIUM = 100.0  # a deeper table dries the soil no further
WET_SURFACE, DRY_SURFACE = 0.5, 1.0  # bare soil evaporates freely up to one, and only after showers beyond the other
NO_HYSTERESIS, FULL_HYSTERESIS = 10**-0.5, 1.0  # pF 1.5 (de Laat 1980, Appendix B), and pF 2


def wetting_suction(suction: Floats, hysteresis: float) -> Floats:
    """The suction on the drying curve that holds as much water as the wetting curve does (Appendix B)."""
    share = np.log(np.clip(suction, NO_HYSTERESIS, FULL_HYSTERESIS) / NO_HYSTERESIS)
    share /= np.log(FULL_HYSTERESIS / NO_HYSTERESIS)
    return np.minimum(suction * 10 ** (hysteresis * share), WILTING)
