from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from phreatic.errors import InputError
from phreatic.evapotranspiration import daily_demand
from phreatic.evapotranspiration.atmosphere import atmosphere_of
from phreatic.evapotranspiration.penman_monteith import aerodynamic_resistance
from phreatic.model.built_in_land_uses import BUILT_IN_LAND_USES
from phreatic.model.weather import Weather

GRASS = BUILT_IN_LAND_USES["grass"].changed("reference", interception=0)


def day(date, **values):
    arrays = {key: np.array([value]) for key, value in values.items()}
    scalars = {key: values[key] for key in values.keys() & {"wind_height", "latitude", "altitude"}}
    return Weather(np.array([date], dtype="datetime64[D]"), np.zeros(1), **arrays | scalars)


# FAO-56 example 18: Uccle on 6 July. The humidity is its vapour pressures' ratio, 1.409 / 1.997 kPa.
UCCLE = day(
    "2019-07-06",
    temperature_min=12.3,
    temperature_max=21.5,
    relative_humidity=70.56,
    wind_speed=10 / 3.6,
    sunshine=9.25,
    wind_height=10,
    latitude=50.8,
    altitude=100,
)


def test_grass_gives_fao_example_18():
    air = atmosphere_of(UCCLE)
    assert air.shortwave == pytest.approx(22.07, abs=0.01)
    assert air.net_longwave == pytest.approx(3.71, abs=0.01)
    assert air.wind_speed == pytest.approx(2.078, abs=0.001)
    assert daily_demand(UCCLE, BUILT_IN_LAND_USES["grass"]).transpiration == pytest.approx(3.88e-3, abs=1e-5)
    assert UCCLE.estimated == ()


def test_grass_has_the_aerodynamic_resistance_of_fao_equation_4():
    assert aerodynamic_resistance(atmosphere_of(UCCLE), 0.12) == pytest.approx(208 / 2.078, rel=0.003)


def test_radiation_from_temperatures_gives_fao_example_15():
    lyon = day("2019-07-15", temperature_min=14.8, temperature_max=26.6, latitude=45.72, altitude=200)
    assert atmosphere_of(lyon).shortwave == pytest.approx(22.3, abs=0.05)
    assert [phrase.split()[0] for phrase in lyon.estimated] == ["radiation", "humidity", "wind"]


def test_radiation_south_of_the_equator_gives_fao_example_10():
    rio = day("2019-05-15", temperature=22.0, sunshine=220 / 31, latitude=-22.9)
    assert atmosphere_of(rio).shortwave == pytest.approx(14.5, abs=0.06)


def test_grass_equals_pyet_on_thirty_years_at_de_bilt(de_bilt):
    pyet = pytest.importorskip("pyet")

    def series(values):
        return pd.Series(values, pd.DatetimeIndex(de_bilt.dates))

    expected = pyet.pm_fao56(
        series(de_bilt.temperature),
        series(de_bilt.wind_speed * 0.748),
        rs=series(de_bilt.radiation),
        tmax=series(de_bilt.temperature_max),
        tmin=series(de_bilt.temperature_min),
        rh=series(de_bilt.relative_humidity),
        elevation=2,
        lat=np.radians(52.1),
    ).to_numpy()
    ours = daily_demand(de_bilt, GRASS).transpiration * 1000
    assert np.abs(ours - expected).max() < 0.05
    assert ours.sum() == pytest.approx(expected.sum(), rel=0.003)


def test_a_missing_makkink_reference_is_computed_as_knmi_does(de_bilt):
    weather = replace(de_bilt, method="reference", reference_evapotranspiration=None)
    error = daily_demand(weather, GRASS).transpiration - de_bilt.reference_evapotranspiration
    assert np.abs(error).max() < 1e-4
    assert weather.estimated == ("reference evapotranspiration (makkink) from the other weather",)


def test_a_users_crop_factor_multiplies_the_grass_reference():
    crop = BUILT_IN_LAND_USES["coniferous"].changed("crop", crop_factor=0.5, cover=1)
    assert daily_demand(UCCLE, crop).transpiration == pytest.approx(0.5 * 3.88e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("values", "message"),
    [({}, "without a temperature"), ({"temperature": 10.0}, "does not tell the radiation")],
)
def test_too_little_weather_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        day("2019-07-06", **values)
