"""The aquifer, what it exchanges over whole cells, and its initial state."""

import numpy as np

from phreatic.inputs.keys.sections import AquiferSection, InitialSection, LeakageSection
from phreatic.inputs.levels import check_ponding, level_map
from phreatic.inputs.maps.fields import amount_map, compact, uniform
from phreatic.inputs.messages import locate
from phreatic.inputs.reading import Site, shared
from phreatic.model.arrays import Floats
from phreatic.model.region import Aquifer, Exchange, Initial, Level

MILLIMETRE = 0.001  # m


@shared
def read_aquifer(site: Site, section: AquiferSection, elevation: Floats, models: tuple[str, ...]) -> Aquifer:
    reading = site.reading
    transmissivity, conductivity, base, specific_yield = (
        None if amount is None else amount_map(site, amount)
        for amount in (section.transmissivity, section.conductivity, section.base, section.specific_yield)
    )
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
    return Exchange(name, level_map(site, section, elevation), amount_map(site, section.resistance))


def read_initial(site: Site, section: InitialSection, elevation: Floats, base: Floats | None) -> Initial:
    if section.recharge is not None:
        recharge = compact(amount_map(site, section.recharge)) * MILLIMETRE
        return Initial(None, np.broadcast_to(recharge, site.grid.shape), section.spin_up_years)
    level = level_map(site, section, elevation)
    head = level.base if level.daily is None else level.base + uniform(site, level.daily[0])
    cells = np.flatnonzero(site.active)
    check_ponding(site, Level(head.flat[cells]), elevation, cells)
    if base is not None and (dry := site.active & (head < base)).any():
        site.reading.warn(f"the water table lies below the aquifer's base in {locate(dry, site.grid)}.")
    return Initial(head, None, section.spin_up_years)
