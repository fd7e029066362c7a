"""What the weather brings and asks in each step, for each pair of a station and a land use."""

import numpy as np

from phreatic.evapotranspiration import Demand
from phreatic.evapotranspiration.demand import demand_and_dryness
from phreatic.evapotranspiration.snow import snow_of
from phreatic.model.arrays import Floats, Records, number_pairs
from phreatic.model.calendar import Step
from phreatic.model.nodes import with_halo, without_halo
from phreatic.model.region import RegionModel
from phreatic.unsaturated import FORCING

MOST_PAIR_DAYS = 1_000_000  # that are worked out ahead, at 80 bytes each
LONGEST_STRETCH = 1461  # d; each year of spin-up starts a new one


class Forcing:
    """Also holds the snow, and sums the terms of the balance that do not depend on the soil.

    The days are worked out a stretch at a time, so that many stations over many years take little memory.
    A stretch starts from the snow and the dryness of the moment, so its length has no effect on the results.
    """

    def __init__(self, region: RegionModel) -> None:
        self._region = region
        index, self._pairs = number_pairs(region.weather.index, region.surface.land_use.index, region.active)
        self.index = with_halo(index, np.int32, -1)
        self._wilting_suction = np.array([region.surface.land_use.classes[use].h4 for _, use in self._pairs])
        self._snow: Floats = np.zeros(len(region.weather.classes))  # m at each station
        self._dryness: Floats = np.zeros(len(self._pairs))  # m that the bare surface has lost
        self._first, self._now = 0, np.nan  # the stretch's first day, and the moment that has been reached
        self._daily = np.zeros((0, len(Demand._fields) + 1, len(self._pairs)))  # the last is precipitation
        self._sums = np.zeros(self._daily.shape[1:])

    def of(self, step: Step) -> Records:
        if step.start != self._now or step.stop > self._first + len(self._daily):
            self._work_out(step)
        demand = Demand(*self._amounts(step)[:-1])
        forcing = np.empty(len(self._wilting_suction), FORCING)
        forcing["infiltration"] = demand.infiltration
        forcing["uptake"] = demand.transpiration + demand.drying_soil_evaporation
        forcing["wet_evaporation"] = demand.soil_evaporation - demand.drying_soil_evaporation
        forcing["open_water_evaporation"] = demand.open_water_evaporation
        forcing["stress_suction"] = demand.stress_suction / _weight(demand, step.days)
        forcing["wilting_suction"] = self._wilting_suction
        return forcing

    def commit(self, step: Step) -> None:
        self._sums += self._amounts(step)
        self._now = step.stop
        if step.stop % 1 == 0:  # the parts of a halved day are never left unfinished
            day = int(step.stop) - self._first
            self._snow, self._dryness = self._daily_snow[day].copy(), self._daily_dryness[day].copy()

    def take_sums(self) -> dict[str, Floats]:
        """Maps in m since the last call. Runoff and evapotranspiration are the parts that never reach the soil."""
        total = Demand(*self._sums[:-1])
        from_soil = total.transpiration + total.soil_evaporation + total.open_water_evaporation
        beyond_drying = total.soil_evaporation - total.drying_soil_evaporation
        by_pair = {
            "precipitation": self._sums[-1],
            "potential_evapotranspiration": total.interception + from_soil,
            # FAO-33's maximum, of a well-watered crop whose soil surface dries between showers.
            "maximum_evapotranspiration": total.interception + from_soil - beyond_drying,
            "evapotranspiration": total.interception,
            "runoff": total.runoff,
        }
        index = without_halo(self.index).astype(np.intp)  # or each look-up would convert it anew
        maps = {name: np.append(values, 0)[index] for name, values in by_pair.items()}
        self._sums[:] = 0
        return maps

    def snow(self) -> Floats | float:
        """The water in the pack, in m: a map with a halo, or 0 if none lies."""
        if not self._snow.any():
            return 0.0
        return np.append(self._snow[[station for station, _ in self._pairs]], 0)[self.index]

    def state(self) -> dict[str, Floats]:
        return {"snow": self._snow, "dryness": self._dryness}

    def restore(self, state: dict[str, Floats], origin: RegionModel) -> None:
        """Other stations take the mean of the snow that lay on their cells."""
        self._now, here, active = np.nan, self._region.weather, self._region.active
        if origin.surface.land_use is self._region.surface.land_use and origin.weather is here:
            self._dryness = state["dryness"].copy()
        if np.array_equal(origin.weather.index, here.index) and len(state["snow"]) == len(self._snow):
            self._snow = state["snow"].copy()
            return
        stations, lying = here.index[active], state["snow"][origin.weather.index[active]]
        cells = np.bincount(stations, minlength=len(self._snow))
        self._snow = np.bincount(stations, lying, len(self._snow)) / np.maximum(cells, 1)

    def _amounts(self, step: Step) -> Floats:
        touched = step.daily
        days = self._daily[touched.start - self._first : touched.stop - self._first]
        return np.add.reduce(days) * (step.days / len(days))

    def _work_out(self, step: Step) -> None:
        """The stretch that begins with a step. After a year of spin-up the snow stays, but bare soil starts wet."""
        region, pairs = self._region, len(self._pairs)
        self._first, self._now = step.daily.start, step.start
        length = min(MOST_PAIR_DAYS // pairs, LONGEST_STRETCH)
        stop = min(max(self._first + length, step.daily.stop), region.period.days)
        days = stop - self._first
        self._daily = np.empty((days, *self._daily.shape[1:]))
        self._daily_snow, self._daily_dryness = np.zeros((days + 1, len(self._snow))), np.empty((days + 1, pairs))
        current = None
        for pair, (station, use) in enumerate(self._pairs):
            if station != current:
                current, weather = station, region.weather.classes[station].during(slice(self._first, stop))
                snow = snow_of(weather, float(self._snow[station]))
                self._daily_snow[:, station] = snow.pack
            dryness = float(self._dryness[pair]) if self._first else 0.0
            land_use = region.surface.land_use.classes[use]
            demand, self._daily_dryness[:, pair] = demand_and_dryness(weather, land_use, snow, dryness)
            # Weighted by transpiration, so that a step's mean belongs to the days that matter.
            demand = demand._replace(stress_suction=demand.stress_suction * _weight(demand))
            self._daily[:, :, pair] = np.transpose([*demand, weather.precipitation])


def _weight(demand: Demand, days: float = 1) -> Floats:
    return demand.transpiration + 1e-9 * days
