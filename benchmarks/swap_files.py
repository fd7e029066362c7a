"""Input files for SWAP 4.2, for a reference column, and its results. Centimetres and days, as in SWAP."""

import csv
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd


class Numerics(NamedTuple):
    sublayers: tuple[tuple[float, float], ...]  # thickness and compartment; the first 30 cm are the topsoil
    longest_step: float


def write_swap(folder: Path, setup: dict, weather: pd.DataFrame, numerics: Numerics) -> None:
    """`weather` has the daily `rain_mm` and `tpot_mm`."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "swap.swp").write_text(_main(setup, numerics))
    (folder / "grass.crp").write_text(_crop(setup["crop"]))
    (folder / "swap.dra").write_text(_drain(setup))
    with (folder / "weather.met").open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["Station", "DD", "MM", "YYYY", "Rad", "Tmin", "Tmax", "Hum", "Wind", "Rain", "ETref", "Wet"])
        for day, row in weather.iterrows():
            table.writerow(
                ["'1'", day.day, day.month, day.year, 1e4, 10.0, 10.0, 1.0, 2.0, row.rain_mm, row.tpot_mm, 1.0]
            )


def read_swap(folder: Path) -> pd.DataFrame:
    """By day: `depth` of the water table in m, and actual and potential transpiration."""
    table = pd.read_csv(folder / "result_output.csv", comment="*", index_col=0, parse_dates=True, skipinitialspace=True)
    return pd.DataFrame({"depth": -table.GWL / 100, "actual": table.TACT, "potential": table.TPOT})


def _keys(**keys: object) -> str:
    return "".join(f"{key.upper()} = {value}\n" for key, value in keys.items())


def _off(names: str) -> str:
    return _keys(**dict.fromkeys(names.split(), 0))


def _table(header: str, rows: Iterable[Sequence[object]]) -> str:
    return "".join(f"{line}\n" for line in (header, *(" ".join(map(str, row)) for row in rows), "* End of table"))


def _main(setup: dict, numerics: Numerics) -> str:
    years = range(date.fromisoformat(setup["start"]).year, date.fromisoformat(setup["end"]).year + 1)
    surface, bottom, depth, sublayers = setup["surface"], setup["bottom"], 0.0, []
    for number, (thickness, compartment) in enumerate(numerics.sublayers, 1):
        layer = 1 if depth < setup["soil"]["layers"][0]["bottom_cm"] else 2
        sublayers.append((number, layer, float(thickness), float(compartment), round(thickness / compartment)))
        depth += thickness
    names = ("theta_r", "theta_s", "alpha_per_cm", "n", "ksat_cm_per_d", "lambda", "alpha_per_cm", "", "ksat_cm_per_d")
    soils = [[*(float(layer.get(name, 0)) for name in names), 1300.0] for layer in setup["soil"]["layers"]]
    level = -float(bottom["aquifer_head_depth_cm"])
    parts = (
        _keys(project="'column'", pathwork="'./'", pathatm="'./'", pathcrop="'./'", pathdrain="'./'"),
        _keys(tstart=setup["start"], tend=setup["end"], nprintday=1, period=1, datefix="31 12", outfil="'result'"),
        _off("swscre swerror swmonth swres swodat swyrvar swheader swwba swend swvap swbal swblc swsba swate swbma"),
        _off("swdrf swswb swini swinc swcrp swstr swirg swcsv_tz swafo swaun"),
        _keys(swcsv=1, inlist_csv="'tpot,tact,gwl'", metfil="'weather.met'", lat=52.0, swetr=1),
        _off("swdivide swmetdetail swetsine swrain swirfix swpondmx swrunon swcfbs swredu swsophy swhyst swmacro"),
        _off("swsnow swfrost swhea swsolu swkimpl swbbcfile swbotb3impl sw4"),
        _keys(swcrop=1, rds=200.0),
        _table("CROPSTART CROPEND CROPFIL CROPTYPE", ((f"{y}-01-01", f"{y}-12-31", "'grass'", 1) for y in years)),
        _keys(swinco=2, gwli=-float(setup["initial"]["water_table_depth_cm"]), cfevappond=1.0),
        _keys(pondmx=surface["ponding_threshold_cm"], rsro=surface["runoff_resistance_d"], rsroexp=1.0),
        _table("ISUBLAY ISOILLAY HSUBLAY HCOMP NCOMP", sublayers),
        _table("ORES OSAT ALFA NPAR KSATFIT LEXP ALFAW H_ENPR KSATEXM BDENS", soils),
        _keys(dtmin="1.0d-6", dtmax=numerics.longest_step, gwlconv=100.0, critdevh1cp=0.01, critdevh2cp=0.1),
        _keys(critdevponddt=0.0001, maxit=30, maxbacktr=3, swkmean=2, swdra=1, drfil="'swap'"),
        _keys(swbotb=3, swbotb3resvert=1, shape=1.0, hdrain=level, rimlay=bottom["resistance_d"]),
        _keys(sw3=1, aqave=level, aqamp=0.0, aqtmax=0.0, aqper=365.0),
    )
    return "".join(parts)


def _crop(crop: dict) -> str:
    feddes = crop["feddes"]
    constant = {"GCTB": 12.0, "RDTB": float(crop["root_depth_cm"])}  # a leaf area that leaves the soil no demand
    parts = (
        _off("swprep swsow swgerm swharv swoxygen swwrtnonox swsalinity swcompensate swinter schedule"),
        _keys(dvsend=3.0, idev=1, lcc=366, kdif=2.0, kdir=2.0, swgc=1, swcf=1, swrd=1, swdrought=1),
        *(_table(f"{name} =", [(0.0, value), (2.0, value)]) for name, value in constant.items()),
        _table("DVS CF", [(0.0, 1.0), (2.0, 1.0)]),
        _table("RDCTB =", [(0.0, 1.0), (1.0, 1.0)]),
        _keys(hlim3h=feddes["h3_high_cm"], hlim3l=feddes["h3_low_cm"], hlim4=feddes["h4_cm"]),
        _keys(adcrh=feddes["tpot_high_cm_per_d"], adcrl=feddes["tpot_low_cm_per_d"]),
    )
    return "".join(parts)


def _drain(setup: dict) -> str:
    drain, level = setup["drain"], -setup["drain"]["depth_cm"]
    keys = _keys(dramet=3, swdivd=1, cofani="1.0 1.0", swdislay=0, nrlevs=1, swintfl=0, swallo1=3, swdtyp1=2)
    keys += _keys(drares1=drain["resistance_d"], infres1=1e5, l1=float(drain["swap_spacing_m"]), zbotdr1=level)
    return keys + _table("DATOWL1 LEVEL1", [(setup["start"], level), (setup["end"], level)])
