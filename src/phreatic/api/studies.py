"""The studies that answer with tables and a page of their own: calibration, sensitivity and verification.

Each imports its own code when it is called, so that one study does not wait for the libraries of the others.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from phreatic.api.arguments import RegionOrPath, select_scenarios, whole_number
from phreatic.api.job import Folder, Job, Workspace, warn
from phreatic.api.region import Region, as_path, project_of, reading_of
from phreatic.errors import InputError
from phreatic.inputs.messages import suggest
from phreatic.model.region import Project
from phreatic.outputs.record import write_notes
from phreatic.outputs.staging import StagingFolder, staged
from phreatic.outputs.tables import read_csv
from phreatic.runs.executor import Progress
from phreatic.runs.processes import process_pool

if TYPE_CHECKING:
    from phreatic.studies.calibrate.study import Calibration


class StudyResults:
    """What `calibrate`, `sensitivity` and `verify` give: all that their commands print and write.

    - `summary` is the conclusion in words, as the command prints it.
    - `region` is the calibrated `Region`. Only a calibration has one.
    - `maps` is a Dataset with the maps of trust and of errors. Only a verification has one.
    """

    summary: str
    region: Region | None = None
    maps: xr.Dataset | None = None

    def __init__(self, project: Project, job: Job) -> None:
        self._project = project
        self._record = job.record
        self._seconds = job.seconds
        self._notes: Mapping[str, Any] = {}
        self._files: dict[str, bytes] = {}

    def __repr__(self) -> str:
        return f"{self.summary}\n\nTables: {', '.join(self.tables)}"

    @property
    def files(self) -> list[str]:
        """The names of the files that `write` writes, apart from the record that lists them."""
        return list(self._files)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [name.removesuffix(".csv") for name in self._files if name.endswith(".csv")]

    def table(self, name: str) -> pd.DataFrame:
        """Give one of the study's CSV files, by its stem, as a DataFrame."""
        if name not in self.tables:
            raise InputError(f'This study has no table "{name}". {suggest(str(name), self.tables)}')
        return read_csv(StringIO(self._files[f"{name}.csv"].decode()))

    def write(self, folder: Folder) -> Path:
        """Write the study's files into a folder, as its command does, and give its path. A run's files there stay."""
        with staged(as_path(folder, "folder"), self._record) as stage:
            self._publish(stage)
        return stage.destination

    @contextmanager
    def _collecting(self, job: Job, workspace: Workspace, notes: Mapping[str, Any]) -> Iterator[Path]:
        """Give a folder to write the study's files in. They are kept in memory, and go to the job's output folder."""
        with job.timed("writing"), TemporaryDirectory(dir=workspace.folder) as folder:
            yield Path(folder)
            self._files = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
        self._notes = notes
        if workspace.stage:
            self._publish(workspace.stage)

    def _publish(self, stage: StagingFolder) -> None:
        for name, content in self._files.items():
            (stage.results / name).write_bytes(content)
        write_notes(self._project, self._notes, self._seconds, stage.results, self._record)
        stage.publish()


class _CalibrationResults(StudyResults):
    """A calibration also writes a region file, whose paths depend on the folder that it goes to."""

    def __init__(self, project: Project, job: Job, original: Region, calibration: "Calibration") -> None:
        from phreatic.studies.calibrate.region_file import RegionText, fitted_changes

        super().__init__(project, job)
        self._calibration = calibration
        self._region_file = RegionText(reading_of(original))
        self.region = original.replace(fitted_changes(reading_of(original), calibration))

    @property
    def files(self) -> list[str]:
        """The names of the files that `write` writes, the calibrated region file among them."""
        return [*super().files, self._region_file.name]

    def _publish(self, stage: StagingFolder) -> None:
        from phreatic.studies.calibrate.files import copy_of_report

        text = self._region_file.calibrated(self._calibration, stage.destination, stage.results)
        (stage.results / self._region_file.name).write_text(text, encoding="utf-8")
        with copy_of_report(stage.destination):
            super()._publish(stage)


def calibrate(
    region: RegionOrPath,
    *,
    out: Folder | None = None,
    resume: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResults:
    """Fit the region's `[parameters]` to its observed heads, as `phreatic calibrate` does.

    The results' `region` has the fitted values and their spread, ready for `run(..., ensemble=100)`. Their tables are
    `parameters`, `calibration_fit` and `calibration_heads`. The other arguments are those of `run`.
    """
    from phreatic.studies.calibrate import files, findings, study

    job = Job(files.RECORD, out, resume, threads, scheduler, progress)
    original = job.read(region)
    project = study.calibratable(project_of(original))
    with job.workspace(project) as workspace:
        with job.timed("calibrating"), process_pool(workspace.executor, project.baseline.grid) as pool:
            calibration = study.calibrate(project, workspace.folder, job.progress, pool)
        results = _CalibrationResults(project, job, original, calibration)
        results.summary = findings.summary_text(project, calibration)
        with results._collecting(job, workspace, files.notes_of(project, calibration)) as folder:
            files.write_calibration(project, calibration, results._region_file.name, folder)
    return results


def sensitivity(
    region: RegionOrPath,
    *,
    scenarios: str | Iterable[str] | None = None,
    thesis: bool = False,
    morris: bool = False,
    trajectories: int | None = None,
    seed: int | None = None,
    out: Folder | None = None,
    resume: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResults:
    """Find the effect of each parameter on the results, as `phreatic sensitivity` does.

    The region's `[parameters]` are changed one at a time. Without them, or with `thesis=True`, de Laat's seven are.
    `morris=True` also screens them by Morris's method, along `trajectories` (default 10) from `seed` (default 0).
    The tables are `sensitivity` and `sensitivity_morris`. The other arguments are those of `run`.
    """
    from phreatic.studies.sensitivity import design, files, findings, study

    screening = None
    if morris:
        count = whole_number("trajectories", 10 if trajectories is None else trajectories, least=2, most=1000)
        screening = study.Screening(count, whole_number("seed", 0 if seed is None else seed, least=0))
    elif trajectories is not None or seed is not None:
        raise InputError("trajectories and seed belong to the Morris screening. Add morris=True, or leave them out.")
    job = Job(files.RECORD, out, resume, threads, scheduler, progress)
    project = select_scenarios(project_of(job.read(region)), scenarios)
    with job.workspace(project) as workspace:
        with job.timed("simulating"), process_pool(workspace.executor, project.baseline.grid) as pool:
            found = study.analyse(design.design_of(project, thesis), screening, workspace.folder, pool, job.progress)
        results = StudyResults(project, job)
        results.summary = findings.summary_text(found)
        with results._collecting(job, workspace, files.notes_of(found)) as folder:
            files.write_sensitivity(found, folder)
    warn(found.warnings)
    return results


def verify(
    region: RegionOrPath,
    *,
    scenarios: str | Iterable[str] | None = None,
    sample: int = 48,
    out: Folder | None = None,
    resume: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResults:
    """Measure the fast model's error against Richards' equation, as `phreatic verify` does.

    `sample` is the number of cells that solve Richards' equation. The results' `maps` show where to trust the fast
    model, and their tables are `verify` and `verify_summary`. The other arguments are those of `run`.
    """
    from phreatic.studies.verify import files, findings, study

    size = whole_number("sample", sample, least=1)
    job = Job(files.RECORD, out, resume, threads, scheduler, progress)
    project = study.verifiable(select_scenarios(project_of(job.read(region)), scenarios))
    with job.workspace(project) as workspace:
        with job.timed("simulating"):
            verification = study.verify(project, size, workspace.folder, job.progress, workspace.executor)
        results = StudyResults(project, job)
        results.summary = findings.summary_text(verification)
        results.maps = files.maps_of(project, verification)
        with results._collecting(job, workspace, files.notes_of(project, verification)) as folder:
            files.write_verification(project, verification, folder)
    return results
