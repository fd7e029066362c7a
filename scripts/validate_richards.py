"""Compare the basin model with exact solutions: print the errors, and draw the figure of docs/validation/richards.md.

Run it as `python scripts/validate_richards.py`.
"""

import io
import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from PIL import Image

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from basin.solver.closed_forms import head_error, steady_column, tracy_section, transient_column  # noqa: E402

CELLS = (10, 20, 40, 80)
CASES = {
    "1-D steady rain": partial(steady_column, flux=0.1),
    "1-D steady evaporation": partial(steady_column, flux=-0.008),
    "1-D wetting": transient_column,
    "2-D steady": tracy_section,
    "2-D wetting": partial(tracy_section, time=0.1),
}


def centres(cells: int) -> np.ndarray:
    """Return the centres of so many equal cells in one metre."""
    return (np.arange(cells) + 0.5) / cells


def draw_column(axes: Axes) -> None:
    """Draw a column that is being wetted, against Srivastava and Yeh (1991)."""
    times = (0.1, 0.3, 1.0)
    for time, computed, exact in zip(times, *transient_column(20, times=times), strict=True):
        (line,) = axes.plot(exact, centres(20), label=f"{time:g} d")
        axes.plot(computed, centres(20), ".", color=line.get_color())
    axes.set(title="1-D wetting: exact, and computed (dots)", xlabel="pressure head (m)", ylabel="z (m)")
    axes.legend(fontsize="small")


def draw_section(axes: Axes) -> None:
    """Draw a section that is being wetted, against Tracy (2006)."""
    computed, exact = tracy_section(40, 0.1)
    place, levels = (centres(40), centres(40)), np.arange(-1.4, 0, 0.2)
    axes.figure.colorbar(axes.contourf(*place, exact, levels, cmap="Blues", extend="both", alpha=0.8), pad=0.02)
    axes.contour(*place, computed, levels, colors="black", linestyles="dotted", linewidths=2)
    axes.set(title="2-D wetting: exact head (m), and computed (dots)", xlabel="x (m)", ylabel="z (m)")


def draw_errors(axes: Axes) -> None:
    """Print and draw how the error of each case falls as its cells get smaller."""
    for name, case in CASES.items():
        errors = [100 * head_error(*case(cells)) for cells in CELLS]
        print(f"| {name} |", " | ".join(f"{error:.2g}" for error in errors), "|")
        axes.loglog(CELLS, errors, "o-", label=name)
    axes.set(title="Greatest error", xlabel="cells a metre", ylabel="% of the range of heads", ylim=(2e-4, 5))
    axes.set_xticks(CELLS, map(str, CELLS))
    axes.set_xticks([], minor=True)
    axes.legend(fontsize="small")


if __name__ == "__main__":
    plt.rcParams["axes.titlesize"] = "medium"
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.8), layout="constrained")
    for draw, panel in zip((draw_column, draw_section, draw_errors), panels, strict=True):
        draw(panel)
    figure.savefig(picture := io.BytesIO(), dpi=100)
    Image.open(picture).convert("RGB").quantize(256).save(
        ROOT / "docs/figures/richards_closed_forms.png", optimize=True
    )
