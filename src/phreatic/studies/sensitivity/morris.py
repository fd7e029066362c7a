"""Screening by elementary effects (Morris 1991; Campolongo et al. 2007), with SALib.

One change at a time from one starting point misses what parameters do together. Morris's method follows random
trajectories through the whole space of the parameters, and moves one parameter at each step. The change of a result in
such a step, divided by the size of the step, is an *elementary effect*. Parameters run from 0 at one bound to 1 at the
other, so an effect is that of the whole range. A parameter's effects are summed up by these statistics:

    mu            their mean, from the lower bound to the upper
    mu_star       the mean of their sizes, by which parameters are ranked
    mu_star_conf  half of the 95 % confidence interval of mu_star, by the bootstrap
    sigma         their standard deviation, which is large if the effect is not linear or depends on other parameters
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from phreatic.model.arrays import Floats

LEVELS = 4  # the number of values that each parameter can take
LEAST_STEPS = 2  # for a standard deviation
STATISTICS = ("mu", "mu_star", "mu_star_conf", "sigma")


def trajectories(parameters: int, count: int, seed: int) -> Floats:
    """Draw `count` trajectories, as positions from 0 to 1 on (trajectory, point, parameter)."""
    from SALib.sample.morris import sample

    points = sample(_salib_problem(parameters), count, LEVELS, seed=seed)
    return np.reshape(points, (count, parameters + 1, parameters))


def analyse(positions: Floats, results: Floats, seed: int) -> Iterator[dict[str, float]]:
    """Give each parameter's statistics, and the number of `steps` on which they rest.

    The results lie on (trajectory, point), and are NaN where a run failed. SALib takes only whole trajectories. So it
    is given each step as a trajectory of its own, and a failed run costs no more than the steps to and from it.
    """
    from SALib.analyze.morris import analyze

    results_by_step = _ends_of_steps(results)
    has_results = np.isfinite(results_by_step).all(axis=-1)
    for of_parameter in np.moveaxis(positions, -1, 0):
        steps = _ends_of_steps(of_parameter)
        usable = (steps[..., 0] != steps[..., 1]) & has_results
        statistics = dict.fromkeys(STATISTICS, np.nan)
        if usable.sum() >= LEAST_STEPS:
            inputs = steps[usable].reshape(-1, 1)
            found = analyze(_salib_problem(1), inputs, results_by_step[usable].ravel(), num_levels=LEVELS, seed=seed)
            statistics = {name: float(found[name][0]) for name in STATISTICS}
        yield {"steps": int(usable.sum())} | statistics


def _ends_of_steps(values: Floats) -> Floats:
    """Turn values on (trajectory, point) into values on (trajectory, step, before or after)."""
    return np.stack([values[:, :-1], values[:, 1:]], axis=-1)


def _salib_problem(parameters: int) -> dict[str, Any]:
    return {"num_vars": parameters, "names": list(map(str, range(parameters))), "bounds": [[0.0, 1.0]] * parameters}
