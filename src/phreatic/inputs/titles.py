"""The unit of a column, where it stands only in a title above the table or a note below it."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from phreatic.errors import InputError
from phreatic.inputs.files.headers import is_unit, split_header, units_in
from phreatic.inputs.files.tables import Table
from phreatic.inputs.table_units import Conversion

# How titles speak of a weather variable, or of what is measured in a unit.
_SUBJECTS = {
    "m3/d": r"pump|rate|extract|abstract|withdraw|discharge|flow|volume|onttrek|debiet|entnahme|förder",
    "m": r"head|water[ -]?(level|table)|levels|depth to|stand|stijghoogte|peil\b",
    "precipitation": r"rain|precip|neerslag|regen|niederschlag",
    "reference_evapotranspiration": r"evap|verdamp|verdunst|\b[pr]?et[0o]?\b",
    **dict.fromkeys(("temperature", "temperature_min", "temperature_max"), "temp"),
    "wind_speed": "wind",
    "radiation": r"radiation|straling|strahlung",
}
_EVERYTHING = re.compile(r"(\W|\b(notes?|all|values|data|are|in|units?|eenheid|einheit)\b)*", re.IGNORECASE)
_ASIDE = re.compile(r"capacit|licen[cs]|permit|vergun|limit|screen|filter|casing|accura|error", re.IGNORECASE)


class Mention(NamedTuple):
    unit: str
    words: str  # that lead up to it
    line: int
    is_above: bool = False  # in the column's own cell of a row of units


def title_unit(table: Table, column: str, subject: str, meaning: Callable[[str | None], Conversion]) -> Mention | None:
    """`meaning` refuses the units of other quantities. A unit that may or may not be the column's is an error."""
    meanings = {}
    for mention in _mentions(table, column):
        try:
            meanings[mention] = meaning(mention.unit)
        except InputError:
            continue
    name = re.escape(split_header(table.header[table.position(column)])[0].replace("_", " "))
    plain = [mention for mention in meanings if not _ASIDE.search(mention.words)]
    clear = (
        [mention for mention in plain if mention.is_above]
        or [mention for mention in plain if re.match(rf"\W*{name}\b", mention.words, re.IGNORECASE)]
        or [mention for mention in plain if re.search(_SUBJECTS.get(subject, name), mention.words, re.IGNORECASE)]
        or [mention for mention in plain if _EVERYTHING.fullmatch(mention.words)]
    )
    if len({meanings[mention] for mention in clear}) == 1:
        return clear[0]
    if doubt := next((mention for mention in clear or meanings if meanings[mention] != meaning(None)), None):
        raise InputError(
            f'{table.name}, line {doubt.line} mentions {doubt.unit}, which may or may not apply to "{column}". '
            f'State its unit, with unit or behind its name, as in "{column} ({doubt.unit})".'
        )
    return None


def _mentions(table: Table, column: str) -> Iterator[Mention]:
    position = table.position(column)
    for row in table.notes:
        cells = [cell.strip("#()[]- ") for cell in row.cells]
        are_units = _EVERYTHING.fullmatch(cells[0]) and all(map(is_unit, filter(None, cells[1:])))
        if are_units and 0 < position < len(cells) and cells[position]:
            yield Mention(cells[position], "", row.line, is_above=True)
        for words, unit in units_in(" ".join(row.cells)):
            yield Mention(unit, words.replace("_", " "), row.line)
