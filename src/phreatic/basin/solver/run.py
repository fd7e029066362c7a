"""A basin's run, from its initial state to its snapshots."""

from collections.abc import Iterator

import numpy as np

from phreatic.basin.solver.equations import Balance, Equations
from phreatic.basin.solver.mesh import build_mesh
from phreatic.basin.solver.model import Basin, Initial
from phreatic.basin.solver.newton import Newton
from phreatic.basin.solver.snapshot import Exchange, Snapshot
from phreatic.basin.solver.steady import first_state, steady_state
from phreatic.basin.solver.stepping import SHORTEST_STEP, Moment, Stepper, list_stops
from phreatic.model.arrays import Floats


def snapshots(basin: Basin) -> Iterator[Snapshot]:
    equations = Equations(build_mesh(basin), basin.boundaries, basin.streams, basin.wells)
    newton = Newton(equations)
    balance = _first_balance(basin, newton)
    rates = equations.exchanges(balance)
    volumes, water = np.zeros_like(rates), balance.state["water"].copy()
    start = Moment(0.0, True, balance, rates, 0.0, np.zeros_like(water), np.zeros(balance.passed.size), volumes)
    if basin.times.end is None:
        yield _snapshot(newton, start, volumes, 0.0, rates)
        return
    yield _snapshot(newton, start, volumes, 0.0, volumes)
    for moment in Stepper(newton, basin.times, start).run(list_stops(basin.times, basin.times.end, equations.schedule)):
        volumes = volumes + moment.exchanged
        yield _snapshot(newton, moment, volumes, float((moment.balance.state["water"] - water).sum()), volumes)


def _first_balance(basin: Basin, newton: Newton) -> Balance:
    """The state at time 0. A steady start keeps its own flows, unless it has other boundaries than the run."""
    equations, initial = newton.equations, basin.initial
    values = equations.schedule.at_start()
    head, scale = first_state(equations, initial, values)
    if basin.times.end is None:
        return steady_state(newton, head, scale, values)
    if initial.water_table is None and initial.pressure_head is None:
        if initial.steady_boundaries is None:
            return _steady_start(newton, initial)
        before = Newton(Equations(equations.mesh, initial.steady_boundaries, basin.streams, basin.wells))
        head, newton.iterations = _steady_start(before, initial).state["head"].copy(), before.iterations
    balance = equations.at_rest(head, scale, values, per_day=1 / SHORTEST_STEP)
    balance.passed["pond"] = 0.0
    return balance


def _steady_start(newton: Newton, initial: Initial) -> Balance:
    equations, replaced = newton.equations, initial.steady_forcing or {}
    named = zip(equations.names, equations.schedule.at_start(), strict=True)
    values = np.array([replaced.get(name, value) for name, value in named], dtype=float)
    return steady_state(newton, *first_state(equations, initial, values), values)


def _snapshot(newton: Newton, moment: Moment, volumes: Floats, storage: float, account: Floats) -> Snapshot:
    """`account` is the table of exchanges that the water balance is made of: the volumes, or the steady rates."""
    equations, mesh = newton.equations, newton.equations.mesh
    state, flows, passed = moment.balance.state, moment.balance.flows, moment.balance.passed
    values = moment.balance.step.values
    inflow, outflow = account[:, :2].sum(axis=0).tolist()

    def water_content() -> Floats:
        compressed = mesh.cells["specific_storage"] * np.maximum(state["head"], 0)
        return mesh.spread(mesh.driest_content + state["water"] / mesh.cells["volume"] - compressed)

    def by_name(table: Floats) -> dict[str, Exchange]:
        return {name: Exchange(*row) for name, row in zip(equations.names, table.tolist(), strict=True)}

    wells = zip(equations.names[equations.first_well :], moment.balance.well_levels.tolist(), strict=True)
    return Snapshot(
        grid=mesh.grid,
        time=moment.time,
        is_output=moment.is_output,
        iterations=newton.iterations,
        rates=by_name(moment.rates),
        volumes=by_name(volumes),
        storage=storage,
        ponded=float(passed["pond"].sum()),
        residual=inflow - storage,
        throughput=inflow + 2 * outflow,
        well_levels=dict(wells),
        _pressure_head=lambda: mesh.spread(state["head"]),
        _water_content=water_content,
        _flow=lambda: equations.flow(flows, passed),
        _base_head=lambda: equations.base_head(values),
    )
