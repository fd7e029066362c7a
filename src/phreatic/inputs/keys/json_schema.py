"""The JSON Schema of the region file, with which editors complete and check it."""

import tomllib
from importlib.resources import files
from typing import Any

from phreatic.inputs.keys import sections as schema
from phreatic.inputs.keys import values
from phreatic.inputs.keys.scenarios import FIXED
from phreatic.model.built_in_land_uses import BUILT_IN_LAND_USES
from phreatic.model.quantities import QUANTITIES
from phreatic.model.region import COLUMN_MODELS
from phreatic.soil import BUILT_IN_MATERIALS, PARAMETER_UNITS

Schema = dict[str, Any]

_CHANGES = "Changes"  # ends the name of a table in a scenario, where no key is required


def region_schema() -> Schema:
    root = schema.RegionFile.model_json_schema()
    tables = root.pop("$defs") | {"RegionFile": root}
    meanings = tomllib.loads(files("phreatic.inputs.keys").joinpath("meanings.toml").read_text(encoding="utf-8"))
    for name, table in tables.items():
        _describe(table, getattr(schema, name, None) or getattr(values, name), meanings)
    root["properties"]["materials"]["additionalProperties"] = _material()
    tables["SurfaceSection"]["properties"]["soil"]["examples"] = list(BUILT_IN_MATERIALS)
    tables["SurfaceSection"]["properties"]["land_use"]["examples"] = list(BUILT_IN_LAND_USES)
    tables["SurfaceSection"]["properties"]["column"]["examples"] = list(COLUMN_MODELS)
    tables["OutputSection"]["properties"]["maps"]["items"] = {"enum": list(QUANTITIES)}
    tables |= {name + _CHANGES: _optional(table) for name, table in tables.items()}
    scenario = tables.pop("RegionFile" + _CHANGES)
    scenario["properties"] = {key: value for key, value in scenario["properties"].items() if key not in FIXED}
    scenario["properties"]["scale"] = {"type": ["number", "string", "object"], "description": meanings["scale"]}
    root["properties"]["scenarios"]["additionalProperties"] = scenario
    del tables["RegionFile"]
    used = {name: table for name, table in sorted(tables.items()) if f"/{name}'" in str([root, tables])}
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Phreatic region file"}
    return {**heading, **_in_draft_7(root), "definitions": _in_draft_7(used)}


def _describe(table: Schema, section: type, meanings: dict[str, Any]) -> None:
    """A key's meaning is listed under its table, or under one from which that inherits."""
    table.pop("title", None)
    table.pop("description", None)
    for key, entry in table["properties"].items():
        entry.pop("title", None)
        options = [option for option in entry.pop("anyOf", ()) if option.get("type") != "null"]  # TOML has none
        entry.update(options[0] if len(options) == 1 else {"anyOf": options} if options else {})
        if entry.get("default") is None or isinstance(entry["default"], list):
            entry.pop("default", None)
        found = (meanings.get(parent.__name__, {}).get(key) for parent in section.__mro__)
        entry["description"] = " ".join(filter(None, (next(filter(None, found), ""), entry.pop("demand", ""))))


def _material() -> Schema:
    models: dict[str, list[str]] = {}
    for model, units in PARAMETER_UNITS.items():
        for key, unit in units.items():
            models.setdefault(key, []).append(f"{model} ({unit})" if unit else model)
    keys: Schema = {key: {"description": f"Parameter of {', '.join(users)}."} for key, users in models.items()}
    keys["model"] = {"enum": list(PARAMETER_UNITS), "description": "The form of the soil's curves."}
    return {"type": "object", "properties": keys, "required": ["model"], "additionalProperties": False}


def _optional(node: Any) -> Any:
    if isinstance(node, list):
        return [_optional(item) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: item + _CHANGES if key == "$ref" else _optional(item) for key, item in node.items() if key != "required"
    }


def _in_draft_7(node: Any) -> Any:
    """The version that most editors know."""
    if isinstance(node, list):
        return [_in_draft_7(item) for item in node]
    if not isinstance(node, dict):
        return node.replace("#/$defs/", "#/definitions/") if isinstance(node, str) else node
    return {"items" if key == "prefixItems" else key: _in_draft_7(item) for key, item in node.items()}
