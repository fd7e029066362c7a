"""The commands `fit-soil` and `drainage-test`. Their results go to standard output, or to one file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from phreatic.cli import display
from phreatic.errors import InputError
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.messages import listing, suggest
from phreatic.inputs.tables.table import Dialect
from phreatic.soil import BUILT_IN_MATERIALS, PARAMETER_UNITS
from phreatic.studies.soil_tools import files as soil_tools
from phreatic.studies.soil_tools.drainage_test import instantaneous_profile
from phreatic.studies.soil_tools.fit import MODELS, SoilFit, fit_soil, keys_of
from phreatic.studies.soil_tools.measurements import Measurements, read_drainage_test, read_measurements

BEST = "best"
POOR_WATER_CONTENT, POOR_LOG_CONDUCTIVITY = 0.02, 0.5  # RMSE; twice the errors of a field measurement
FAR_FROM_SATURATION = 0.3  # m of suction


def dialect_of(sheet: str | None, encoding: str | None, decimal: str | None, day_first: bool | None = None) -> Dialect:
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal is "{decimal}", but must be "." or ",".')
    return Dialect(sheet, encoding, decimal, day_first)


def fit_tables(
    paths: Sequence[Path],
    model: str,
    fix: list[str],
    name: str | None,
    by: str | None,
    out: Path | None,
    dialect: Dialect,
) -> None:
    if model not in (*MODELS, BEST):
        raise InputError(f'--model "{model}" is unknown. {suggest(model, [*MODELS, BEST])}')
    fixed = dict(_fixed(text, model) for text in fix)
    tables: dict[str, str] = {}
    with _keys_as_options():
        groups = read_measurements(paths, by, dialect, _warn)
    for key, measured in groups.items():
        own = _name(key, name, paths[0])
        with _about(listing(path.name for path in paths) + (f", {by or 'material'} {key}" if key else "")):
            _check_slope(measured)
            fit = _best(own, measured, fixed) if model == BEST else fit_soil(measured, model, fixed)
        display.warn(f"{own}: {doubt}" for doubt in _doubts(fit, measured))
        tables[own] = soil_tools.material_table(own, fit, measured, fixed)
    text = "\n\n".join([soil_tools.MATERIALS_TITLE, *tables.values()])
    if out:
        soil_tools.write_text(text, out)
    print(text)


def analyse_drainage(paths: Sequence[Path], start: str | None, out: Path | None, dialect: Dialect) -> None:
    with _about("--start"):
        begins = None if start is None else Measure("h", needs_unit=True).read(0 if start == "0" else start) / 24
    with _keys_as_options():
        contents, suctions = read_drainage_test(paths, dialect, _warn)
    with _about(listing(path.name for path in paths)):
        result = instantaneous_profile(contents, suctions, begins, _warn)
    text = soil_tools.conductivity_table(result)
    if out:
        soil_tools.write_text(text, out)
        low, high = 100 * result.conductivity.min(), 100 * result.conductivity.max()
        text = f"Wrote {len(result.depth)} conductivities, of {low:.3g} to {high:.3g} cm/d, to {out}."
    print(text)


def _fixed(text: str, model: str) -> tuple[str, float]:
    key, _, value = (part.strip() for part in text.partition("="))
    keys = ["theta_r", "theta_s", "ks"] if model == BEST else keys_of(model)
    with _about(f'--fix "{text}"'):
        if key not in keys or not value:
            raise InputError(f"write KEY=VALUE, where KEY is one of {listing(keys)}.")
        unit = PARAMETER_UNITS["gardner" if model == BEST else MODELS[model].written_as][key]
        measure = Measure(unit, 0, 1) if key.startswith("theta") else Measure(unit, positive=key != "l")
        return key, measure.read(value)


def _name(key: str | None, name: str | None, path: Path) -> str:
    """A file's name, or a bare depth, is made fit for a material. A built-in material keeps its name to itself."""
    stem = name or re.sub(r"\W+", "_", path.stem)
    own = stem if key is None else f"{stem}_{key}" if name or not key[0].isalpha() else key
    own = own.replace("/", "_")  # which would part a topsoil from a subsoil
    return f"{own}_fitted" if own in BUILT_IN_MATERIALS else own


def _check_slope(measured: Measurements) -> None:
    suction, water_content, _ = measured.retention.columns
    if len(set(suction)) > 1 and np.polyfit(np.log(suction + 0.01), water_content, 1)[0] > -1e-9:
        raise InputError("the water content does not fall as the suction rises. Are the columns named rightly?")


def _best(name: str, measured: Measurements, fixed: dict[str, float]) -> SoilFit:
    """Of the models for which there are enough points."""
    fits, refusals = [], []
    for model in MODELS:
        try:
            fits.append(fit_soil(measured, model, fixed))
        except InputError as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[-1]
    fits.sort(key=lambda fit: fit.akaike)
    display.tell(f"{name:<20}{'AICc':>8}{'RMSE of water content':>24}{'RMSE of log10 K':>18}")
    for fit in fits:
        conductivity = f"{fit.conductivity.rmse:.3f}" if fit.conductivity else ""
        display.tell(f"{fit.model:<20}{fit.akaike:>8.1f}{fit.retention.rmse:>24.4f}{conductivity:>18}")
    return fits[0]


def _doubts(fit: SoilFit, measured: Measurements) -> Iterator[str]:
    if fit.ks_from:
        yield (
            f"no conductivity was measured, so ks is that of {fit.ks_from}, the built-in material whose retention is "
            'most alike. It may be ten times off. Give your own, as in --fix "ks=25 cm/d".'
        )
    if fit.retention.rmse > POOR_WATER_CONTENT or (fit.conductivity and fit.conductivity.rmse > POOR_LOG_CONDUCTIVITY):
        yield "the fit is poor. Check the units, fit layers apart with --by, or compare models with --model best."
    if fit.at_limit:
        yield f"{listing(fit.at_limit)} ended at the limit of the search. Try --fix, or another --model."
    if "theta_s" in fit.intervals and (wettest := measured.retention.suction.min()) > FAR_FROM_SATURATION:
        yield f"the wettest point lies at {100 * wettest:.3g} cm. Give the porosity, as in --fix theta_s=0.4."
    if fit.retention.points + len(measured.conducting.suction) <= len(fit.intervals):
        yield "there are no more points than parameters, so a close fit proves nothing."


def _warn(message: str) -> None:
    display.warn([message])


@contextmanager
def _keys_as_options() -> Iterator[None]:
    """The reader of tables advises keys of a region file, for which these commands have options."""
    try:
        yield
    except InputError as error:
        message = str(error).replace("day_first = true or false", "--day-first or --month-first")
        raise InputError(re.sub(r"(?<=Set )(decimal|sheet) (?:=|to)", r"--\1 to", message)) from None


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
