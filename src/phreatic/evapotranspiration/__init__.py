"""The rain that reaches the soil and the potential evapotranspiration, for each land use and day.

Nothing here depends on soil moisture. The soil column later decides how much of the demand is met.
docs/theory/evapotranspiration.md gives the equations.

    atmosphere.py        radiation, vapour pressure and wind at a station, with estimates for what is not measured
    penman_monteith.py   evaporation from a surface that has ample water
    snow.py              the snow pack and its melt
    demand.py            how rain and demand divide over canopy, soil, paving and open water
"""

from phreatic.evapotranspiration.demand import Demand, daily_demand

__all__ = ["Demand", "daily_demand"]
