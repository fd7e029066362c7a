"""A pumped region with two zones that tile it, and whose border runs through a column of cells."""

from dataclasses import replace

import numpy as np
import shapely
from builders import LAWN, Builder, profile, seasons

from phreatic.model import region as model

NAMES = ("=Wèst, <1>", "007")


def zoned_project(days=500, **aquifer):
    build, (rain, demand) = Builder((6, 8), days=days), seasons(days)
    build.active[0, 0] = False
    cells = np.arange(6) * 8 + 6
    brook = model.Stream("Brook", cells, model.Level(np.full(6, -1.4)), np.full(6, 50.0), np.full(6, 0.5))
    region = build.region(
        soil=profile("B01", "O01"),
        land_use=replace(LAWN, yield_response=1.0, value=2000.0),
        rain=0.7 * rain,
        demand=demand,
        drainage=(build.exchange(-1.1, 300),),
        boundaries=(build.held(-1.2, build.active & (np.arange(8) == 0)),),
        streams=(brook,),
        **aquifer,
    )
    west = build.active * np.array([1, 1, 1, 0.25, 0, 0, 0, 0])
    outlines = shapely.box(0, 0, 325, 600), shapely.box(325, 0, 800, 600)
    zones = tuple(
        model.Zone(name, np.flatnonzero(shares), shares[shares > 0], outline.wkb)
        for name, shares, outline in zip(NAMES, (west, build.active - west), outlines, strict=True)
    )
    pumped = replace(region, wells=(build.well(600, x=550, y=250),))
    return model.Project("Zoned", {"baseline": region, "pumped": pumped}, model.Output(report=False), zones)
