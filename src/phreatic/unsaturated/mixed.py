"""Several column models side by side in one region."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask, Records
from phreatic.unsaturated.interface import Columns, Response, SoilColumns, Sums

_MODEL_INDEX = "model_index"


class MixedColumns:
    """Each part has columns only where the index names it. Only cells with a soil may be irrigated."""

    def __init__(self, parts: Sequence[Columns], model_index: Integers) -> None:
        self._parts, self._index = parts, model_index
        self._masks = [model_index == number for number in range(len(parts))]
        self.response = Response(*(values.copy() for values in parts[0].response))

    @property
    def cells(self) -> Records:
        return _packed([part.cells for part in self._parts], self._index)

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        shortage = np.zeros(len(nodes))
        for part, among in self._parts_at(nodes):
            shortage[among] = part.shortage(forcing, days, head, nodes[among], trigger)
        return shortage

    def irrigate(self, nodes: Integers, irrigation_depth: Floats, from_below: bool) -> None:
        for part, among in self._parts_at(nodes):
            part.irrigate(nodes[among], irrigation_depth[among], from_below)

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        for part in self._parts:
            part.begin(forcing, days, head)
        self._gather()

    def respond(self, head: Floats, reach: float) -> None:
        for part in self._parts:
            part.respond(head, reach)
        self._gather()

    def commit(self, flux: Floats, sums: Sums) -> None:
        for part, mask in zip(self._parts, self._masks, strict=True):
            part.commit(flux * mask, sums)

    def transfer_state(self, cells: Records, at_rest: Records) -> None:
        for part, (theirs, _), (rest, _) in zip(self._parts, _unpacked(cells), _unpacked(at_rest), strict=True):
            part.transfer_state(theirs, rest)

    def add_storage(self, water: Floats) -> None:
        for part, mask in zip(self._parts, self._masks, strict=True):
            part.add_storage(water * mask)

    def storage(self) -> Floats:
        return np.select(self._masks, [part.storage() for part in self._parts])

    def _gather(self) -> None:
        for part, mask in zip(self._parts, self._masks, strict=True):
            for whole, values in zip(self.response, part.response, strict=True):
                np.copyto(whole, values, where=mask)

    def _parts_at(self, nodes: Integers) -> Iterator[tuple[SoilColumns, Mask]]:
        for part, mask in zip(self._parts, self._masks, strict=True):
            if (among := mask.flat[nodes]).any():
                yield cast(SoilColumns, part), among


def transfer_within_models(columns: Columns, cells: Records, at_rest: Records) -> None:
    """Adopt a state from any layout of models. A cell whose model differs stays as it is."""
    own = columns.cells
    cells, at_rest = _laid_out_as(own, cells), _laid_out_as(own, at_rest)
    del own  # a copy of the whole state, and adopting is the peak of a run's memory
    columns.transfer_state(cells, at_rest)


def _laid_out_as(own: Records, others: Records) -> Records:
    """A model is known by the type of its records. Records that are no map name their own cells."""
    theirs = {part.dtype: (part, mask) for part, mask in _unpacked(others)}
    parts = []
    for own_part, _ in _unpacked(own):
        part, mask = theirs.get(own_part.dtype, (own_part, None))
        parts.append(np.where(mask, part, own_part) if mask is not None and mask.shape == part.shape else part)
    return _packed(parts, own[_MODEL_INDEX]) if _is_mixed(own) else parts[0]


def _is_mixed(cells: Records) -> bool:
    return _MODEL_INDEX in (cells.dtype.names or ())


def _packed(parts: Sequence[Records], model_index: np.ndarray) -> Records:
    """One record, because the parts differ in shape."""
    fields = {str(number): part for number, part in enumerate(parts)} | {_MODEL_INDEX: model_index}
    cells = np.zeros((), [(name, values.dtype, values.shape) for name, values in fields.items()])
    for name, values in fields.items():
        cells[name] = values
    return cells


def _unpacked(cells: Records) -> list[tuple[Records, Mask | None]]:
    """Each model's records, and its cells unless it has them all."""
    if not _is_mixed(cells):
        return [(cells, None)]
    return [(cells[str(number)], cells[_MODEL_INDEX] == number) for number in range(len(cells.dtype.descr) - 1)]
