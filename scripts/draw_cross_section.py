"""Draw the cross-section of docs/start/concepts.md: python scripts/draw_cross_section.py

It is a sketch, not a result. Distances are in parts of the figure, and are not to scale.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

FIGURE = Path(__file__).resolve().parents[1] / "docs/figures/cross_section.svg"
WATER, GROUNDWATER, SOIL, ROOTS, PLANTS, INK = "#1f66a8", "#cfe4f5", "#f3e9d2", "#dcc79a", "#3d8b40", "#222222"
LAND, ROOT_BASE, BASE = 40, 35.5, 4  # levels
DITCH, WELL, COLUMN = 9, 68, 27  # places
X = np.linspace(0, 100, 201)


def land(x):
    """Level land, with a ditch cut into it."""
    return LAND - np.clip(14 - 3.5 * abs(x - DITCH), 0, 10.5)


def baseline(x):
    """A mound that rises from the ditch."""
    return 31 + 2 * (1 - np.exp(-abs(x - DITCH) / 8))


def pumped(x):
    """The mound less a cone of depression."""
    return baseline(x) - 4.2 * np.log(np.maximum(58 / (abs(x - WELL) + 1), 1))


def label(axes, x, y, text, colour=INK, align="center"):
    axes.text(x, y, text, color=colour, ha=align, va="center")


def arrow(axes, start, end, colour=WATER, style="-|>"):
    properties = {"arrowstyle": style, "color": colour, "linewidth": 1.5, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=properties)


def draw_ground(axes):
    axes.fill_between(X, BASE, land(X), color=SOIL, linewidth=0)
    axes.fill_between(X, np.minimum(ROOT_BASE, land(X)), land(X), color=ROOTS, linewidth=0)
    axes.fill_between(X, BASE, pumped(X), color=GROUNDWATER, linewidth=0)
    axes.fill_between(X, land(X), pumped(X), where=land(X) < pumped(X), color=WATER, linewidth=0)
    axes.fill_between(X, BASE - 2, BASE, color="#9a9a9a", linewidth=0)
    axes.plot(X, land(X), color="#6b5428", linewidth=1.2)
    axes.plot(X, baseline(X), color=WATER, linewidth=1, linestyle="--")
    axes.plot(X, pumped(X), color=WATER, linewidth=1.8)
    label(axes, 99, 37.6, "Root zone", align="right")
    label(axes, 99, 6.5, "Aquifer", align="right")
    label(axes, 99, 31.4, "Water table, baseline", WATER, "right")
    label(axes, 99, 24, "Water table, scenario", WATER, "right")
    label(axes, DITCH, 42.5, "Ditch")


def draw_crop(axes):
    """Plants are smaller where the water table has fallen."""
    for x in np.arange(17, 100, 3.4):
        if abs(x - WELL) < 2:
            continue
        height = 3.4 * np.exp(-(baseline(x) - pumped(x)) / 9)
        for lean in (-0.3, 0, 0.3):
            axes.plot([x, x + lean * height], [LAND, LAND + height * (1 - abs(lean))], color=PLANTS, linewidth=1.3)


def draw_column(axes):
    axes.add_patch(plt.Rectangle((COLUMN - 3, BASE), 6, LAND - BASE, fill=False, edgecolor=INK, linestyle=":"))
    label(axes, COLUMN - 4, 14, "One cell,\nwith its\nsoil column", align="right")
    arrow(axes, (COLUMN - 1.4, 50), (COLUMN - 1.4, 44.5))
    label(axes, COLUMN - 3.5, 48, "Rain", WATER, "right")
    arrow(axes, (COLUMN + 1.4, 44.5), (COLUMN + 1.4, 50), PLANTS)
    label(axes, COLUMN + 3.5, 48, "Evapotranspiration", PLANTS, "left")
    arrow(axes, (COLUMN - 1.4, 37.5), (COLUMN - 1.4, 29))
    label(axes, COLUMN - 3.5, 28.5, "Recharge", WATER, "right")
    arrow(axes, (COLUMN + 1.4, 29), (COLUMN + 1.4, 37.5))
    label(axes, COLUMN + 3.5, 27, "Capillary\nrise", WATER, "left")


def draw_well(axes):
    axes.plot([WELL, WELL], [7, 44], color=INK, linewidth=3.5, solid_capstyle="butt")
    arrow(axes, (WELL, 44.5), (WELL, 50))
    label(axes, WELL + 1.5, 48, "Well", align="left")
    arrow(axes, (WELL - 18, 11), (WELL - 4, 11))
    arrow(axes, (WELL + 18, 11), (WELL + 4, 11))
    label(axes, WELL - 19, 11, "Groundwater flow", WATER, "right")
    beside = WELL - 2.5
    arrow(axes, (beside, baseline(beside)), (beside, pumped(beside)), INK, "<|-|>")
    label(axes, beside - 1, 29.5, "Drawdown", align="right")


def main():
    plt.rcParams["svg.fonttype"] = "none"  # text stays text
    plt.rcParams["svg.hashsalt"] = "phreatic"  # the file is the same each time
    figure = plt.figure(figsize=(9, 4.5))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(BASE - 2, 52))
    axes.set_axis_off()
    for draw in (draw_ground, draw_crop, draw_column, draw_well):
        draw(axes)
    figure.savefig(FIGURE, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
