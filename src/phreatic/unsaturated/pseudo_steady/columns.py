"""The pseudo-steady columns of all cells."""

import math

import numpy as np

from phreatic._numba.kernels import FINITE_INFINITY
from phreatic._numba.lanes import LANES
from phreatic.model.arrays import Floats, Integers, Records, aligned, flat
from phreatic.unsaturated.interface import Response, Sums
from phreatic.unsaturated.pseudo_steady import steps
from phreatic.unsaturated.pseudo_steady.balance import BLOCK
from phreatic.unsaturated.pseudo_steady.layers import LAYERS, ROOT_LAYERS, ROWS
from phreatic.unsaturated.pseudo_steady.tables import KNOTS, SEGMENTS, Tables

LEAST_REACH = 2e-5  # m: over less, single precision knows the tangent better than the response
FIRST_CLOSENESS = 0.3  # of the wetness, at a step's first heads, which are never its last
SHORTAGE_CLOSENESS = 0.03

GUESSES = "wetness", "wetness_at_rest"
CELL = np.dtype(
    [
        ("free_water", "f8"),
        ("remote", "f4"),
        *((name, "f4", BLOCK[name].shape[:1]) for name in ("deficit", *GUESSES)),
        ("edges", "f4", LAYERS + 1),
    ]
)


class PseudoSteadyColumns:
    """They start at rest above the given heads."""

    def __init__(
        self, tables: Tables, table_index: Integers, forcing_index: Integers, elevation: Floats, head: Floats
    ) -> None:
        self._tables, self._shape = tables, head.shape
        curves, wetting, links = (aligned(table.reshape(-1, 8)) for table in tables[:3])
        self._lines, self._surface = (curves, wetting, links), (tables.intake, tables.sorption)
        self._allowed_deficits: dict[float, Floats] = {}  # by the suction that sets off sprinkling
        self._blocks = aligned(np.zeros(math.ceil(head.size / LANES), BLOCK))
        present = forcing_index >= 0
        self._set("present", present)
        self._set("forcing", forcing_index * present)
        self._set("table", table_index * present)
        self._set("elevation", np.where(present, elevation, -FINITE_INFINITY))  # no layer counts without a column
        self._blocks["first_curve"] = self._blocks["table"] * LAYERS * SEGMENTS
        self._blocks["first_wetting"] = self._blocks["table"] * ROOT_LAYERS * SEGMENTS
        self._blocks["first_link"] = self._blocks["table"] * ROWS * LAYERS
        self._blocks["least_intake"] = tables.intake.min(axis=1)[self._blocks["table"]]
        self._blocks["wetness"] = self._blocks["wetness_at_rest"] = 1
        self.response = Response(head.copy(), np.zeros(head.shape), np.zeros(head.shape))
        self.percolate(np.zeros(head.shape))

    @property
    def cells(self) -> Records:
        cells = np.empty(self._shape, CELL)
        for name in ("free_water", "remote", "deficit", *GUESSES):
            cells[name] = self._get(name)
        cells["edges"] = self._tables.edges[self._get("table")]
        return cells

    def percolate(self, recharge: Floats) -> None:
        curves, _, links = self._lines
        steps.settle(self.response.head.ravel(), self._blocks, curves, links, np.maximum(recharge, 0.0).ravel())

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        """A gift first stays in the upper layers, so a second trial adds what the lower ones still lack."""
        numbers, rows = np.unique(nodes // LANES, return_inverse=True)
        blocks, at, irrigation_depth = self._blocks.take(numbers), (rows, nodes % LANES), np.zeros(len(nodes))  # a copy
        heads = head.take(LANES * numbers[:, None] + np.arange(LANES), mode="clip").ravel()
        if trigger not in self._allowed_deficits:
            self._allowed_deficits[trigger] = self._root_deficits_at(trigger)
        allowed = self._allowed_deficits[trigger][blocks["table"][at]]
        trial, response = steps.Trial(0, float(days), 0.0, SHORTAGE_CLOSENESS), np.zeros((3, len(heads)))
        for _ in range(2):
            blocks["irrigation"][at], blocks["withdrawal"][at] = irrigation_depth, 0
            self._try(heads, blocks, forcing, trial, *response)
            lack = np.maximum(blocks["trial_deficit"][at[0], :ROOT_LAYERS, at[1]] - allowed, 0).sum(axis=-1)
            if not lack.any():
                break
            irrigation_depth += lack + (lack > 0) * np.maximum(
                blocks["uptake"][at] - blocks["evapotranspiration"][at], 0
            )
        return irrigation_depth

    def irrigate(self, nodes: Integers, irrigation_depth: Floats, from_below: bool) -> None:
        at = np.divmod(nodes, LANES)
        self._blocks["irrigation"][at], self._blocks["withdrawal"][at] = irrigation_depth, irrigation_depth * from_below

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        self._forcing = forcing
        self._respond(head, steps.Trial(0, float(days), 0.0, FIRST_CLOSENESS))

    def respond(self, head: Floats, reach: float) -> None:
        reach = max(reach, LEAST_REACH)
        closeness = math.sqrt(reach)  # Newton's error is the square of its last change
        self._respond(head, steps.Trial(self._trial.number + 1, self._trial.days, reach, closeness))

    def commit(self, flux: Floats, sums: Sums) -> None:
        steps.commit(flux.ravel(), self._blocks, self._trial.days, *flat(sums))

    def transfer_state(self, cells: Records, at_rest: Records) -> None:
        own = self.cells
        differs = (own["deficit"] != at_rest["deficit"]).any(axis=-1) | (own["edges"] != cells["edges"]).any(axis=-1)
        deficit, depth = cells["deficit"].copy(), (self._get("elevation") - self.response.head)[differs]
        dryness = (cells["deficit"] - at_rest["deficit"])[differs]
        dryness = _moved(dryness, _cut(cells["edges"][differs], depth), _cut(own["edges"][differs], depth))
        deficit[differs] = np.maximum(own["deficit"][differs] + dryness, 0)
        self._set("deficit", deficit)
        self._set("remote", np.where(differs, own["remote"], cells["remote"]))
        for name in GUESSES:
            self._set(name, np.where(differs[..., None], own[name], cells[name]), beyond=1)
        self._set("free_water", cells["free_water"] + (own["free_water"] - at_rest["free_water"]))

    def add_storage(self, water: Floats) -> None:
        self._set("free_water", self._get("free_water") + water)

    def storage(self) -> Floats:
        by_block = self._blocks["free_water"] - self._blocks["deficit"].sum(axis=1, dtype=float)
        return by_block.ravel()[: math.prod(self._shape)].reshape(self._shape)

    def _respond(self, head: Floats, trial: steps.Trial) -> None:
        self._trial = trial
        self._try(head.ravel(), self._blocks, self._forcing, trial, *flat(self.response))

    def _try(self, heads: Floats, blocks: Records, forcing: Records, trial: steps.Trial, *response: Floats) -> None:
        tangent_head, flux, slope = response
        tickets = np.zeros(1, np.int64)
        steps.respond(heads, blocks, self._lines, self._surface, forcing, trial, tangent_head, flux, slope, tickets)

    def _root_deficits_at(self, suction: float) -> Floats:
        """By table and layer."""
        lines = self._tables.curves[:, :ROOT_LAYERS]
        air, suctions = (lines[..., k] + lines[..., k + 4] * KNOTS[:-1] for k in (0, 3))
        pairs = zip(suctions.reshape(-1, SEGMENTS), air.reshape(-1, SEGMENTS), strict=True)
        at_suction = np.reshape([np.interp(-suction, -axis, values) for axis, values in pairs], (-1, ROOT_LAYERS))
        return at_suction * np.diff(self._tables.edges)[:, :ROOT_LAYERS]

    def _get(self, name: str) -> np.ndarray:
        """A field of the blocks as a map, with the layers last."""
        values = np.moveaxis(self._blocks[name], -1, 1)
        layers = values.shape[2:]
        return values.reshape(-1, *layers)[: math.prod(self._shape)].reshape(*self._shape, *layers)

    def _set(self, name: str, values: np.ndarray, beyond: float = 0) -> None:
        """`beyond` fills the last block."""
        field = np.moveaxis(self._blocks[name], -1, 1)
        nodes = np.full((len(field) * LANES, *field.shape[2:]), beyond, field.dtype)
        nodes[: math.prod(self._shape)] = values.reshape(-1, *field.shape[2:])
        field[:] = nodes.reshape(field.shape)


def _cut(edges: Floats, depth: Floats) -> Floats:
    """The edges of what lies above the water table."""
    return np.minimum(np.column_stack([edges[:, :-1], depth]), np.maximum(depth, 0)[:, None])


def _moved(amounts: Floats, edges: Floats, new_edges: Floats) -> Floats:
    """What lies evenly within layers, summed over other layers."""
    above = np.zeros(new_edges.shape)
    for amount, top, bottom in zip(amounts.T[..., None], edges.T[:-1, :, None], edges.T[1:, :, None], strict=True):
        above += amount * np.clip((new_edges - top) / np.maximum(bottom - top, 1e-9), 0, 1)
    return np.diff(above)
