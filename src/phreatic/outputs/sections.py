"""What a study adds to the report, just after the finding."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pandas import DataFrame


@dataclass(frozen=True)
class Section:
    """Plain text, which is escaped.

    `tables` are by caption. A column's name is its heading, and what follows its first ", " is shown as its unit.
    The index is not shown. Each column of numbers gets the decimals that suit its size.
    """

    title: str
    paragraphs: Sequence[str] = ()
    tables: Mapping[str, DataFrame] = field(default_factory=dict)
    files: Mapping[str, DataFrame] = field(default_factory=dict)  # by name: CSV files, and sheets of the workbook
