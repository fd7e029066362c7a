"""Finding the stresses of a region, and taking them through a step together."""

import importlib
import pkgutil

import phreatic.stresses
from phreatic.groundwater.exchanges import Exchanges
from phreatic.model.arrays import Floats, Records
from phreatic.model.calendar import Step
from phreatic.model.region import RegionModel
from phreatic.stresses.protocol import Budget, State, Stress
from phreatic.unsaturated import Columns


def kinds_of_stress() -> dict[str, type[Stress]]:
    """Return, by name, every named subclass of `Stress` that a file in this folder defines."""
    kinds: dict[str, type[Stress]] = {}
    for file in pkgutil.iter_modules(phreatic.stresses.__path__):
        module = importlib.import_module(f"phreatic.stresses.{file.name}")
        for kind in vars(module).values():
            is_stress = isinstance(kind, type) and issubclass(kind, Stress) and hasattr(kind, "name")
            if is_stress and kinds.setdefault(kind.name, kind) is not kind:
                raise TypeError(f'{kinds[kind.name]} and {kind} are both named "{kind.name}". Rename one of them.')
    return kinds


class Stresses:
    """The stresses of one simulation, and the tables of exchanges that they share.

    Each method passes a call of the `Stress` protocol on to all of them. None depends on the order of the others.
    """

    def __init__(self, region: RegionModel) -> None:
        self.exchanges = Exchanges((region.grid.rows + 2, region.grid.columns + 2))
        self.by_name = {name: kind(region) for name, kind in kinds_of_stress().items() if kind.applies_to(region)}
        self._all = list(self.by_name.values())
        for stress in self._all:
            stress.add_to_equations(self.exchanges)
        self._with_own_level = [stress for stress in self._all if type(stress).update_level is not Stress.update_level]

    def begin_step(self, step: Step, head: Floats) -> None:
        """Set the levels and rates of a step, and put the specified heads at theirs."""
        for stress in self._all:
            stress.begin_step(step)
        for stress in self._all:
            stress.follow_levels()
        self.exchanges.set_specified_heads(head)

    def act_on_columns(self, step: Step, head: Floats, columns: Columns, forcing: Records) -> None:
        """Let the stresses give water to the soil columns, before those begin a step."""
        for stress in self._all:
            stress.act_on_columns(step, head, columns, forcing)

    def update_levels(self, head: Floats, days: float) -> float:
        """Let the stresses with a level of their own follow the flat trial heads. Return the largest move, in m."""
        if not self._with_own_level:
            return 0.0
        largest_move = max(abs(stress.update_level(head, days)) for stress in self._with_own_level)
        for stress in self._all:
            stress.follow_levels()
        return largest_move

    def commit(self, head: Floats, days: float) -> None:
        """Accept a solved step at its flat heads, or with 0 days a steady state."""
        self.exchanges.commit(head, days)
        for stress in self._all:
            stress.commit(head, days)

    def add_to_budget(self, budget: Budget) -> None:
        """Add what all stresses have carried since the last call to the water balance."""
        for stress in self._all:
            stress.add_to_budget(budget)

    def state(self) -> State:
        """Return copies of the states of all stresses, under keys such as "wells.rates"."""
        return {f"{stress.name}.{key}": values.copy() for stress in self._all for key, values in stress.state().items()}

    def restore(self, state: State) -> None:
        """Give each stress its part of a simulation's state. One that has no part in it stays as it is."""
        for stress in self._all:
            prefix = f"{stress.name}."
            own = {key.removeprefix(prefix): values.copy() for key, values in state.items() if key.startswith(prefix)}
            if own:
                stress.restore(own)
