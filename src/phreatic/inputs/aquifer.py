"""Reading the aquifer, its drainage and leakage, and its initial state."""

import numpy as np

from phreatic.inputs.keys.sections import AquiferSection, InitialSection, LeakageSection
from phreatic.inputs.keys.values import Amount
from phreatic.inputs.maps.fields import amount_map, compact
from phreatic.inputs.messages import locate
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.stresses.levels import check_ponding, level_map
from phreatic.model.arrays import Floats
from phreatic.model.region import Aquifer, Exchange, Initial, Level

MILLIMETRE = 0.001  # m


@shared
def read_aquifer(site: Site, section: AquiferSection, elevation: Floats, models: tuple[str, ...]) -> Aquifer:
    """Read the aquifer's maps, and check that they suit the land and the column `models` that are in use."""
    reading = site.reading
    transmissivity = _map_if_given(site, section.transmissivity)
    conductivity = _map_if_given(site, section.conductivity)
    base = _map_if_given(site, section.base)
    specific_yield = _map_if_given(site, section.specific_yield)
    if conductivity is not None and base is None:
        reading.fault("base is missing. A conductivity needs the level of the aquifer's base.")
    if base is not None and (high := site.active & (base >= elevation)).any():
        reading.fault(
            f"base lies at or above the land in {locate(high, site.grid)}. It is a level above datum, "
            "not a depth or a thickness."
        )
    if "constant" in models and specific_yield is None:
        reading.fault('specific_yield is missing, which column = "constant" needs. Add it.')
    if "constant" not in models and specific_yield is not None:
        reading.warn('specific_yield has no effect: storage follows from the soil unless column = "constant".')
    leakage = None
    if section.leakage is not None:
        with reading.at("leakage"):
            leakage = read_exchange(site, "leakage", section.leakage, elevation)
    return Aquifer(transmissivity, conductivity, base, specific_yield, leakage)


@shared
def read_exchange(site: Site, name: str, section: LeakageSection, elevation: Floats) -> Exchange:
    """Read the level and the resistance of a drainage system, or of the leakage."""
    return Exchange(name, level_map(site, section, elevation), amount_map(site, section.resistance))


def read_initial(site: Site, section: InitialSection, elevation: Floats, base: Floats | None) -> Initial:
    """Read the initial heads, or the recharge of a steady start. `base` is that of the aquifer."""
    if section.recharge is not None:
        recharge = compact(amount_map(site, section.recharge)) * MILLIMETRE
        return Initial(None, np.broadcast_to(recharge, site.grid.shape), section.spin_up_years)
    head = level_map(site, section, elevation).values_on(0)
    cells = np.flatnonzero(site.active)
    check_ponding(site, Level(head.flat[cells]), elevation, cells)
    if base is not None and (dry := site.active & (head < base)).any():
        site.reading.warn(f"the water table lies below the aquifer's base in {locate(dry, site.grid)}.")
    return Initial(head, None, section.spin_up_years)


def _map_if_given(site: Site, amount: Amount | None) -> Floats | None:
    return None if amount is None else amount_map(site, amount)
