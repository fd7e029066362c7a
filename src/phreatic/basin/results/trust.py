"""Whether a basin's results can be trusted: checks on the run itself, each with its evidence."""

from collections.abc import Iterator

import numpy as np

from phreatic.analysis.trust import NOTABLE_SHORTFALL, Check
from phreatic.basin.results.recorder import Course
from phreatic.inputs.messages import counted, listing

LARGEST_MASS_ERROR = 1e-6


def checks(course: Course) -> list[Check]:
    """Those that do not apply to the run are left out."""
    return [found for check in (_balance, _wells, _unused, _fit, _cells) for found in check(course)]


def warnings_of(course: Course) -> list[str]:
    """Those of the run, not of its inputs."""
    return [check.text for check in checks(course) if check.verdict == "caution"]


def _balance(course: Course) -> Iterator[Check]:
    text = f"The mass error is {course.mass_error:.1e}."
    if course.mass_error <= LARGEST_MASS_ERROR:
        yield Check("Water balance", "fine", f"It closes. {text}")
    else:
        yield Check("Water balance", "caution", f"The water balance does not close to {LARGEST_MASS_ERROR:.0e}. {text}")


def _wells(course: Course) -> Iterator[Check]:
    basin = course.project.basin
    amounts = dict(zip(basin.names, course.amounts(course.last), strict=True))
    short = [
        f'"{well.name}" gave {100 * given.outflow / asked:.1f} %'
        for well in basin.wells
        if (given := amounts[well.name]).shortfall > NOTABLE_SHORTFALL * (asked := given.outflow + given.shortfall)
    ]
    if short:
        yield Check("Wells", "caution", f"{listing(short)} of the water asked: the level fell to the screen's foot.")
    elif basin.wells:
        yield Check("Wells", "fine", "Every well gave its rate.")


def _unused(course: Course) -> Iterator[Check]:
    names = course.project.basin.names
    if idle := [f'"{name}"' for index, name in enumerate(names) if not course.rates.values[:, index].any()]:
        yield Check("Boundaries", "unknown", f"No water passed {listing(idle)}. Is that as you meant it?")


def _fit(course: Course) -> Iterator[Check]:
    if missing := int(np.isnan(course.errors).sum()):
        text = f"The model has no water table at {counted(missing, 'measured point')}, which the RMSE leaves out."
        yield Check("Measurements", "caution", text)


def _cells(course: Course) -> Iterator[Check]:
    heights = course.project.basin.grid.dz
    span = " to ".join(dict.fromkeys(f"{height:.3g}" for height in (heights.min(), heights.max())))
    yield Check(
        "Cells",
        "unknown",
        f"They are {span} m high. Thick cells smear wetting fronts and misjudge runoff and evaporation, and one run "
        "cannot tell by how much. Halve them, and see whether the answer changes.",
    )
