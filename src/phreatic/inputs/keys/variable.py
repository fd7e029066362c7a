"""The keys that `[parameters]` may vary."""

from phreatic.model.parameters import Range

_FACTOR, _POSITIVE_FACTOR, _SHARE = Range(None), Range(None, 0), Range("", 0, 1, stops=True)
_LEVELS = {"level": Range("m"), "depth": Range("m")}
_EXCHANGE = _LEVELS | {"resistance": Range("d", 0)}
_BOUNDARY = _LEVELS | {"resistance": _POSITIVE_FACTOR, "flux": Range("m2/d")}
_ROOTS = {"root_depth": Range("m", 0.02, stops=True)}
_MATERIAL = {
    **dict.fromkeys(("ks", "alpha"), _POSITIVE_FACTOR),
    **{"theta_s": Range("", 0, 1), "theta_r": _SHARE, "n": Range("", 0), "l": Range("")},
}
_SUBSOIL = {"capillary_reach": _POSITIVE_FACTOR, "drainable_porosity": Range("", 0, 0.5)}

KEYS: dict[str, dict[str, Range]] = {
    "aquifer": {
        "transmissivity": Range("m2/d", 0),
        "conductivity": Range("m/d", 0),
        "base": Range("m"),
        "specific_yield": Range("", 0, 1),
    },
    "aquifer.leakage": _EXCHANGE,
    "drainage": _EXCHANGE,
    "streams": _LEVELS | {"resistance": _POSITIVE_FACTOR, "width": _POSITIVE_FACTOR},
    "boundary": _BOUNDARY,
    "boundaries": _BOUNDARY,
    "wells": {"rate": Range("m3/d")},
    "infiltration": {"rate": Range("m3/d", 0, stops=True)},
    "initial": _LEVELS | {"recharge": _FACTOR},
    "surface": _ROOTS | {"hysteresis": _SHARE},
    "soils": _ROOTS | _MATERIAL | _SUBSOIL,
    "materials": _MATERIAL,
    "land_uses": {
        **_ROOTS,
        **dict.fromkeys(("cover", "sealed", "albedo"), _SHARE),
        **dict.fromkeys(("h3_high", "h3_low", "h4", "interception"), _FACTOR),
        "crop_factor": Range("", 0, stops=True),
        "canopy_resistance": Range("s/m", 0, stops=True),
        "height": Range("m", 0, stops=True),
    },
    "weather": dict.fromkeys(
        ("precipitation", "precipitation_factor", "reference_evapotranspiration", "evapotranspiration_factor"), _FACTOR
    ),
}
