"""Everything that a run writes: its maps and tables, and the report on them."""

from collections.abc import Sequence
from pathlib import Path

from xarray import DataTree

from phreatic.analysis.ensemble import Ensemble
from phreatic.analysis.fit import pair_heads
from phreatic.model.region import BASELINE, Project
from phreatic.outputs.results import REPORT, write_maps_and_tables
from phreatic.outputs.table_files import ReportSection
from phreatic.runs.executor import Progress


def write_results(
    project: Project,
    results: DataTree,
    folder: Path,
    progress: Progress = lambda label, done, total: None,
    sections: Sequence[ReportSection] = (),
    ensemble: Ensemble | None = None,
) -> None:
    """Write a run's maps, tables and report into an empty folder. Only `run.json`, which lists them, is left to do."""
    summaries = write_maps_and_tables(project, results, folder, progress, sections, ensemble)
    if project.output.report:
        from phreatic.report.page import write_report  # matplotlib is slow to import

        observed = pair_heads(project.baseline, results.children[BASELINE])
        write_report(project, results, summaries, observed, folder / REPORT, sections, ensemble)
