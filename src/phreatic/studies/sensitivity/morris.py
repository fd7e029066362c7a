"""Screening by elementary effects (Morris 1991; Campolongo et al. 2007), with SALib.

A position is a share of the way from one bound to the other, so an effect is that of the whole range.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from phreatic.model.arrays import Floats

LEVELS = 4
LEAST_STEPS = 2  # for a standard deviation
MEASURES = ("mu", "mu_star", "mu_star_conf", "sigma")


def trajectories(parameters: int, count: int, seed: int) -> Floats:
    """Positions on (trajectory, point, parameter). From one point to the next, one parameter moves."""
    from SALib.sample.morris import sample

    return np.reshape(sample(_problem(parameters), count, LEVELS, seed=seed), (count, parameters + 1, parameters))


def analyse(positions: Floats, results: Floats, seed: int) -> Iterator[dict[str, float]]:
    """For each parameter, from results on (trajectory, point) that are NaN where a run failed.

    SALib takes only whole trajectories. It is given each step as one of its own, so a failure costs two steps at most.
    """
    from SALib.analyze.morris import analyze

    ends = np.stack([results[:, :-1], results[:, 1:]], axis=-1)
    for own in np.moveaxis(positions, -1, 0):
        moves = np.stack([own[:, :-1], own[:, 1:]], axis=-1)
        sound = (moves[..., 0] != moves[..., 1]) & np.isfinite(ends).all(axis=-1)
        measures = dict.fromkeys(MEASURES, np.nan)
        if sound.sum() >= LEAST_STEPS:
            found = analyze(_problem(1), moves[sound].reshape(-1, 1), ends[sound].ravel(), num_levels=LEVELS, seed=seed)
            measures = {name: float(found[name][0]) for name in MEASURES}
        yield {"steps": int(sound.sum())} | measures


def _problem(parameters: int) -> dict[str, Any]:
    return {"num_vars": parameters, "names": list(map(str, range(parameters))), "bounds": [[0.0, 1.0]] * parameters}
