"""Results on their way: a file of plain arrays for each series, written as the run goes and read on demand."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from phreatic.errors import PhreaticError
from phreatic.model.arrays import Floats


@dataclass(frozen=True)
class RecordFile:
    """Numbered records, each with an array of one shape for every name. Writing a record again replaces it."""

    path: Path
    names: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str = "f4"

    def open_at(self, index: int, writing: bool = False, name: str | None = None) -> IO[bytes]:
        """The file, at the start of a record or of one of its arrays."""
        file = open(self.path, "wb", opener=_keeping_contents) if writing else self.path.open("rb")  # noqa: SIM115
        file.seek(self.position(index, name))
        return file

    def position(self, index: int, name: str | None = None) -> int:
        """In bytes."""
        place = index * len(self.names) + (self.names.index(name) if name else 0)
        return place * math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def write(self, index: int, arrays: Mapping[str, Floats]) -> None:
        with self.open_at(index, writing=True) as file:
            for name in self.names:
                file.write(np.ascontiguousarray(arrays[name], self.dtype).reshape(-1).data)

    def write_records(self, first: int, arrays: Mapping[str, Floats]) -> None:
        """Several at once: each array has a first axis for the records."""
        with self.open_at(first, writing=True) as file:
            file.write(np.stack([arrays[name] for name in self.names], axis=1, dtype=self.dtype).tobytes())

    def read(self, index: int, name: str) -> Floats:
        with self.open_at(index, name=name) as file:
            return self.read_next(file, np.empty(self.shape, self.dtype))

    def read_next(self, file: Any, into: Floats) -> Floats:
        if file.readinto(into) != into.nbytes:
            raise PhreaticError(f"{self.path}: this work file is cut short. Run again, without --resume.")
        return into

    def read_records(self, indices: range) -> dict[str, Floats]:
        with self.open_at(indices[0]) as file:
            values = self.read_next(file, np.empty((len(indices), len(self.names), *self.shape), self.dtype))
        return {name: values[:, place] for place, name in enumerate(self.names)}


def _keeping_contents(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_TRUNC, 0o666)


class Depths:
    """Of one scenario after each step, below the baseline's land. In single precision, as the recorder has them."""

    def __init__(self, file: IO[bytes], datum: Floats) -> None:
        file.seek(0)
        self._file, self._datum = file, datum
        self.drawdown_max = np.full(datum.shape, -np.inf, np.float32)

    def keep(self, head: Floats) -> None:
        self._file.write(self._below_datum(head).data)

    def compare(self, head: Floats) -> None:
        depth = self._below_datum(head)
        depth -= np.frombuffer(self._file.read(depth.nbytes), depth.dtype).reshape(depth.shape)
        np.maximum(self.drawdown_max, depth, out=self.drawdown_max)

    def _below_datum(self, head: Floats) -> Floats:
        return np.subtract(self._datum, head, out=np.empty(head.shape, np.float32), casting="same_kind")
