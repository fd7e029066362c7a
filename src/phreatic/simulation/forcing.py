"""What the weather brings and asks in each step, for each pair of a station and a land use."""

import numpy as np

from phreatic.arrays import Floats, Records
from phreatic.column import FORCING
from phreatic.evapotranspiration import Demand, daily_demand
from phreatic.simulation.calendar import Step
from phreatic.simulation.nodes import number_pairs, within_rim
from phreatic.simulation.region import Region


class Forcing:
    """Also sums the terms of the balance that do not depend on the soil."""

    def __init__(self, region: Region) -> None:
        stations, land_uses = region.weather, region.surface.land_use
        self.index, pairs = number_pairs(stations.index, land_uses.index, region.active)
        demands = [daily_demand(stations.classes[station], land_uses.classes[use]) for station, use in pairs]
        # Weighted by transpiration, so that a step's mean belongs to the days that matter.
        demands = [demand._replace(stress_suction=demand.stress_suction * _weight(demand)) for demand in demands]
        self._daily = np.ascontiguousarray(np.transpose(demands, (2, 1, 0)))  # by day, quantity, pair
        self._wilting_suction = np.array([land_uses.classes[use].h4 for _, use in pairs])
        self.sums = np.zeros(self._daily.shape[1:])

    def _amounts(self, step: Step) -> Floats:
        days = self._daily[step.daily]
        return days.sum(axis=0) * (step.days / len(days))

    def of(self, step: Step) -> Records:
        demand = Demand(*self._amounts(step))
        forcing = np.empty(len(self._wilting_suction), FORCING)
        forcing["infiltration"] = demand.infiltration
        forcing["uptake"] = demand.transpiration + demand.drying_soil_evaporation
        forcing["wet_evaporation"] = demand.soil_evaporation - demand.drying_soil_evaporation
        forcing["open_water_evaporation"] = demand.open_water_evaporation
        forcing["stress_suction"] = demand.stress_suction / _weight(demand, step.days)
        forcing["wilting_suction"] = self._wilting_suction
        return forcing

    def commit(self, step: Step) -> None:
        self.sums += self._amounts(step)

    def take_sums(self) -> dict[str, Floats]:
        """Maps in m since the last call. Runoff and evapotranspiration are the parts that never reach the soil."""
        total = Demand(*self.sums)
        from_soil = total.transpiration + total.soil_evaporation + total.open_water_evaporation
        by_pair = {
            "precipitation": total.infiltration + total.runoff + total.interception,
            "potential_evapotranspiration": total.interception + from_soil,
            "evapotranspiration": total.interception,
            "runoff": total.runoff,
        }
        maps = {name: np.append(values, 0)[within_rim(self.index)] for name, values in by_pair.items()}
        self.sums[:] = 0
        return maps


def _weight(demand: Demand, days: float = 1) -> Floats:
    return demand.transpiration + 1e-9 * days
