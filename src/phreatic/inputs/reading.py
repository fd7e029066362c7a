"""The reading of one region file: its faults, its warnings and the files that it used."""

import hashlib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.messages import suggest
from phreatic.inputs.offline import check_local
from phreatic.model.arrays import Mask
from phreatic.model.grid import Grid
from phreatic.model.region import Period

SHAPEFILE_PARTS = (".dbf", ".prj", ".cpg")
LARGEST_HASHED = 500_000_000  # bytes; of a larger file only a window may be needed

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Entry:
    """One use of a file, and what was understood of it."""

    place: str
    file: str
    understood: str


class Reading:
    """Collects faults instead of stopping at the first. A fault that scenarios inherit is told once."""

    def __init__(self, source: Path, kind: str = "region file") -> None:
        self.source = source
        self.kind = kind
        self.scenario: str | None = None
        self.hashes: dict[str, str] = {}
        self.found: dict[str, Path] = {}  # files and folders, by their path as written
        self.record: list[Entry] = []
        self.muted: set[tuple[str, ...]] = set()  # places whose further faults only follow from one that was told
        self._keys: list[str] = []
        self._faults: dict[tuple[str, str], str] = {}
        self._warnings: dict[tuple[str, str], str] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings.values())

    @property
    def place(self) -> str:
        scenario = [] if self.scenario is None else ["scenarios", self.scenario]
        return ".".join(scenario + self._keys).replace(".[", "[")

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Go to a place in the region file. An InputError there is noted, and reading goes on after it."""
        outer = self._keys
        self._keys = [*outer, *keys]
        try:
            yield
        except InputError as error:
            for line in str(error).splitlines():
                self.fault(line)
        finally:
            self._keys = outer

    def fault(self, message: str) -> None:
        if tuple(self._keys) not in self.muted:
            self._note(self._faults, message)

    def warn(self, message: str) -> None:
        self._note(self._warnings, message)

    def has_warned(self) -> bool:
        """At this place, in any scenario."""
        return any(place == ".".join(self._keys) for place, _ in self._warnings)

    def understood(self, file: str, summary: str) -> None:
        self.record.append(Entry(self.place, file, summary))

    def failure(self) -> InputError:
        return InputError("\n".join(self._faults.values()))

    def stop_if_faulty(self) -> None:
        if self._faults:
            raise self.failure()

    def find(self, written: str) -> Path:
        """The file that a path in the region file names. Its hash goes on record."""
        check_local(written)
        path = self.source.parent / written.replace("\\", "/")
        try:
            if not path.exists():  # macOS stores accents apart from their letters
                path = next(filter(Path.exists, [Path(unicodedata.normalize("NFD", str(path)))]), path)
            if not path.exists():
                raise InputError(f"{written} does not exist. {_advice(path, self.kind)}")
            if not (path.is_file() or path.is_dir()):
                raise InputError(f"{written} is a device or a pipe. Give a file.")
            parts = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
            self._hash(written, path)
            for suffix in parts:
                self._hash(written[: -len(suffix)] + suffix, path.with_suffix(suffix))
        except OSError as error:
            raise InputError(f"{written} cannot be read: {error.strerror}.") from None
        self.found[written] = path
        return path

    def _hash(self, written: str, path: Path) -> None:
        if written in self.hashes or not path.is_file():
            return
        if (status := path.stat()).st_size > LARGEST_HASHED:
            self.hashes[written] = f"{status.st_size} bytes, modified at {status.st_mtime_ns} ns"
            return
        with path.open("rb") as file:
            self.hashes[written] = hashlib.file_digest(file, "sha256").hexdigest()

    def _note(self, notes: dict[tuple[str, str], str], message: str) -> None:
        where = f"{self.source.name}, {self.place}" if self.place else self.source.name
        notes.setdefault((".".join(self._keys), message), f"{where}: {message}")


def _advice(missing: Path, kind: str) -> str:
    advice = f"Paths are relative to the {kind}, so it was sought in {missing.parent.resolve()}."
    names = [path.name for path in missing.parent.iterdir()] if missing.parent.is_dir() else []
    near = suggest(missing.name, names)
    return f"{advice} {near}" if near.endswith("?") else advice


@dataclass(frozen=True)
class Site:
    """Where and when: what all scenarios share, and what every input is fitted to."""

    reading: Reading
    grid: Grid
    active: Mask
    period: Period
    results: dict[Any, Any]  # of the shared functions


def shared(
    function: Callable[Concatenate[Site, Arguments], Result],
) -> Callable[Concatenate[Site, Arguments], Result]:
    """Run once for the same arguments, so that scenarios share the arrays that they do not change."""

    @wraps(function)
    def remembering(site: Site, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        given = (*args, *kwargs.values())
        key = (function, *(id(item) if isinstance(item, np.ndarray) else repr(item) for item in given))
        if key not in site.results:
            # The arguments are kept, so that no other array can take their id.
            site.results[key] = function(site, *args, **kwargs), given
        result: Result = site.results[key][0]
        return result

    return remembering
