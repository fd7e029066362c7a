"""A scenario's largest drawdown, from the baseline's depths that wait in a file."""

from typing import IO

import numpy as np

from phreatic.arrays import Floats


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
