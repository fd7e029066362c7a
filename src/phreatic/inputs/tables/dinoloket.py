"""Heads from DINOloket of the Geological Survey of the Netherlands, in the old export and that of 2024.

Each well has a block with its position, and then a block of readings. Both start with the header "Locatie".
"""

import re
from collections.abc import Callable, Sequence

from phreatic.errors import InputError
from phreatic.inputs.messages import counted
from phreatic.inputs.tables.table import SAMPLE_ROWS, Dialect, Row, Table

CRS = "EPSG:28992"
_HEAD_COLUMN = re.compile(r"stand \(cm t\.?o\.?v\.? nap\)", re.IGNORECASE)


def is_export(rows: Sequence[Row]) -> bool:
    """Whether these rows are from a file of DINOloket."""
    return any(map(_is_header, rows[:SAMPLE_ROWS]))


def as_table(rows: Sequence[Row], name: str, dialect: Dialect, warn: Callable[[str], None] | None) -> Table:
    """Join the blocks into one table, with the columns name, x, y, date and head.

    A reading that is marked as dry is no head, and is left empty.
    """
    positions: dict[str, tuple[str, str]] = {}
    readings = []
    dry_readings = 0
    for block in _blocks(rows, name):
        if not block.has("Peildatum"):
            positions |= _positions(block)
            continue
        head_column = _head_column(block)
        columns = (_well_names(block), block.texts("Peildatum"), block.texts(head_column), _marked_dry(block))
        for row, well, day, head, is_dry in zip(block.rows, *columns, strict=True):
            x, y = positions.get(well, ("", ""))
            readings.append(Row(row.line, (well, x, y, day, "" if is_dry else head)))
            if is_dry and head:
                dry_readings += 1
    if not readings:
        raise InputError(f"{name} is a DINOloket file without readings. Choose another well.")
    if dry_readings and warn:
        warn(f"{name}: {counted(dry_readings, 'reading')} marked as dry left out.")
    if dialect.day_first is None:
        dialect = dialect._replace(day_first=True)
    return Table(name, ["name", "x", "y", "date", "head (cm)"], readings, dialect=dialect, crs=CRS)


def _is_header(row: Row) -> bool:
    return {"locatie", "filternummer"} <= {cell.strip().lower() for cell in row.cells}


def _blocks(rows: Sequence[Row], name: str) -> list[Table]:
    """Each block as a table. The rows between blocks, such as "Titel:", are left out."""
    starts = [position for position, row in enumerate(rows) if _is_header(row)]
    blocks = []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        header = [" ".join(cell.split()) for cell in rows[start].cells]
        body = [row for row in rows[start + 1 : stop] if ":" not in row.cells[0]]
        blocks.append(Table(name, header, body))
    return blocks


def _positions(block: Table) -> dict[str, tuple[str, str]]:
    places = zip(_well_names(block), block.texts("X-coordinaat"), block.texts("Y-coordinaat"), strict=True)
    return {well: (x, y) for well, x, y in places if x and y}


def _head_column(block: Table) -> str:
    for column in block.header:
        if _HEAD_COLUMN.fullmatch(column):
            return column
    raise InputError(f"{block.name} has no heads above NAP. Export it from DINOloket with NAP as the reference.")


def _well_names(block: Table) -> list[str]:
    """The first screen goes by the well's name, and deeper ones get their number."""
    pairs = zip(block.texts("Locatie"), block.texts("Filternummer"), strict=True)
    return [well if screen.lstrip("0") in ("", "1") else f"{well}_{screen.zfill(3)}" for well, screen in pairs]


def _marked_dry(block: Table) -> list[bool]:
    empty = [""] * len(block.rows)
    flags = block.texts("Bijzonderheid") if block.has("Bijzonderheid") else empty
    remarks = block.texts("Opmerking") if block.has("Opmerking") else empty
    return [flag.upper() == "D" or remark.lower() == "droog" for flag, remark in zip(flags, remarks, strict=True)]
