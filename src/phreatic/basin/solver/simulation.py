"""A basin's simulation, from its initial condition to a snapshot after each step."""

from collections.abc import Iterator

import numpy as np

from phreatic.basin.model import Basin, BasinStart
from phreatic.basin.solver.curves import MAX_SUCTION
from phreatic.basin.solver.equations import BasinEquations, Iterate
from phreatic.basin.solver.mesh import build_mesh
from phreatic.basin.solver.newton import BasinNewton
from phreatic.basin.solver.patches import OPEN_WATER, PRESSURE_HEAD, STREAM
from phreatic.basin.solver.snapshot import BasinSnapshot, StressFlows
from phreatic.basin.solver.stepping import MIN_STEP, SolvedStep, TimeStepper, list_breakpoints
from phreatic.model.arrays import Floats


def simulate(basin: Basin) -> Iterator[BasinSnapshot]:
    """Yield a snapshot at time 0 and after each step, or the single snapshot of a steady state.

    Nothing is kept of earlier steps, so memory does not grow with their number. Raises `NoSolutionError`, with the
    time and the place, if the equations cannot be solved.
    """
    equations = BasinEquations(build_mesh(basin), basin.boundaries, basin.streams, basin.wells)
    newton = BasinNewton(equations)
    first = _initial_state(basin, newton)
    rates = equations.stress_rates(first)
    volumes = np.zeros_like(rates)
    first_water = first.states["water"].copy()
    start = SolvedStep(
        time=0.0,
        is_output=True,
        solution=first,
        rates=rates,
        length=0.0,
        cell_gains=np.zeros_like(first_water),
        pond_gains=np.zeros(first.patch_flows.size),
        volumes=volumes,
    )
    if basin.times.end is None:
        yield _snapshot(newton, start, volumes, 0.0, budget=rates)
        return
    yield _snapshot(newton, start, volumes, 0.0, budget=volumes)
    breakpoints = list_breakpoints(basin.times, basin.times.end, equations.schedule)
    for step in TimeStepper(newton, basin.times, start).run(breakpoints):
        volumes = volumes + step.volumes
        storage = float((step.solution.states["water"] - first_water).sum())
        yield _snapshot(newton, step, volumes, storage, budget=volumes)


def _initial_state(basin: Basin, newton: BasinNewton) -> Iterate:
    """Return the state at time 0. A steady start keeps its own flows, unless it has other boundaries than the run."""
    equations = newton.equations
    initial = basin.initial
    values = equations.schedule.at_start()
    head, scale = _first_heads(equations, initial, values)
    if basin.times.end is None:
        return newton.solve_steady_state(head, scale, values)
    if initial.is_steady:
        if initial.steady_boundaries is None:
            return _steady_start(newton, initial)
        before = BasinNewton(BasinEquations(equations.mesh, initial.steady_boundaries, basin.streams, basin.wells))
        head = _steady_start(before, initial).head
        newton.iterations = before.iterations
    state = equations.evaluate_start(head, scale, values, per_day=1 / MIN_STEP)
    state.patch_flows["pond"] = 0.0
    return state


def _steady_start(newton: BasinNewton, initial: BasinStart) -> Iterate:
    """Solve the steady state under the values at time 0, or under those that the start gives in their place."""
    equations = newton.equations
    replaced = initial.steady_values or {}
    at_start = zip(equations.names, equations.schedule.at_start(), strict=True)
    values = np.array([replaced.get(name, value) for name, value in at_start], dtype=float)
    head, scale = _first_heads(equations, initial, values)
    return newton.solve_steady_state(head, scale, values)


def _first_heads(equations: BasinEquations, initial: BasinStart, values: Floats) -> tuple[Floats, Floats]:
    """Return the pressure heads that are given, or else a guess at the steady ones; and the hysteresis scales."""
    mesh = equations.mesh
    scale = mesh.cells["hysteresis"] if initial.wetting else np.ones(mesh.cells.size)
    if initial.pressure_head is not None:
        head = mesh.to_cells(initial.pressure_head)
    elif initial.water_table is not None:
        head = mesh.to_cells(initial.water_table) - mesh.centres("z")
    else:
        head = _mean_boundary_level(equations, values) - mesh.centres("z")
    return np.maximum(head, -MAX_SUCTION / (2 * mesh.cells["hysteresis"])), scale


def _mean_boundary_level(equations: BasinEquations, values: Floats) -> float:
    """Return the mean hydraulic head on the boundaries that hold one, or else the height of the grid's bottom."""
    patches = equations.patches[np.isin(equations.patches["kind"], (PRESSURE_HEAD, OPEN_WATER, STREAM))]
    if patches.size == 0:
        return 0.0
    level = values[patches["stress"]] + np.where(patches["kind"] == PRESSURE_HEAD, patches["low"], patches["datum"])
    # Water that lies below the land, or below a seepage face, cannot pull the water table further down.
    lowest = np.where(patches["rise"] > 0, patches["low"], np.where(patches["seepage"], 0.0, -np.inf))
    return float(np.average(np.maximum(level, lowest), weights=patches["area"]))


def _snapshot(newton: BasinNewton, step: SolvedStep, volumes: Floats, storage: float, budget: Floats) -> BasinSnapshot:
    """Describe the end of a step. The water balance is made of the table `budget`: the volumes, or the steady rates."""
    equations = newton.equations
    mesh = equations.mesh
    # The functions below hold on to these parts, and not to the whole solution with its matrix.
    states = step.solution.states
    face_flows = step.solution.face_flows
    patch_flows = step.solution.patch_flows
    values = step.solution.terms.values

    def water_content() -> Floats:
        compressed = mesh.cells["specific_storage"] * np.maximum(states["head"], 0)
        return mesh.to_grid(mesh.driest_content + states["water"] / mesh.cells["volume"] - compressed)

    def by_name(table: Floats) -> dict[str, StressFlows]:
        return {name: StressFlows(*row) for name, row in zip(equations.names, table.tolist(), strict=True)}

    net_inflow, outflow = budget[:, :2].sum(axis=0).tolist()
    well_names = equations.names[equations.first_well :]
    return BasinSnapshot(
        grid=mesh.grid,
        time=step.time,
        is_output=step.is_output,
        iterations=newton.iterations,
        rates=by_name(step.rates),
        volumes=by_name(volumes),
        storage=storage,
        ponded=float(patch_flows["pond"].sum()),
        residual=net_inflow - storage,
        throughput=net_inflow + 2 * outflow,
        well_levels=dict(zip(well_names, step.solution.well_levels.tolist(), strict=True)),
        _pressure_head=lambda: mesh.to_grid(states["head"]),
        _water_content=water_content,
        _flow=lambda: equations.flows_on_grid(face_flows, patch_flows),
        _base_head=lambda: equations.base_head(values),
    )
