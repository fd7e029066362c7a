"""Wells."""

from collections.abc import Sequence

import numpy as np

from phreatic.model.arrays import Floats, Integers, joined
from phreatic.model.calendar import Step
from phreatic.model.region import RegionModel
from phreatic.model.transient import TransientField
from phreatic.stresses.protocol import Budget, State
from phreatic.stresses.specified_flow import SpecifiedFlow


class Wells(SpecifiedFlow):
    """Each well is shared among the nodes around it, and follows its own series unless its rate has been set."""

    name = "wells"

    def __init__(self, region: RegionModel) -> None:
        super().__init__(region)
        self.positions = {well.name: position for position, well in enumerate(region.wells)}
        self._cells_and_shares = [region.grid.share(well.x, well.y, region.active) for well in region.wells]
        self._shares = joined([shares for _, shares in self._cells_and_shares])
        self._set_rates: dict[str, float] = {}  # m3/d, by the name of the well

    @classmethod
    def applies_to(cls, region: RegionModel) -> bool:
        """Tell whether the region has any wells."""
        return bool(region.wells)

    def entries(self) -> Sequence[tuple[Integers, TransientField]]:
        """Return the cells around each well, and their shares of its rate."""
        return [
            (cells, TransientField.product(shares, well.rate))
            for well, (cells, shares) in zip(self.region.wells, self._cells_and_shares, strict=True)
        ]

    def set_rate(self, well_name: str, rate: float | None) -> None:
        """Let a well pump so many m3/d from the next step on, or with None let it follow its own series again."""
        if rate is None:
            self._set_rates.pop(well_name, None)
        else:
            self._set_rates[well_name] = rate

    def rates_in(self, step: Step) -> Floats:
        """Return the rate of each row in a step, in m3/d. A rate that has been set goes before the well's series."""
        own = super().rates_in(step)
        if not self._set_rates:
            return own
        by_well = np.full(len(self.region.wells), np.nan)
        by_well[[self.positions[name] for name in self._set_rates]] = list(self._set_rates.values())
        given = self._shares * by_well[self.rates.owners]
        return np.where(np.isnan(given), own, given)

    def add_to_budget(self, budget: Budget) -> None:
        """Add the pumped water to the extraction, and give the volume of each well."""
        pumped = self.rows.take_total()
        budget.add("extraction", self.rows["node"], pumped)
        budget.volumes[self.name] = self.rates.sum_by_field(pumped) * self.region.grid.cell_area

    def state(self) -> State:
        """Return the rates that have been set, if there are any."""
        if not self._set_rates:
            return {}
        return {"names": np.array(list(self._set_rates)), "rates": np.array(list(self._set_rates.values()))}

    def restore(self, state: State) -> None:
        """Set those rates again, for the wells that this region has."""
        for name, rate in zip(state["names"].tolist(), state["rates"].tolist(), strict=True):
            if name in self.positions:
                self.set_rate(name, rate)
