"""Yield lost to drought, after FAO-33 (Doorenbos and Kassam 1979)."""

from collections.abc import Callable, Sequence

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step
from phreatic.model.land_use import LandUse
from phreatic.model.region import ClassMap, Project, RegionModel

SQUARE_METRES_PER_HECTARE = 1e4
CROP_TOTALS = ("crop_area", "crop_loss", "crop_damage")  # ha; percent, as a mean over that area; money
OTHER_CROPS = (
    "the crop figures compare the drought damage of different crops, and leave out the change in the crops' own worth"
)


def has_values(project: Project) -> bool:
    """Whether any land use has a value, so that losses can be given in money."""
    return any(use.value for land_use in _land_use_maps(project) for use in land_use.classes)


def crops_without_value(project: Project) -> list[str]:
    """Those that grow in an active cell, at some time in some scenario."""
    names = set()
    for land_use in _land_use_maps(project):
        for number, use in enumerate(land_use.classes):
            if use.yield_response and not use.value and ((land_use.index == number) & project.baseline.active).any():
                names.add(use.name)
    return sorted(names)


def has_other_crops(project: Project, scenario: str) -> bool:
    """Whether a crop comes, goes or is defined otherwise than in the baseline, anywhere and at any time."""
    regions = project.baseline, project.scenarios[scenario]
    days = {0, *(day for region in regions for day, _ in region.phases)}
    pairs = ([region.on_day(day).surface.land_use for region in regions] for day in days)
    for old, new in {(id(old), id(new)): (old, new) for old, new in pairs if old is not new}.values():
        differs = np.array(
            [[a != b and a.yield_response + b.yield_response > 0 for b in new.classes] for a in old.classes]
        )
        if (differs[old.index, new.index] & project.baseline.active).any():
            return True
    return False


def _land_use_maps(project: Project) -> list[ClassMap[LandUse]]:
    """Each once."""
    phases = (
        phase for region in project.scenarios.values() for phase in (region, *(later for _, later in region.phases))
    )
    return list({id(phase.surface.land_use): phase.surface.land_use for phase in phases}.values())


class Harvest:
    """A year's losses: Ky x (1 - actual / maximum evapotranspiration), for the crop of the season's middle day."""

    def __init__(self, region: RegionModel, steps: Sequence[Step], shortage: Floats) -> None:
        """`steps` are the year's, and `shortage` is the part in brackets. A year without a season loses nothing."""
        season = [day for step in steps if step.in_season for day in range(step.daily.start, step.daily.stop)]
        land_use = region.on_day(season[len(season) // 2] if season else steps[0].start).surface.land_use
        response, value = np.array([(use.yield_response, use.value) for use in land_use.classes], np.float32).T
        self._cell_hectares = region.grid.cell_area / SQUARE_METRES_PER_HECTARE
        response = (100 * response).take(land_use.index)
        self._is_cropped = (response > 0) & region.active
        self.maps = {"crop_loss": np.clip(response * shortage, 0, 100 if season else 0)}
        if value.any():
            self.maps["crop_damage"] = self.maps["crop_loss"] * (value / 100).take(land_use.index)

    def totals(self, add_up: Callable[[Floats], Floats]) -> dict[str, Floats]:
        """`add_up` sums a map over the active cells of each of some areas."""
        cells, loss = add_up(self._is_cropped), add_up(self.maps["crop_loss"])
        damage = add_up(self.maps["crop_damage"]) if "crop_damage" in self.maps else 0 * cells
        return {
            "crop_area": cells * self._cell_hectares,
            "crop_loss": np.divide(loss, cells, out=0 * cells, where=cells > 0),
            "crop_damage": damage * self._cell_hectares,
        }
