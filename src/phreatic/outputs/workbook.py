"""Tables as the sheets of one xlsx file (ECMA-376).

Its few parts are written here because openpyxl, which makes an object of each cell, would take longer than most runs.
"""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from html import escape
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd

from phreatic.outputs.tables import DECIMALS, formatted

MOST_ROWS = 1_048_575  # Excel's limit, less the header
LONGEST_TEXT = 32_767  # characters in a cell
DAY_ZERO, FIRST_DATE = date(1899, 12, 30), date(1900, 3, 1)  # Excel takes 1900 for a leap year
NARROWEST, WIDEST = 12, 45  # characters in a column
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_BOLD, _DATE = 1, 2  # places in cellXfs
_STYLES = f"""<styleSheet {_MAIN}>
<numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border/></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A table that is too long for a sheet goes on in `<name> 2` and so on. One without rows gets no sheet."""
    sheets = {
        f"{name} {part}" if part > 1 else name: table.iloc[first : first + MOST_ROWS]
        for name, table in tables.items()
        for part, first in enumerate(range(0, len(table), MOST_ROWS), start=1)
    }
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in _frame(list(sheets)).items():
            archive.writestr(name, text)
        for number, table in enumerate(sheets.values(), start=1):
            with archive.open(f"xl/sheet{number}.xml", "w") as part:
                for text in _sheet(table):
                    part.write(text.encode())


def _frame(sheets: list[str]) -> dict[str, str]:
    """All parts but the sheets themselves."""
    parts = [*((f"sheet{number}", "worksheet") for number in range(1, len(sheets) + 1)), ("styles", "styles")]
    types = "".join(
        f'<Override PartName="/xl/{name}.xml" ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for name, kind in (("workbook", "sheet.main"), *parts)
    )
    tabs = "".join(f'<sheet name="{escape(name)}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(sheets, 1))
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships([("xl/workbook", "officeDocument")]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{tabs}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/styles.xml": _STYLES,
    }


def _relationships(parts: list[tuple[str, str]]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{name}.xml"/>'
        for number, (name, kind) in enumerate(parts, start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _sheet(table: pd.DataFrame) -> Iterator[str]:
    widths = "".join(
        f'<col min="{number}" max="{number}" width="{_width(column)}" customWidth="1"/>'
        for number, (_, column) in enumerate(table.items(), start=1)
    )
    header = "".join(_text(name, _BOLD) for name in table.columns)
    yield f"<worksheet {_MAIN}>{_FROZEN_HEADER}<cols>{widths}</cols><sheetData><row>{header}</row>"
    for rows in formatted(table, _cell, f"<c><v>%.{DECIMALS}f</v></c>", "", "<c/>"):
        yield f"<row>{'</row><row>'.join(rows)}</row>"
    yield "</sheetData></worksheet>"


def _width(column: pd.Series) -> int:
    texts = [column.name, *(column.unique() if column.dtype.kind == "O" else ())]
    return min(max(NARROWEST, *(len(str(text)) + 2 for text in texts)), WIDEST)


def _cell(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        day = value.date()
        return f'<c s="{_DATE}"><v>{(day - DAY_ZERO).days}</v></c>' if day >= FIRST_DATE else _text(str(day))
    if isinstance(value, Decimal):  # brings its own digits
        return f"<c><v>{value}</v></c>"
    if isinstance(value, int | float) and math.isfinite(value):
        return f"<c><v>{round(value, DECIMALS)}</v></c>"
    return _text(str(value))


def _text(text: str, style: int = 0) -> str:
    """An inline string is never taken for a formula, a number or a date."""
    content = escape(NOT_IN_XML.sub("\ufffd", text[:LONGEST_TEXT]), quote=False)
    return f'<c t="inlineStr" s="{style}"><is><t xml:space="preserve">{content}</t></is></c>'
