"""Heads from DINOloket of the Geological Survey of the Netherlands, in the old export and that of 2024.

Each well has a block with its position, and then a block of readings. Both start with the header "Locatie".
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from phreatic.errors import InputError
from phreatic.inputs.messages import counted
from phreatic.inputs.tables.table import SAMPLE_ROWS, Dialect, Row, Table

CRS = "EPSG:28992"
_HEAD = re.compile(r"stand \(cm t\.?o\.?v\.? nap\)", re.IGNORECASE)


def is_export(rows: Sequence[Row]) -> bool:
    return any(map(_is_header, rows[:SAMPLE_ROWS]))


def as_table(rows: Sequence[Row], name: str, dialect: Dialect, warn: Callable[[str], None] | None) -> Table:
    """With the columns name, x, y, date and head. A reading that is marked as dry is no head, and is left empty."""
    positions: dict[str, tuple[str, str]] = {}
    readings, dry = [], 0
    for block in _blocks(rows, name):
        if not block.has("Peildatum"):
            places = zip(_wells(block), block.texts("X-coordinaat"), block.texts("Y-coordinaat"), strict=True)
            positions |= {well: (x, y) for well, x, y in places if x and y}
            continue
        if not (column := next(filter(_HEAD.fullmatch, block.header), None)):
            raise InputError(f"{name} has no heads above NAP. Export it from DINOloket with NAP as the reference.")
        columns = _wells(block), block.texts("Peildatum"), block.texts(column), _marked_dry(block)
        for row, well, day, head, is_dry in zip(block.rows, *columns, strict=True):
            readings.append(Row(row.line, (well, *positions.get(well, ("", "")), day, "" if is_dry else head)))
            dry += bool(is_dry and head)
    if not readings:
        raise InputError(f"{name} is a DINOloket file without readings. Choose another well.")
    if dry and warn:
        warn(f"{name}: {counted(dry, 'reading')} marked as dry left out.")
    dialect = dialect._replace(day_first=dialect.day_first is not False)
    return Table(name, ["name", "x", "y", "date", "head (cm)"], readings, dialect=dialect, crs=CRS)


def _is_header(row: Row) -> bool:
    return {"locatie", "filternummer"} <= {cell.strip().lower() for cell in row.cells}


def _blocks(rows: Sequence[Row], name: str) -> list[Table]:
    starts = [position for position, row in enumerate(rows) if _is_header(row)]
    blocks = []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        block = Table(name, [" ".join(cell.split()) for cell in rows[start].cells], [])
        blocks.append(replace(block, rows=[row for row in rows[start + 1 : stop] if ":" not in row.cells[0]]))
    return blocks


def _wells(block: Table) -> list[str]:
    """The first screen goes by the well's name, and deeper ones get their number."""
    pairs = zip(block.texts("Locatie"), block.texts("Filternummer"), strict=True)
    return [well if screen.lstrip("0") in ("", "1") else f"{well}_{screen.zfill(3)}" for well, screen in pairs]


def _marked_dry(block: Table) -> list[bool]:
    flags, remarks = (
        block.texts(column) if block.has(column) else [""] * len(block.rows)
        for column in ("Bijzonderheid", "Opmerking")
    )
    return [flag.upper() == "D" or remark.lower() == "droog" for flag, remark in zip(flags, remarks, strict=True)]
