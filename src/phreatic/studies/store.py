"""Results on their way: a file of plain arrays for each series, written as the run goes and read on demand."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phreatic.arrays import Floats


@dataclass(frozen=True)
class Series:
    """Numbered records, each with an array of one shape for every name. Writing a record again replaces it."""

    path: Path
    names: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str = "f4"

    def _offset(self, index: int, name: str) -> int:
        place = index * len(self.names) + self.names.index(name)
        return place * math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def write(self, index: int, arrays: Mapping[str, Floats]) -> None:
        self.path.touch()
        with self.path.open("r+b") as file:
            file.seek(self._offset(index, self.names[0]))
            for name in self.names:
                file.write(np.ascontiguousarray(arrays[name], self.dtype).reshape(-1).data)

    def read(self, index: int, name: str) -> Floats:
        count = math.prod(self.shape)
        return np.fromfile(self.path, self.dtype, count, offset=self._offset(index, name)).reshape(self.shape)

    def read_all(self) -> dict[str, Floats]:
        """For a small series."""
        values = np.fromfile(self.path, self.dtype).reshape(-1, len(self.names), *self.shape)
        return {name: values[:, place] for place, name in enumerate(self.names)}
