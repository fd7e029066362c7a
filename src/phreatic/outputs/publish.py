"""The few renames that put new results in the place of the earlier ones. A journal lets them be undone."""

import filecmp
import json
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from phreatic.outputs.record import RECORD, files_in, is_as_written, recorded_stamps

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")
COPIES = {"report.html": "calibration.html"}  # a file that may be a mere copy of one beside it


@dataclass(frozen=True)
class Publication:
    """All four paths are on one file system. Names are relative to `destination` or to `results`."""

    destination: Path
    results: Path
    earlier: Path  # takes what leaves, until the swap is complete
    journal: Path
    record: str = RECORD  # lists the files of the last run

    def carry_out(self) -> list[Path]:
        """All of it or, after an error, none. Returns the new names of the user's files that were in the way.

        The record leaves first and arrives last, so a folder that has one is whole.
        """
        leaving, kept, arriving = self._plan()
        self.earlier.mkdir()
        draft = self.earlier / "journal"
        draft.write_text(json.dumps({"leaving": leaving, "kept": kept, "arriving": arriving}))
        moves = [
            *self._moves_out(leaving, kept),
            *((self.results / name, self.destination / name) for name in arriving),
        ]
        with _stops_deferred():
            try:
                draft.replace(self.journal)
                for source, target in moves:
                    source.replace(target)
                self.journal.unlink()
            finally:
                self.undo()
        return [self.destination / name for name in kept.values()]

    def undo(self) -> None:
        """Bring back the earlier results, if a swap was cut short. This may itself be cut short and repeated."""
        if not self.journal.exists():
            return
        plan = json.loads(self.journal.read_bytes())
        for name in filter(self._is_inside, reversed(plan["arriving"])):
            if not os.path.lexists(self.results / name) and os.path.lexists(self.destination / name):
                self._bring(self.destination / name, self.results / name)
        for source, target in reversed(self._moves_out(plan["leaving"], plan["kept"])):
            if os.path.lexists(target):
                self._bring(target, source)
        stamps = recorded_stamps(self.results, self.record)
        for name in files_in(self.results):  # what the user has since saved among the new results
            if not is_as_written(self.results, name, stamps):
                self._bring(self.results / name, self.destination / name)
        self.journal.unlink()

    def _plan(self) -> tuple[list[str], dict[str, str], list[str]]:
        """What leaves, what is kept under another name, and what arrives. A folder moves whole where it can."""
        stamps = recorded_stamps(self.destination, self.record)
        folders = {folder.as_posix() for name in stamps for folder in Path(name).parents}
        leaving, changed = [], []

        def sort_out(name: str) -> bool:
            """Whether all of this is the last run's."""
            path = self.destination / name
            if name in folders and _is_folder(path):
                children = _children(self.destination, name)
                own = [child for child in children if sort_out(child)]
                if name != "." and len(own) == len(children):
                    return True
                leaving.extend(own)
            elif is_as_written(self.destination, name, stamps):
                return True
            elif name in stamps and not _is_folder(path):
                changed.append(name)
            return False

        sort_out(".")
        gone = {name.casefold(): self.destination / name for name in (*leaving, *changed)}
        arriving = []
        for name, is_free in self._arrivals(".", gone):
            arriving.append(name)
            if not is_free:
                old = self.destination / name
                (leaving if _are_alike(self.results / name, old) or is_spare_copy(old) else changed).append(name)
        kept = {name: self._backup_name(name) for name in changed}
        return sorted(leaving, key=self.record.__ne__), kept, sorted(arriving, key=self.record.__eq__)

    def _arrivals(self, folder: str, gone: dict[str, Path]) -> Iterator[tuple[str, bool]]:
        """Each with whether its place will be free. Some file systems ignore the letter case."""
        for name in _children(self.results, folder):
            target, namesake = self.destination / name, gone.get(name.casefold())
            if not os.path.lexists(target) or (namesake and os.path.samestat(namesake.lstat(), target.lstat())):
                yield name, True
            elif _is_folder(target) and _is_folder(self.results / name):
                yield from self._arrivals(name, gone)
            else:
                yield name, False

    def _moves_out(self, leaving: list[str], kept: dict[str, str]) -> list[tuple[Path, Path]]:
        moves = [(self.destination / name, self.earlier / str(number)) for number, name in enumerate(leaving)]
        moves += [(self.destination / name, self.destination / backup) for name, backup in kept.items()]
        return [move for move in moves if all(self._is_inside(path.absolute()) for path in move)]

    def _is_inside(self, name: str | Path) -> bool:
        path = self.destination / name
        return path.name != ".." and path.parent.resolve().is_relative_to(self.destination.resolve())

    def _backup_name(self, name: str) -> str:
        names = (f"{name}.bak{number or ''}" for number in count())
        return next(n for n in names if not any(os.path.lexists(root / n) for root in (self.destination, self.results)))

    def _bring(self, source: Path, target: Path) -> None:
        """Move without overwriting."""
        if os.path.lexists(target):
            target.replace(self.destination / self._backup_name(target.relative_to(self.destination).as_posix()))
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)


def is_spare_copy(path: Path) -> bool:
    """Whether nothing is lost if it is replaced."""
    original = path.with_name(COPIES.get(path.name, path.name))
    return original != path and original.is_file() and _are_alike(original, path)


@contextmanager
def _stops_deferred() -> Iterator[None]:
    """A request to stop takes effect afterwards. Only the main thread can arrange that."""
    received: list[int] = []
    try:
        with ExitStack() as handlers:
            for stop in signal.Signals if threading.current_thread() is threading.main_thread() else ():
                if stop.name in STOP_SIGNALS and signal.getsignal(stop) is not None:
                    handlers.callback(signal.signal, stop, signal.signal(stop, lambda got, _: received.append(got)))
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def _children(root: Path, folder: str) -> list[str]:
    return sorted(path.relative_to(root).as_posix() for path in (root / folder).iterdir())


def _is_folder(path: Path) -> bool:
    """A link is never followed: it may lead out of the output folder."""
    return path.is_dir() and not path.is_symlink()


def _are_alike(new: Path, old: Path) -> bool:
    return not old.is_symlink() and old.is_file() and filecmp.cmp(new, old, shallow=False)
