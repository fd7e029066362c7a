"""What a command shows: results on standard output, progress and warnings on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

if TYPE_CHECKING:  # `check` must not load the kernels
    from phreatic.analysis.comparison import Summary


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function that takes a label, the steps done and the steps in all. Logs get no bar."""
    console = Console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Preparing", total=None)
        yield lambda text, done, total: bar.update(task, description=text, completed=done, total=total)


def tell(message: str) -> None:
    print(message, file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}")


def warn_of_moved(files: Iterable[Path]) -> None:
    warn(f"a file that no run wrote was in the way, and is now {path}" for path in files)


def show_comparison(summaries: Sequence["Summary"]) -> None:
    columns = {
        "pumped_m3_yr": ("Pumped\nm3/yr", 0),
        "shortfall_m3_yr": ("Shortfall\nm3/yr", 0),
        "drawdown_max_m": ("Largest\ndrawdown, m", 2),
        "area_of_influence_ha": ("Area of\ninfluence, ha", 1),
        "evapotranspiration_loss_mm_yr": ("ET lost\nmm/yr", 1),
    }
    if all(round(summary.shortfall_m3_yr) == 0 for summary in summaries):
        del columns["shortfall_m3_yr"]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column("Scenario", overflow="fold")
    for heading, _ in columns.values():
        table.add_column(heading, justify="right", no_wrap=True)
    for summary in summaries:
        numbers = (f"{getattr(summary, field):z,.{decimals}f}" for field, (_, decimals) in columns.items())
        table.add_row(summary.scenario, *numbers)
    Console(markup=False, emoji=False, highlight=False).print(table)
