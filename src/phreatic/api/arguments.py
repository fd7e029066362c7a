"""Checks on the arguments of the Python interface, so that a slip there gets as clear a message as one in a file."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any

from phreatic.api.region import Region, load
from phreatic.errors import InputError
from phreatic.inputs.messages import listing, suggest
from phreatic.model.region import BASELINE, Project

RegionOrPath = Region | str | PathLike[str]


def as_region(region: Any) -> Region:
    """Give a region as it is, and load the path of a region file."""
    if isinstance(region, Region):
        return region
    if isinstance(region, str | PathLike):
        return load(region)
    raise InputError(
        f"The region is a {type(region).__name__}. Give a phreatic.Region, or the path of a region file. "
        "phreatic.Region({...}) makes one from a dict of keys."
    )


def whole_number(name: str, value: Any, least: int | None = None, most: int | None = None) -> int:
    """Check that the argument of this name is a whole number within limits, and give it as a plain int."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} is {value!r:.60}, but must be a whole number.")
    if least is not None and int(value) < least:
        raise InputError(f"{name} is {value}, but must be {least} or more.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {value}, but must be {most} or less.")
    return int(value)


def check_scenario(project: Project, name: Any) -> None:
    """Refuse a name that is not one of the project's scenarios, and suggest the nearest."""
    if isinstance(name, str) and name in project.scenarios:
        return
    advice = suggest(str(name), project.scenarios)
    hint = f" {advice}" if advice.endswith("?") else ""
    where = project.label
    raise InputError(f'{where}: "{name}" is not among its scenarios: {listing(project.scenarios)}.{hint}')


def select_scenarios(project: Project, names: str | Iterable[str] | None) -> Project:
    """Keep only the baseline and the named scenarios. None keeps them all."""
    if names is None:
        return project
    chosen = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in chosen:
        check_scenario(project, name)
    kept = {name: region for name, region in project.scenarios.items() if name in (BASELINE, *chosen)}
    return replace(project, scenarios=kept)
