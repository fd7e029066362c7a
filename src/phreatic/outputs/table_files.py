"""Which tables a run writes, and where, and what a study adds to them and to the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from pandas import DataFrame
from xarray import DataTree

from phreatic.analysis.capture import capture, depletion
from phreatic.analysis.comparison import Summary, well_yields
from phreatic.analysis.ensemble import Ensemble
from phreatic.analysis.fit import Pairs, fit_of
from phreatic.analysis.zones import zone_means, zone_table
from phreatic.model.region import BASELINE, Project
from phreatic.outputs import tables
from phreatic.outputs.ensemble import members_table
from phreatic.outputs.workbook import write_workbook
from phreatic.runs.layout import wants_answers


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


WORKBOOK = "tables.xlsx"
AT_THE_TOP = ("comparison", "ensemble", "fit", "zones", "zone_means")


def write_tables(
    project: Project,
    results: DataTree,
    summaries: Sequence[Summary],
    observed: Sequence[Pairs],
    folder: Path,
    sections: Sequence[Section] = (),
    ensemble: Ensemble | None = None,
) -> None:
    """The CSV files, into the scenarios' folders and beside them, and the workbook that holds them all."""
    studied = {name: table for section in sections for name, table in section.files.items()}
    sheets = {"comparison": tables.table_of(summaries)} | studied
    if ensemble:
        sheets["ensemble"] = members_table(ensemble)
    if project.zones:
        sheets |= {"zone_means": zone_means(project, results), "zones": tables.adding_up(zone_table(project, results))}
    if observed:
        sheets |= {"fit": tables.table_of([*map(fit_of, observed)]), "observed_heads": tables.pairs_table(observed)}
    for name, table in sheets.items():
        tables.write_csv(table, (folder if name in (*AT_THE_TOP, *studied) else folder / BASELINE) / f"{name}.csv")
    by_name: dict[str, dict[str, pd.DataFrame]] = {}
    for scenario in results.children:
        for name, table in _of_scenario(results, scenario).items():
            tables.write_csv(table, folder / scenario / f"{name}.csv")
            if wants_answers(project) and len(table):
                by_name.setdefault(name, {})[scenario] = table
        if (zones := sheets.get("zones")) is not None:
            own = zones[zones["scenario"] == scenario]
            tables.write_csv(own.drop(columns="scenario"), folder / scenario / "zones.csv")
    if wants_answers(project):
        wells = {name: tables.table_of(own) for name, node in results.children.items() if (own := well_yields(node))}
        stacked = {name: _stacked(parts) for name, parts in (by_name | {"wells": wells}).items() if parts}
        write_workbook(sheets | stacked, folder / WORKBOOK)


def _of_scenario(results: DataTree, name: str) -> dict[str, pd.DataFrame]:
    scenario = results.children[name]
    own = {"water_balance": tables.balance_table(scenario), "hydrographs": tables.hydrograph_table(scenario)}
    if name == BASELINE:
        return own
    streams = depletion(results, name)
    return own | {"capture": capture(results, name)} | ({"depletion": streams} if len(streams) else {})


def _stacked(by_scenario: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(by_scenario, names=["scenario", None]).reset_index("scenario")
