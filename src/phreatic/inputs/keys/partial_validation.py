"""What is left of a region with faulty keys, so that the faults of its files can be told in the same breath."""

import math
from copy import deepcopy
from typing import Any

from pydantic import ValidationError

from phreatic.inputs.keys.sections import RegionFile
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.validation import Document, entry_key
from phreatic.inputs.keys.values import Amount
from phreatic.inputs.reading import Reading

# They stand in for what is required, and are never simulated.
_STAND_INS: dict[str, Any] = {
    "surface": {"elevation": 0, "soil": "sand"},
    "aquifer": {"transmissivity": 1000},
    "initial": {"recharge": "1 mm/d"},
    "weather": {"precipitation": 2, "reference_evapotranspiration": 1},
}
_DEFINITIONS: dict[str, Any] = {"soils": {"layers": [{"material": "sand"}]}, "land_uses": {}}
_ROUNDS = 5  # a key goes, then perhaps its table


def validate_partly(reading: Reading, document: Document) -> RegionFile | None:
    """The valid part, or None without a grid and a period. Faults that follow from what is left out are muted."""
    document = deepcopy(document) | {"scenarios": {}}
    for entries in filter(lambda value: isinstance(value, list), document.values()):
        for position, entry in enumerate(entries):
            if isinstance(entry, dict) and "file" not in entry:  # keeps its place in messages if another goes
                entry.setdefault("name", entry_key(None, position))
    surface = document.get("surface")
    elevation = surface.get("elevation") if isinstance(surface, dict) else None
    for _ in range(_ROUNDS):
        try:
            sections = RegionFile.model_validate(document)
        except ValidationError as failure:
            places = {error["loc"][:2] for error in failure.errors()}
            if any(place[0] in ("grid", "period") for place in places):
                return None
            for place in sorted(places, key=lambda place: (len(place), str(place[-1]).zfill(9)), reverse=True):
                _leave_out(reading, document, *place)
        else:
            return sections if document["surface"]["elevation"] is elevation else _without_elevation(sections)
    return None


def _leave_out(reading: Reading, document: Document, table: Any, key: Any = None) -> None:
    content = document.get(table)
    if isinstance(content, list) and isinstance(key, int):
        del content[key]
    elif isinstance(content, dict) and table in _DEFINITIONS and key in content:
        content[key] = _DEFINITIONS[table]
    elif isinstance(content, dict) and key in content:
        del content[key]
        reading.muted |= {(table,), (table, key)}
    elif isinstance(content, dict) and key in _STAND_INS.get(table, ()):
        content[key] = _STAND_INS[table][key]
    elif table in _STAND_INS:
        document[table] = dict(_STAND_INS[table])
    else:
        document.pop(table, None)


def _without_elevation(sections: RegionFile) -> RegionFile | None:
    """An unknown elevation is NaN, which fails no comparison with a level."""
    if sections.grid.bounds is None:
        return None
    surface = sections.surface.model_copy(update={"elevation": Amount("elevation", Measure("m"), math.nan)})
    return sections.model_copy(update={"surface": surface})
