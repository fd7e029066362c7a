"""What `phreatic sensitivity` writes. Every name begins with `sensitivity`, so it can share a folder with a run."""

from collections.abc import Sequence
from pathlib import Path

from phreatic.studies.reporting import failure_notes, write_significant_csv
from phreatic.studies.sensitivity.page import write_page
from phreatic.studies.sensitivity.study import Sensitivity

RECORD = "sensitivity.json"
REPORT = "sensitivity.html"
DIGITS = 8  # significant ones: an effect may be far smaller than a run's last decimal


def write_sensitivity(study: Sensitivity, folder: Path) -> None:
    """Write the tables and the report."""
    write_significant_csv(study.table(), folder / "sensitivity.csv", DIGITS)
    if study.screened is not None:
        write_significant_csv(study.screened, folder / "sensitivity_morris.csv", DIGITS)
    if study.design.project.output.report:
        write_page(study, folder / REPORT)


def notes_of(study: Sensitivity) -> dict[str, object]:
    """Give what sensitivity.json tells beside its list of files: the warnings, and the runs that failed."""
    project = study.design.project

    def changed(values: Sequence[float]) -> dict[str, float]:
        pairs = zip(project.parameters, values, strict=True)
        return {parameter.name: value for parameter, value in pairs if value != parameter.value}

    return {
        "warnings": [*project.warnings, *study.warnings],
        "morris": study.screening._asdict() if study.screening else None,
        **failure_notes(study.runs, study.failures, changed),
    }
