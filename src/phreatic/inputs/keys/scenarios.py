"""Scenarios: changes that are merged into the region as written."""

import re
from dataclasses import dataclass
from typing import Any

from phreatic.errors import InputError
from phreatic.inputs.keys.sections import AquiferSection, BoundarySection, RegionFile, SurfaceSection
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.validation import Document, validate
from phreatic.inputs.keys.values import OneNamed
from phreatic.inputs.reading import Reading
from phreatic.model.region import BASELINE

_STUDIES = ("optimize", "parameters", "calibrate")
FIXED = ("format", "name", "grid", "period", "initial", "output", "zones", *_STUDIES, "scenarios")
NAMED_LISTS = (
    "boundaries",
    "drainage",
    "streams",
    "wells",
    "observations",
    "irrigation",
    "infiltration",
    "land_use_changes",
)

_ALTERNATIVES = (BoundarySection.alternatives, AquiferSection.alternatives, ("side", "file"))
_FOLDER_NAME = re.compile(r"\w([\w .+%,()=-]{0,78}[\w+%)-])?")
# Windows' device names, and the files that lie beside the scenarios' folders.
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.(html|csv|json|toml)", re.IGNORECASE)
_FACTOR = Measure("", low=0)


@dataclass(frozen=True)
class Scenario:
    sections: RegionFile
    scale: float | dict[str, float] = 1.0
    rated: frozenset[str] = frozenset()  # the wells to which the scenario itself gives a rate


def read_scenarios(reading: Reading, document: Document) -> dict[str, Scenario]:
    """The scenarios whose keys are all valid. The faults of the others are noted."""
    tables = document.get("scenarios")
    scenarios = {}
    taken = {BASELINE: BASELINE}
    for name, changes in tables.items() if isinstance(tables, dict) else ():
        with reading.at("scenarios", name):
            _check_name(name, taken)
        taken[name.casefold()] = name
        reading.scenario = name
        if isinstance(changes, dict) and (scenario := _scenario(reading, document, changes)):
            scenarios[name] = scenario
        reading.scenario = None
    return scenarios


def merge(base: Any, changes: Any) -> Any:
    """Tables merge key by key, and anything else is replaced. A key also replaces its alternatives."""
    if base is not None and _is_dated(changes):
        return [{"value": base}, *changes]  # what the baseline has holds until the first date
    if not (isinstance(base, dict) and isinstance(changes, dict)) or _is_another_kind(base, changes):
        return changes
    replaced = {key for keys in _ALTERNATIVES if changes.keys() & set(keys) for key in keys} - changes.keys()
    merged = {key: value for key, value in base.items() if key not in replaced}
    for key, value in changes.items():
        if key == "streams":
            merged[key] = _merge_streams(base.get(key), value)
        else:
            merged[key] = (_merge_lists if key in NAMED_LISTS else merge)(base.get(key), value)
    return merged


def _is_dated(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and all(isinstance(item, dict) and "from" in item for item in value)


def _is_another_kind(base: Document, changes: Document) -> bool:
    """Another curve model takes other keys, and so does a file that replaces an attribute."""
    new_file = "file" in changes and "attribute" in base and "file" not in base
    return new_file or ("model" in base and changes.get("model", base["model"]) != base["model"])


def _merge_lists(base: Any, changes: Any) -> Any:
    if not (isinstance(base, list) and isinstance(changes, list)):
        return changes
    merged = list(base)
    positions = {_name(entry): position for position, entry in enumerate(base) if _name(entry)}
    for entry in changes:
        position = positions.pop(_name(entry), None)
        if position is None:
            merged.append(entry)
        else:
            merged[position] = merge(base[position], entry)
    return merged


def _merge_streams(base: Any, changes: Any) -> Any:
    """An entry that takes its names from an attribute is changed as a whole by its file, or one name at a time."""
    if not (isinstance(base, list) and isinstance(changes, list)):
        return changes
    merged, others = list(base), []
    groups = [position for position, entry in enumerate(base) if _attribute(entry)]
    for entry in changes:
        same = [at for at in groups if _attribute(entry) and entry.get("file") in (None, base[at].get("file"))]
        if same:
            merged[same[0]] = merge(merged[same[0]], entry)
        else:
            others.append(entry)
    result = _merge_lists(merged, others)
    for position, entry in enumerate(result[len(base) :], start=len(base)):
        own = [merged[at] for at in groups if _name(entry) and entry.get("file") == base[at].get("file")]
        if _name(entry) and groups and (own or "file" not in entry):
            group = own[0] if own else merged[groups[0]]
            result[position] = merge(group, entry) | {"name": OneNamed(attribute=_attribute(group), name=_name(entry))}
    return result


def _attribute(entry: Any) -> str:
    name = entry.get("name") if isinstance(entry, dict) else None
    return str(name.get("attribute", "")) if isinstance(name, dict) else ""


def _name(entry: Any) -> str:
    name = entry.get("name") if isinstance(entry, dict) else None
    return str(name) if isinstance(name, str | int) else ""


def _scenario(reading: Reading, document: Document, changes: Document) -> Scenario | None:
    for key in filter(changes.__contains__, FIXED):
        with reading.at(key):
            reading.fault("a scenario cannot change this: all share it. Use another region file.")
    scale: float | dict[str, float] = 1.0
    with reading.at("scale"):
        given = changes.get("scale", 1.0)
        scale = {k: _FACTOR.read(v) for k, v in given.items()} if type(given) is dict else _FACTOR.read(given)
    allowed = {key: value for key, value in changes.items() if key not in (*FIXED, "scale")}
    if isinstance(surface := document.get("surface"), dict):  # the default too holds until a scenario's first date
        document = document | {"surface": {"land_use": SurfaceSection.model_fields["land_use"].default} | surface}
    sections = validate(reading, merge(document, allowed) | {"scenarios": {}, "optimize": None})
    if sections is None:
        return None
    rated = frozenset(_name(entry) for entry in changes.get("wells", ()) if "rate" in entry) - {""}
    return Scenario(sections, scale, rated)


def _check_name(name: str, taken: dict[str, str]) -> None:
    if name.casefold() == BASELINE:
        raise InputError(f'"{BASELINE}" is the region as written. Choose another name.')
    if name.casefold() in taken:
        raise InputError(f'differs from "{taken[name.casefold()]}" only in case, so they would share a folder.')
    if not _FOLDER_NAME.fullmatch(name) or _RESERVED.fullmatch(name):
        raise InputError("this name cannot be a folder's. Use up to 80 letters, digits, - and _.")
