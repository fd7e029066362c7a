"""Results are written aside and then moved into place, so that a failed run leaves the earlier ones whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from phreatic.errors import InputError, NoSolutionError, PhreaticError
from phreatic.outputs.publish import Publication
from phreatic.outputs.record import RECORD
from phreatic.runs.checkpoints import has_checkpoints

STAGING = ".phreatic-staging"
NEARLY_FULL = 2**20  # bytes; a disk with less room than this is the likely cause of a library's vague error


@dataclass(frozen=True)
class Stage:
    """Commands that have different records share an output folder, and leave each other's files and work alone."""

    destination: Path
    record: str = RECORD

    @property
    def folder(self) -> Path:
        return self.destination / (STAGING if self.record == RECORD else f"{STAGING}-{Path(self.record).stem}")

    @property
    def results(self) -> Path:
        """Where the new results are written."""
        return self.folder / "results"

    @property
    def work(self) -> Path:
        """Room for files that only the run itself needs. It outlasts a run that can be resumed."""
        return self.folder / "work"

    @property
    def _earlier(self) -> Path:
        return self.folder / "earlier"

    @property
    def _discarded(self) -> Path:
        return self.folder / "discarded"

    @property
    def swap(self) -> Publication:
        return Publication(self.destination, self.results, self._earlier, self.folder / "journal", self.record)

    def clear(self) -> None:
        """Undo a swap that was cut short, and remove all that a later run has no use for."""
        self.swap.undo()
        for folder in (self.results, self._earlier, self._discarded):
            shutil.rmtree(folder, ignore_errors=True)
        if not has_checkpoints(self.work):
            self.discard_work()

    def discard_work(self) -> None:
        """In one move, so that a kill never leaves a checkpoint without the files that belong to it."""
        shutil.rmtree(self._discarded, ignore_errors=True)
        with suppress(FileNotFoundError):
            self.work.replace(self._discarded)
        shutil.rmtree(self._discarded, ignore_errors=True)

    def publish(self) -> list[Path]:
        """Replace the last run's files by the new ones: all of them or, after an error, none.

        A file of the user's own that is in the way gets a new name. Those names are returned.
        """
        return self.swap.carry_out()


def restore(destination: Path, record: str = RECORD) -> None:
    """Bring back the earlier results, if a run was killed while it swapped them."""
    stage = Stage(destination, record)
    if os.path.lexists(stage.swap.journal):
        with ExitStack() as cleanup:
            _claim(stage, cleanup)


@contextmanager
def staged(destination: Path, record: str = RECORD) -> Iterator[Stage]:
    """A stage inside the output folder, for one run at a time. Its work stays if trying again may help."""
    stage = Stage(destination, record)
    with ExitStack() as cleanup:
        _claim(stage, cleanup)
        try:
            with _disk_faults_as_messages(destination):
                yield stage
        except NoSolutionError:
            stage.discard_work()
            raise
        except Exception as error:
            if has_checkpoints(stage.work) and not isinstance(error, InputError):
                error.add_note("The work so far is kept. To go on, give the same command with --resume.")
            raise
        stage.discard_work()


@contextmanager
def _disk_faults_as_messages(destination: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # netCDF4 raises the latter
        cause = _disk_fault(error, destination)
        if cause is None:
            raise
        raise PhreaticError(
            f"{destination}: cannot write the results: {cause}. Earlier results are untouched. "
            "Make room, or choose another folder with --out."
        ) from error


def _claim(stage: Stage, cleanup: ExitStack) -> None:
    folder = stage.folder
    try:
        cleanup.callback(_remove_empty, {path for path in folder.parents if not path.exists()})
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / "lock", timeout=0)
        lock.acquire()
        cleanup.callback(_remove_if_spent, stage)
        cleanup.callback(lock.release)
        cleanup.callback(stage.clear)
        stage.clear()  # what a killed run left behind
        stage.results.mkdir()
        stage.work.mkdir(exist_ok=True)
    except Timeout:
        raise InputError(
            f"{stage.destination}: another run is writing here. Wait, or choose another folder with --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"{stage.destination}: cannot write in this folder: {error.strerror}. Choose another with --out."
        ) from error


def _remove_if_spent(stage: Stage) -> None:
    if not stage.work.exists() and not stage.swap.journal.exists():
        shutil.rmtree(stage.folder, ignore_errors=True)


def _disk_fault(error: Exception, destination: Path) -> str | None:
    if shutil.disk_usage(destination).free < NEARLY_FULL:
        return "the disk is full"
    if isinstance(error, OSError):
        path = error.filename2 or error.filename
        return f"{error.strerror} ({path})" if path else error.strerror or str(error)
    return f"{error}, as when the disk is full" if str(error).startswith("NetCDF") else None


def _remove_empty(folders: set[Path]) -> None:
    for folder in sorted(folders, reverse=True):  # a folder before its parent
        with suppress(OSError):
            folder.rmdir()
