"""A basin's `report.html`: one file that needs no network."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.basin.inputs.summary import basin_facts
from phreatic.basin.report.gallery import MOST_CURVES, PROFILE_SIZE, TITLES, WIDE_SIZE, Gallery, varies
from phreatic.basin.report.plots import Curve, plot, round_span, time_unit
from phreatic.basin.results.probes import READINGS
from phreatic.basin.results.recorder import Course
from phreatic.basin.results.trust import checks
from phreatic.inputs.messages import counted, value_range
from phreatic.model.arrays import Floats
from phreatic.outputs.templating import render
from phreatic.report.charts import HEIGHT, WIDTH, Chart
from phreatic.report.tables import Column, PageTable, sheet, sheet_of

MOST_CHARTS = 24  # in one section
MOST_ROWS = 100
NEGLIGIBLE, LEAST_VOLUME = 1e-6, 1e-12  # a smaller share of the largest term, or fewer m3, is rounding
READING_COLUMNS = (
    Column("Water table", "m", 3),
    Column("Pressure head", "m", 3),
    Column("Water content", "", 3),
    Column("Downward flux", "m/d", 6),
    Column("Level in the well", "m", 3),
)
RATE_KEY = (("line s2", "Net inflow"), ("line dashed s3", "Outflow"), ("line s1", "Runoff"), ("line s4", "Shortfall"))


def write_report(course: Course, gallery: Gallery, path: Path) -> None:
    project, steady = course.project, course.project.is_steady
    page = render(
        "basin/report/basin.html",
        project=project,
        version=version("phreatic"),
        lead=_lead(course, gallery),
        checks=checks(course),
        gallery=gallery,
        titles=TITLES,
        time_unit=gallery.time_unit[0],
        hydrographs=[] if steady else _hydrographs(course),
        readings=_readings(course),
        rates=[] if steady else _rates(course),
        rate_key=RATE_KEY,
        volumes=None if steady else _volumes(course),
        balance=_balance(course),
        fit=_fit(course, gallery),
        rmse=course.water_table_rmse,
        inputs=sheet("", [Column("Part"), Column("As understood")], basin_facts(project)),
        most_charts=MOST_CHARTS,
        size=(WIDTH, HEIGHT),
        wide_size=WIDE_SIZE,
        profile_size=PROFILE_SIZE,
    )
    path.write_text(page, encoding="utf-8")


def _lead(course: Course, gallery: Gallery) -> str:
    last, amounts = course.last, course.amounts(course.last)
    out = sum(amount.outflow for amount in amounts)
    entered = sum(amount.inflow for amount in amounts) + out
    least = max(NEGLIGIBLE * max(entered, out), LEAST_VOLUME)
    entered, out, stored = (volume if abs(volume) > least else 0.0 for volume in (entered, out, last.storage))
    if course.project.is_steady:
        text = f"In the steady state, {_figure(entered)} m³ a day enters the soil and {_figure(out)} m³ leaves it."
    else:
        text = (
            f"In {gallery.time(-1)}, {_figure(entered)} m³ entered the soil and {_figure(out)} m³ left it, so it holds "
            f"{_figure(abs(stored))} m³ {'less' if stored < 0 else 'more'}."
        )
    when = "The" if course.project.is_steady else "At the end, the"
    if np.isfinite(last.water_table).any():
        text += f" {when} water table lies at z = {value_range(last.water_table.round(3), 'm')}."
    else:
        text += f" {when} soil at the base is not saturated, so there is no water table."
    if len(last.perched_tables):
        text += f" Water is perched in {counted(int(np.isfinite(last.perched_tables[0]).sum()), 'column')} of cells."
    elif course.perched_at:
        times = dict.fromkeys(gallery.time(course.perched_at[end]) for end in (0, -1))
        text += f" Water was perched at {' and as late as '.join(times)}."
    if (error := course.water_table_rmse) is not None:
        text += f" The measured water tables are missed by {error:.3g} m (RMSE)."
    return text


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:z.4g}"


def _in_time(course: Course, name: str, lines: list[tuple[str, Floats]], marks: tuple[Curve, ...] = ()) -> Chart:
    end = course.project.outputs[-1]
    days = time_unit(course.project.outputs)[1]
    curves = [*(Curve(style, course.rates.times, values) for style, values in lines), *marks]
    return plot(name, [curve._replace(x=curve.x / days) for curve in curves], (0, end / days))


def _hydrographs(course: Course) -> list[Chart]:
    """A column has one water table, so its chart also takes the measurements."""
    is_column = course.project.basin.grid.land.size == 1
    marks = (Curve("dot observed", course.measured[:, 0], course.measured[:, 3]),) if is_column else ()
    table = course.mean_water_table.values
    name = "Water table (m)" if is_column else "Mean water table (m)"
    charts = (
        [_in_time(course, name, [("simulated", table)], marks)]
        if varies(np.append(table, course.measured[:, 3]))
        else []
    )
    readings = course.readings.values
    for index, point in enumerate(course.gauges.names):
        for (title, unit, _), values in zip(READING_COLUMNS, readings[:, index].T, strict=True):
            is_told = title == "Water table" and (is_column or not varies(values))
            if np.isfinite(values).any() and not is_told and len(charts) < MOST_CHARTS:
                caption = f"{point}: {title.lower()} ({unit})".removesuffix(" ()")
                charts.append(_in_time(course, caption, [("simulated", values)]))
    return charts


def _readings(course: Course) -> PageTable:
    table = DataFrame(course.gauges.read(course.last), columns=READINGS).assign(name=course.gauges.names)
    columns = {"name": Column("Point"), **dict(zip(READINGS, READING_COLUMNS, strict=True))}
    return sheet_of("" if course.project.is_steady else "At the end", table.head(MOST_ROWS), columns)


def _rates(course: Course) -> list[Chart]:
    """Outflow is drawn only where water also comes in; else it mirrors the net inflow."""
    charts, rates = [], course.rates.values
    for index, name in enumerate(course.project.basin.names[:MOST_CHARTS]):
        inflow, outflow, runoff, shortfall = terms = rates[:, index].T
        least = NEGLIGIBLE * np.abs(terms).max()
        shown = (
            True,
            (np.minimum(outflow, inflow + outflow) > least).any(),
            runoff.max() > least,
            shortfall.max() > least,
        )
        lines = [(style, values) for (style, _), values, show in zip(RATE_KEY, terms, shown, strict=True) if show]
        charts.append(_in_time(course, f"{name} (m³/d)", lines, (Curve("zero", np.array([0, np.inf]), np.zeros(2)),)))
    return charts


def _volumes(course: Course) -> tuple[list[tuple[str, str]], Chart]:
    """The largest terms, with their key."""
    volumes, names = course.volumes.values, course.project.basin.names
    largest = sorted(np.argsort(-np.abs(volumes[:, :-1]).max(axis=0))[: MOST_CURVES - 1])
    lines = [(f"line s{number}", volumes[:, index]) for number, index in enumerate(largest, 1)]
    lines.append(("line dashed s0", volumes[:, -1]))
    key = list(zip((style for style, _ in lines), [*(names[index] for index in largest), "storage"], strict=True))
    return key, _in_time(course, "Since the start (m³)", lines)


def _balance(course: Course) -> PageTable:
    unit, nothing = "m³/d" if course.project.is_steady else "m³", [np.nan] * 4
    rows = [
        [name, each.inflow, each.inflow + each.outflow, each.outflow, each.runoff, each.shortfall]
        for name, each in zip(course.project.basin.names, course.amounts(course.last), strict=True)
    ]
    rows += [["storage", course.last.storage, *nothing], ["residual", course.last.residual, *nothing]]
    largest = max(np.nanmax(np.abs(np.array([row[1:] for row in rows], float))), 1e-6)
    decimals = max(4 - int(np.floor(np.log10(largest))), 0)
    titles = ("Net inflow", "In", "Out", "Runoff", "Shortfall")
    return sheet("", [Column("Term"), *(Column(title, unit, decimals) for title in titles)], rows)


def _fit(course: Course, gallery: Gallery) -> tuple[Chart, PageTable] | None:
    if not len(course.measured):
        return None
    _, x, y, measured = course.measured.T
    span = round_span(np.r_[measured, course.computed])
    curves = [Curve("zero", np.array(span), np.array(span)), Curve("dot observed", measured, course.computed)]
    columns = [Column("Time"), *(Column(title, "m", 3) for title in ("x", "y", "Measured", "Computed", "Error"))]
    rows = zip(
        map(gallery.time, course.measured_at[:MOST_ROWS]), x, y, measured, course.computed, course.errors, strict=False
    )
    return plot("Computed (m), by measured (m)", curves, span, span), sheet("", columns, rows)
