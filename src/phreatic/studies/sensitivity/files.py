"""What `phreatic sensitivity` writes. Every name begins with `sensitivity`, so it can share a folder with a run."""

from pathlib import Path

from pandas import DataFrame

from phreatic.outputs.tables import csv_field
from phreatic.studies.sensitivity.page import write_page
from phreatic.studies.sensitivity.study import Sensitivity

RECORD, REPORT = "sensitivity.json", "sensitivity.html"
DIGITS = 8  # significant ones: an effect may be far smaller than a run's last decimal


def write_sensitivity(study: Sensitivity, folder: Path) -> None:
    _write_csv(study.table(), folder / "sensitivity.csv")
    if study.screened is not None:
        _write_csv(study.screened, folder / "sensitivity_morris.csv")
    if study.plan.project.output.report:
        write_page(study, folder / REPORT)


def notes_of(study: Sensitivity) -> dict[str, object]:
    """Give what sensitivity.json tells beside its list of files: the warnings, and the runs that failed."""
    project = study.plan.project
    failures = []
    for failure in study.failures:
        values = zip(project.parameters, failure.values, strict=True)
        changed = {parameter.name: value for parameter, value in values if value != parameter.value}
        failures.append({"values": changed, "reason": failure.reason})
    return {
        "warnings": [*project.warnings, *study.warnings],
        "morris": study.screening and study.screening._asdict(),
        "runs": study.runs,
        "failed_runs": len(failures),
        "failures": failures,
    }


def _write_csv(table: DataFrame, path: Path) -> None:
    rows = [table.columns, *table.astype(object).where(table.notna(), "").to_numpy()]
    lines = (",".join(f"{x:z.{DIGITS}g}" if isinstance(x, float) else csv_field(x) for x in row) for row in rows)
    path.write_text("".join(f"{line}\r\n" for line in lines), encoding="utf-8", newline="")
