"""Whether a basin's results can be trusted: checks on the run itself, each with its evidence."""

from collections.abc import Iterator

import numpy as np

from phreatic.analysis.trust import NOTABLE_SHORTFALL, Check
from phreatic.basin.results.recorder import BasinRecorder
from phreatic.inputs.messages import counted, listing

MAX_MASS_ERROR = 1e-6


def trust_checks(recorder: BasinRecorder) -> list[Check]:
    """Return the checks of a finished run. Those that do not apply to it are left out."""
    return [
        *_check_balance(recorder),
        *_check_wells(recorder),
        *_check_idle_stresses(recorder),
        *_check_measurements(recorder),
        *_check_cell_heights(recorder),
    ]


def run_warnings(recorder: BasinRecorder) -> list[str]:
    """Return the texts of the checks that call for caution. Warnings about the inputs are not among them."""
    return [check.text for check in trust_checks(recorder) if check.verdict == "caution"]


def _check_balance(recorder: BasinRecorder) -> Iterator[Check]:
    text = f"The mass error is {recorder.mass_error:.1e}."
    if recorder.mass_error <= MAX_MASS_ERROR:
        yield Check("Water balance", "fine", f"It closes. {text}")
    else:
        yield Check("Water balance", "caution", f"The water balance does not close to {MAX_MASS_ERROR:.0e}. {text}")


def _check_wells(recorder: BasinRecorder) -> Iterator[Check]:
    basin = recorder.project.basin
    short = []
    for well in basin.wells:
        total = recorder.totals(recorder.last)[well.name]
        asked = total.outflow + total.shortfall
        if total.shortfall > NOTABLE_SHORTFALL * asked:
            short.append(f'"{well.name}" gave {100 * total.outflow / asked:.1f} %')
    if short:
        yield Check("Wells", "caution", f"{listing(short)} of the water asked: the level fell to the screen's foot.")
    elif basin.wells:
        yield Check("Wells", "fine", "Every well gave its rate.")


def _check_idle_stresses(recorder: BasinRecorder) -> Iterator[Check]:
    names = recorder.project.basin.names
    rates = recorder.rates.values
    idle = [f'"{name}"' for index, name in enumerate(names) if not rates[:, index].any()]
    if idle:
        yield Check("Boundaries", "unknown", f"No water passed {listing(idle)}. Is that as you meant it?")


def _check_measurements(recorder: BasinRecorder) -> Iterator[Check]:
    missing = int(np.isnan(recorder.errors).sum())
    if missing:
        text = f"The model has no water table at {counted(missing, 'measured point')}, which the RMSE leaves out."
        yield Check("Measurements", "caution", text)


def _check_cell_heights(recorder: BasinRecorder) -> Iterator[Check]:
    heights = recorder.project.basin.grid.dz
    span = " to ".join(dict.fromkeys(f"{height:.3g}" for height in (heights.min(), heights.max())))
    yield Check(
        "Cells",
        "unknown",
        f"They are {span} m high. Thick cells smear wetting fronts and misjudge runoff and evaporation, and one run "
        "cannot tell by how much. Halve them, and see whether the answer changes.",
    )
