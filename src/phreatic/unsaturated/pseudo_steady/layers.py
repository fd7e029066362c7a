"""How a soil is cut into layers, and the curves of any stretch of it."""

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.soil import Profile

# Layers are thinnest around the base of the roots, where the drying front lies.
ROOT_SHARES = np.array([0.3, 0.3, 0.25, 0.15])
SUBSOIL_THICKNESSES = np.array([0.1, 0.25, 0.6, 1.3, 2.8])  # m; the last reaches down to any water table
ROOT_LAYERS, SUBSOIL_LAYERS = len(ROOT_SHARES), len(SUBSOIL_THICKNESSES)
LAYERS = ROOT_LAYERS + SUBSOIL_LAYERS

# Depths of the water table lie at equal steps of depth / (depth + DEPTH_SCALE): 2 cm apart at first, 8 cm at 2 m.
ROWS, DEPTH_SCALE = 96, 2.0
DEPTHS = np.append(DEPTH_SCALE * np.arange(ROWS) / (ROWS - np.arange(ROWS)), 1e4)

SUCTIONS = np.append(0, np.geomspace(1e-5, 2e4, 1000))  # m
LEAST_CONDUCTIVITY = 1e-10 / (1 + SUCTIONS) ** 2  # m/d; keeps exponential curves within single precision
PRESSURES = np.geomspace(1e6, 1e-4, 500)  # m
_PRESSURES_AND_SUCTIONS = np.append(-PRESSURES, SUCTIONS)
SUMMED_TERMS = 4  # of a potential; an integral stands for the rest


def edges_of(profile: Profile, root_depth: float) -> Floats:
    """The depths of the layers' tops and bottoms. One that lies near a change of material moves there."""
    edges = np.concatenate([[0], root_depth * np.cumsum(ROOT_SHARES), root_depth + np.cumsum(SUBSOIL_THICKNESSES)])
    reach = 0.45 * np.diff(edges)
    changes = np.array([layer.bottom for layer in profile.layers])
    for index in range(1, LAYERS):
        nearest = changes[np.abs(changes - edges[index]).argmin()]
        if index != ROOT_LAYERS and -reach[index - 1] <= nearest - edges[index] <= reach[index]:
            edges[index] = nearest
        elif index > ROOT_LAYERS:  # on a row, so that interpolation does not blur where the table enters a layer
            edges[index] = DEPTHS[np.abs(DEPTHS - edges[index]).argmin()]
    return edges


class Strata:
    """A profile's materials, with their curves at SUCTIONS."""

    def __init__(self, profile: Profile) -> None:
        materials = [layer.material for layer in profile.layers]
        self._bottoms = np.array([layer.bottom for layer in profile.layers])
        self._tops = np.append(0, self._bottoms[:-1])
        self._air = np.array([material.theta_s - material.water_content(SUCTIONS) for material in materials])
        self._air_above_table = _integral(self._air, SUCTIONS)
        self._resistivity = 1 / np.array(
            [material.conductivity(SUCTIONS) + LEAST_CONDUCTIVITY for material in materials]
        )
        self._kirchhoff = -_integral(1 / self._resistivity[:, ::-1], SUCTIONS[::-1])[:, ::-1]

    def air(self, top: float, bottom: float) -> Floats:
        """The mean air content between two depths."""
        return self._shares(top, bottom) @ self._air

    def conductivity(self, top: float, bottom: float) -> Floats:
        """Of the materials between two depths, in series."""
        return 1 / (self._shares(top, bottom) @ self._resistivity)

    def stretches(self, top: float, bottom: float) -> list[tuple[float, Floats]]:
        """For each material between two depths, its thickness and its potential over that distance."""
        upper, lower = self._within(top, bottom)
        present = np.flatnonzero(lower - upper > 1e-3 * (bottom - top)).tolist()
        return [(lower[index] - upper[index], self._potential(index, lower[index] - upper[index])) for index in present]

    def _potential(self, index: int, length: float) -> Floats:
        conductivity = 1 / self._resistivity[index]
        terms = sum(np.interp(SUCTIONS + length * term, SUCTIONS, conductivity) for term in range(SUMMED_TERMS))
        dry = terms + np.interp(SUCTIONS + (SUMMED_TERMS - 0.5) * length, SUCTIONS, self._kirchhoff[index]) / length
        return np.append(dry[0] + conductivity[0] * PRESSURES / length, dry)

    def sorption(self, top: float, bottom: float) -> float:
        """The square of the sorptivity, in m2/d, for each m of air between two depths (Green and Ampt 1911)."""
        return float(2 * _integral(self.conductivity(top, bottom), SUCTIONS)[-1] / (bottom - top))

    def deficit_at_rest(self, top: float, bottom: float) -> Floats:
        """The air between two depths above a water table at each of DEPTHS, in m (de Laat 1980, Eqn 78)."""
        deficit = np.zeros(len(DEPTHS))
        for upper, lower, air in zip(*self._within(top, bottom), self._air_above_table, strict=True):
            if lower > upper:
                deficit += np.interp(DEPTHS - upper, SUCTIONS, air) - np.interp(DEPTHS - lower, SUCTIONS, air)
        return deficit

    def _within(self, top: float, bottom: float) -> tuple[Floats, Floats]:
        return np.maximum(self._tops, top), np.minimum(self._bottoms, bottom)

    def _shares(self, top: float, bottom: float) -> Floats:
        upper, lower = self._within(top, bottom)
        return np.maximum(lower - upper, 0) / (bottom - top)


class SteadyLink:
    """Steady flow up over a distance: potential(lower suction + length) - potential(upper suction), in m/d.

    In one material the potential is K(p) + K(p + length) + K(p + 2 length) + ... That makes the flux exact at rest,
    under gravity alone, over a short distance, and for an exponential K. It stands for Eqn 71 of de Laat (1980).
    """

    def __init__(self, strata: Strata, top: float, length: float) -> None:
        self.length, self.saturated_conductivity = length, strata.conductivity(top, top + length)[0]
        (above, potential), *lower = strata.stretches(top, top + length)
        self._suction, self._logarithm = _PRESSURES_AND_SUCTIONS, np.log(potential)
        for thickness, potential in lower:
            self._add_below(above, thickness, potential)
            above += thickness

    def potential(self, suction: Floats) -> Floats:
        """A negative suction is the pressure of perched water."""
        return np.exp(np.interp(suction, self._suction, self._logarithm))

    def _add_below(self, above: float, thickness: float, potential: Floats) -> None:
        """Each material has its own part of the suctions: the same flux must pass both, on its way up to dry soil."""
        axis, logarithm = _PRESSURES_AND_SUCTIONS, np.log(potential)
        needed = np.logaddexp(self._logarithm, np.interp(self._suction - above, axis, logarithm))
        self._suction = above + np.interp(-needed, -logarithm, axis)


def _integral(values: Floats, axis: Floats) -> Floats:
    """From the start to each point, by trapezoids. Importing scipy's would take longer than building a table."""
    integral = np.zeros(values.shape)
    np.cumsum(np.diff(axis) * (values[..., 1:] + values[..., :-1]) / 2, axis=-1, out=integral[..., 1:])
    return integral
