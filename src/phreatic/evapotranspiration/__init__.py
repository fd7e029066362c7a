"""What the weather asks of each land use, day by day, before soil moisture has its say."""

from phreatic.evapotranspiration.demand import Demand, daily_demand

__all__ = ["Demand", "daily_demand"]
