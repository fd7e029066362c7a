import numpy as np
import pandas as pd
import pytest

from phreatic.model.weather import Weather


@pytest.fixture(scope="session")
def de_bilt(shared):
    """KNMI's record of 1990-2019, with its Makkink evaporation."""
    table = pd.read_csv(shared / "data/nl-weather/etmgeg_260.txt", skiprows=47, skipinitialspace=True)
    table = table[table.YYYYMMDD >= 19900101]
    return Weather(
        dates=np.arange("1990-01-01", "2020-01-01", dtype="datetime64[D]"),
        precipitation=table.RH.clip(lower=0).to_numpy() / 1e4,
        reference_evapotranspiration=table.EV24.to_numpy() / 1e4,
        temperature=table.TG.to_numpy() / 10,
        temperature_min=table.TN.to_numpy() / 10,
        temperature_max=table.TX.to_numpy() / 10,
        relative_humidity=table.UG.to_numpy(float),
        wind_speed=table.FG.to_numpy() / 10,
        radiation=table.Q.to_numpy() / 100,
        reference="makkink",
        wind_height=10,
        latitude=52.1,
        altitude=2,
    )
