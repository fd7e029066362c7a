"""What the weather asks of each land use, day by day, before soil moisture has its say."""

from phreatic.evapotranspiration.built_in import BUILT_IN_LAND_USES
from phreatic.evapotranspiration.demand import Demand, daily_demand
from phreatic.evapotranspiration.land_use import LandUse
from phreatic.evapotranspiration.weather import Weather

__all__ = ["BUILT_IN_LAND_USES", "Demand", "LandUse", "Weather", "daily_demand"]
