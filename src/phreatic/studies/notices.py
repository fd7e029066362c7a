"""Warnings about what happened in a scenario's run."""

from collections.abc import Iterator

from phreatic.arrays import Floats
from phreatic.simulation.link import Effort
from phreatic.simulation.outlets import DEEPEST_DRAWDOWN
from phreatic.simulation.region import Region

NOTABLE_SHORTFALL = 1e-6  # of the request
NOTABLE_VOLUME = 1e-3  # m3


def notices(region: Region, effort: Effort, requested: Floats, pumped: Floats) -> Iterator[str]:
    """The volumes are each well's over the whole period."""
    base = ""
    if region.aquifer.base is None:
        base = f" The aquifer has no base, so one is assumed {DEEPEST_DRAWDOWN:g} m below the initial water table."
    for well, asked, got in zip(region.wells, requested, pumped, strict=True):
        if asked - got > NOTABLE_SHORTFALL * abs(asked) + NOTABLE_VOLUME:
            yield (
                f'Well "{well.name}" would empty its cell and is throttled: it pumps {got:,.0f} of the '
                f"{asked:,.0f} m3 asked for, a shortfall of {asked - got:,.0f} m3.{base}"
            )
    if effort.edge_shortfall > NOTABLE_VOLUME:
        yield f"A flux edge would empty its cells and is throttled: {effort.edge_shortfall:,.0f} m3 do not leave.{base}"
    if effort.dry_cells:
        yield f"The aquifer runs dry in up to {effort.dry_cells:,} of its cells. Heads there may lie below its base."
