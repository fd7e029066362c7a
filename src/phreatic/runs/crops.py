"""The yield that crops lose to drought, after FAO-33 (Doorenbos and Kassam 1979), and what that costs.

    loss = Ky (1 - actual / maximum evapotranspiration)

Both are sums over the growing season, and Ky is the land use's `yield_response`. Damage is the loss times its `value`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from phreatic.model.arrays import Floats, Mask
from phreatic.model.calendar import Step
from phreatic.model.land_use import LandUse
from phreatic.model.region import ClassMap, Project, RegionModel

SQUARE_METRES_PER_HECTARE = 1e4
CROP_TOTALS = ("crop_area", "crop_loss", "crop_damage")  # ha; percent, as a mean over that area; money
# The caution for a scenario with other land use, as the end of a sentence.
OTHER_CROPS = (
    "the crop figures compare the drought damage of different crops, and leave out the change in the crops' own worth"
)


def has_values(project: Project) -> bool:
    """Whether any land use has a value, so that losses can be given in money."""
    return any(use.value for land_use in _land_use_maps(project) for use in land_use.classes)


def crops_without_value(project: Project) -> list[str]:
    """The names of the crops that have no value, among those that grow in an active cell at any time."""
    names = set()
    for land_use in _land_use_maps(project):
        for number, use in enumerate(land_use.classes):
            if use.yield_response and not use.value and ((land_use.index == number) & project.baseline.active).any():
                names.add(use.name)
    return sorted(names)


def has_other_crops(project: Project, scenario: str) -> bool:
    """Whether a crop comes, goes or is defined otherwise than in the baseline, anywhere and at any time."""
    baseline = project.baseline
    region = project.scenarios[scenario]
    days_of_change = {0} | {day for day, _ in (*baseline.phases, *region.phases)}
    pairs = {}  # by identity, since most phases share their maps
    for day in days_of_change:
        old = baseline.on_day(day).surface.land_use
        new = region.on_day(day).surface.land_use
        if old is not new:
            pairs[id(old), id(new)] = old, new
    return any((_cells_with_other_crop(old, new) & baseline.active).any() for old, new in pairs.values())


def _cells_with_other_crop(old: ClassMap[LandUse], new: ClassMap[LandUse]) -> Mask:
    def is_other_crop(before: LandUse, after: LandUse) -> bool:
        return before != after and before.yield_response + after.yield_response > 0

    by_classes = np.array([[is_other_crop(before, after) for after in new.classes] for before in old.classes])
    return by_classes[old.index, new.index]


def _land_use_maps(project: Project) -> list[ClassMap[LandUse]]:
    """The maps of land use in all scenarios and all their phases. One that several share is given once."""
    maps = {}
    for region in project.scenarios.values():
        for phase in (region, *(later for _, later in region.phases)):
            maps[id(phase.surface.land_use)] = phase.surface.land_use
    return list(maps.values())


class Harvest:
    """One year's crop losses, for the crops that stand in the field on the middle day of its season.

    `maps` has `crop_loss` in percent and, if any land use has a value, `crop_damage` in money per hectare.
    """

    def __init__(self, region: RegionModel, steps: Sequence[Step], shortage: Floats) -> None:
        """`steps` are the year's. `shortage` is the map of 1 - actual / maximum evapotranspiration."""
        season_days = [day for step in steps if step.in_season for day in range(step.daily.start, step.daily.stop)]
        middle_day = season_days[len(season_days) // 2] if season_days else steps[0].start
        land_use = region.on_day(middle_day).surface.land_use
        response = np.array([use.yield_response for use in land_use.classes], np.float32)
        value = np.array([use.value for use in land_use.classes], np.float32)
        loss_without_water = (100 * response).take(land_use.index)  # percent
        largest_loss = 100 if season_days else 0  # a year without a season loses nothing
        self._cell_hectares = region.grid.cell_area / SQUARE_METRES_PER_HECTARE
        self._is_cropped = (loss_without_water > 0) & region.active
        self.maps = {"crop_loss": np.clip(loss_without_water * shortage, 0, largest_loss)}
        if value.any():
            self.maps["crop_damage"] = self.maps["crop_loss"] * (value / 100).take(land_use.index)

    def totals(self, add_up: Callable[[np.ndarray], Floats]) -> dict[str, Floats]:
        """The `CROP_TOTALS` of some areas, such as zones. `add_up` sums a map over the active cells of each area."""
        cells = add_up(self._is_cropped)
        loss = add_up(self.maps["crop_loss"])
        damage = add_up(self.maps["crop_damage"]) if "crop_damage" in self.maps else np.zeros_like(cells)
        return {
            "crop_area": cells * self._cell_hectares,
            "crop_loss": np.divide(loss, cells, out=np.zeros_like(cells), where=cells > 0),
            "crop_damage": damage * self._cell_hectares,
        }
