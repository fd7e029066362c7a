"""A basin's `report.html`: its finding, figures, tables and checks, in one file that needs no network."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.basin.inputs.summary import basin_facts
from phreatic.basin.report import charts
from phreatic.basin.report.frames import ReportFrames
from phreatic.basin.report.sections import BAR_HEIGHT, draw_sections
from phreatic.basin.results.recorder import HYDROGRAPH_COLUMNS, BasinRecorder
from phreatic.basin.results.trust import trust_checks
from phreatic.inputs.messages import counted, value_range
from phreatic.outputs.templating import render
from phreatic.report.tables import Column, PageTable, page_table, page_table_of

MAX_ROWS = 100  # of a table of points
MIN_VOLUME = 1e-12  # m3; less is rounding


def write_report(recorder: BasinRecorder, frames: ReportFrames, path: Path) -> None:
    """Draw the figures of a finished run, and write its page."""
    project = recorder.project
    is_transient = not project.is_steady
    has_measurements = len(recorder.measured) > 0
    page = render(
        "basin/report/basin.html",
        project=project,
        version=version("phreatic"),
        finding=f"{_balance_in_words(recorder, frames)} {_water_table_in_words(recorder, frames)}",
        checks=trust_checks(recorder),
        frames=frames,
        sections=draw_sections(frames),
        bar_height=BAR_HEIGHT,
        profiles=charts.profile_charts(frames),
        water_tables=charts.water_table_charts(frames),
        fit=[charts.fit_chart(recorder)] if has_measurements else [],
        fit_table=_fit_table(recorder, frames),
        rmse=recorder.water_table_rmse,
        hydrographs=charts.hydrograph_charts(frames) if is_transient else [],
        max_charts=charts.MAX_CHARTS,
        points=_points_table(recorder),
        balance=_balance_table(recorder),
        volumes=[charts.volume_chart(frames)] if is_transient else [],
        flows=charts.flow_charts(frames) if is_transient else [],
        inputs=page_table("", [Column("Part"), Column("As understood")], basin_facts(project)),
    )
    path.write_text(page, encoding="utf-8")


def _balance_in_words(recorder: BasinRecorder, frames: ReportFrames) -> str:
    totals = recorder.totals(recorder.last).values()
    left = sum(total.outflow for total in totals)
    entered = sum(total.inflow for total in totals) + left
    stored = recorder.last.storage
    rounding = max(charts.NEGLIGIBLE * max(entered, left), MIN_VOLUME)

    def cubic_metres(volume: float) -> str:
        if abs(volume) <= rounding:
            return "0 m³"
        return f"{volume:,.0f} m³" if volume >= 1000 else f"{volume:.4g} m³"

    if recorder.project.is_steady:
        return f"In the steady state, {cubic_metres(entered)} a day enters the soil and {cubic_metres(left)} leaves it."
    return (
        f"In {frames.time_label(-1)}, {cubic_metres(entered)} entered the soil and {cubic_metres(left)} left it, "
        f"so it holds {cubic_metres(abs(stored))} {'less' if stored < -rounding else 'more'}."
    )


def _water_table_in_words(recorder: BasinRecorder, frames: ReportFrames) -> str:
    last = recorder.last
    opening = "The" if recorder.project.is_steady else "At the end, the"
    if np.isfinite(last.water_table).any():
        sentences = [f"{opening} water table lies at z = {value_range(last.water_table.round(3), 'm')}."]
    else:
        sentences = [f"{opening} soil at the base is not saturated, so there is no water table."]
    if len(last.perched_tables):
        columns = int(np.isfinite(last.perched_tables[0]).sum())
        sentences.append(f"Water is perched in {counted(columns, 'column')} of cells.")
    elif recorder.perched_outputs:
        times = dict.fromkeys(frames.time_label(recorder.perched_outputs[end]) for end in (0, -1))
        sentences.append(f"Water was perched at {' and as late as '.join(times)}.")
    if recorder.water_table_rmse is not None:
        sentences.append(f"The measured water tables are missed by {recorder.water_table_rmse:.3g} m (RMSE).")
    return " ".join(sentences)


def _points_table(recorder: BasinRecorder) -> PageTable:
    """Return the last values at the observation points and the wells."""
    table = DataFrame(recorder.points.read(recorder.last), columns=HYDROGRAPH_COLUMNS)
    table["name"] = recorder.points.names
    columns = {"name": Column("Point"), **dict(zip(HYDROGRAPH_COLUMNS, charts.HYDROGRAPH_HEADINGS, strict=True))}
    return page_table_of("" if recorder.project.is_steady else "At the end", table.head(MAX_ROWS), columns)


def _balance_table(recorder: BasinRecorder) -> PageTable:
    """Return the totals of each stress, the storage and the residual, with five digits for the largest."""
    last = recorder.last
    rows = [
        [name, total.inflow, total.inflow + total.outflow, total.outflow, total.runoff, total.shortfall]
        for name, total in recorder.totals(last).items()
    ]
    blanks = [np.nan] * 4
    rows += [["storage", last.storage, *blanks], ["residual", last.residual, *blanks]]
    largest = max(np.nanmax(np.abs(np.array([row[1:] for row in rows], float))), 1e-6)
    decimals = max(4 - int(np.floor(np.log10(largest))), 0)
    unit = "m³/d" if recorder.project.is_steady else "m³"
    titles = ("Net inflow", "In", "Out", "Runoff", "Shortfall")
    return page_table("", [Column("Term"), *(Column(title, unit, decimals) for title in titles)], rows)


def _fit_table(recorder: BasinRecorder, frames: ReportFrames) -> PageTable:
    _, x, y, measured = recorder.measured.T
    times = map(frames.time_label, recorder.measured_output[:MAX_ROWS])
    columns = [Column("Time"), *(Column(title, "m", 3) for title in ("x", "y", "Measured", "Computed", "Error"))]
    return page_table("", columns, zip(times, x, y, measured, recorder.computed, recorder.errors, strict=False))
