"""From the text of a region file to its checked sections."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from phreatic.errors import InputError
from phreatic.inputs.keys.sections import RegionFile
from phreatic.inputs.keys.toml_text import read_toml
from phreatic.inputs.limits import MOST_SCENARIOS
from phreatic.inputs.reading import Reading

FORMAT = 1  # the newest that this version reads

Document = dict[str, Any]

_EXPECTED = {
    "list_type": "must be a list. Write [...] around values, and [[...]] around the heading of a table.",
    "tuple_type": "must be a list, in [...].",
    "model_type": "must be one table of keys: { ... }, or under a heading in single [...].",
    "dict_type": "must be one table of keys: { ... }, or under a heading in single [...].",
    "string_type": "must be text, in quotes.",
}


def read_document(reading: Reading) -> Document:
    path = reading.source
    document = read_toml(path, reading.warn, reading.kind)
    if isinstance(scenarios := document.get("scenarios"), dict) and len(scenarios) > MOST_SCENARIOS:
        raise InputError(f"{path.name} has {len(scenarios):,} scenarios; the limit is {MOST_SCENARIOS:,}. Split it.")
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path.name} has format {version}, but the newest known is {FORMAT}. Update Phreatic.")
    if isinstance(document.get("parameters"), dict):
        document["parameters"] = dict(parameter_entries(document["parameters"]))
    return document


def is_basin(document: Document) -> bool:
    """Whether it has more of a basin file's own tables than of a region file's."""
    return len(document.keys() & {"formations", "time"}) > len(document.keys() & {"period", "aquifer"})


def validate(reading: Reading, document: Document) -> RegionFile | None:
    """The sections of a region, or None after noting its faults."""
    try:
        return RegionFile.model_validate(document)
    except ValidationError as failure:
        errors = failure.errors()
    for error in errors:
        note_fault(reading, document, error)
    return None


def note_fault(reading: Reading, table: Any, error: ErrorDetails) -> None:
    """What pydantic found in a table, at its place and in plain words."""
    with reading.at(*_keys(table, error["loc"])):
        reading.fault(_message(error))


def entry_key(name: object, position: int) -> str:
    """How a place in the file refers to an entry of a list: by its name, or counting from 1."""
    return name if isinstance(name, str) else f"[{position + 1}]"


def parameter_entries(table: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """By name. Without quotes, TOML takes a name such as aquifer.transmissivity for a table in a table."""
    for key, entry in table.items():
        is_nested = isinstance(entry, dict) and entry and all(isinstance(item, dict) for item in entry.values())
        if is_nested and "where" not in entry:
            yield from parameter_entries(entry, (*path, key))
        else:
            yield ".".join((*path, key)), entry


def _keys(document: Document, location: tuple[str | int, ...]) -> Iterator[str]:
    node: Any = document
    for step in location:
        if isinstance(node, list) and isinstance(step, int):
            node = node[step] if step < len(node) else None
            yield entry_key(node.get("name") if isinstance(node, dict) else None, step)
        elif isinstance(node, dict):  # anything else is pydantic's name for a branch of a union
            node = node.get(step)
            yield str(step)


def _message(error: ErrorDetails) -> str:
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key. {error['input']}"
        case "missing":
            return "is missing. Add it."
        case "value_error":
            return str(error["ctx"]["error"])
        case kind if kind in _EXPECTED:
            return _EXPECTED[kind]
    cause = error["msg"].replace("Input should", "it must").replace("Tuple", "List").replace("'", '"')
    return f"{error['input']!r:.60} does not fit: {cause[0].lower()}{cause[1:]}."
