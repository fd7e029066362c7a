"""The finding in plain sentences, and the table of scenarios."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from pandas import DataFrame
from xarray import DataTree

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN, Summary, WaterUse, water_use
from phreatic.analysis.ensemble import Ensemble
from phreatic.model.region import BASELINE, Project
from phreatic.report.answers import SOURCE_NAMES, overall_capture
from phreatic.report.ensemble import band, ranges
from phreatic.report.tables import SMALL_AREA, Column, PageTable, hectares, number, sheet_of
from phreatic.runs.crops import OTHER_CROPS, SQUARE_METRES_PER_HECTARE, has_other_crops
from phreatic.runs.periods import period_days

INFLUENCE = f"{100 * INFLUENCE_DRAWDOWN:g} cm"
NOTABLE_SHARE = 5  # % of the extra extraction
NOTABLE_CHANGE = 0.05  # mm a year, or percentage points; less rounds to nothing
COLUMNS = {
    "scenario": Column("Scenario"),
    "pumped_m3_yr": Column("Pumped", "m³ a year", 0),
    "shortfall_m3_yr": Column("Shortfall", "m³ a year", 0),
    "drawdown_max_m": Column("Largest drawdown", "m", 2),
    "area_of_influence_ha": Column("Area of influence", "ha", 0),
    "evapotranspiration_loss_mm_yr": Column("Evapotranspiration lost", "mm a year", 1),
    "crop_loss_increase_points": Column("Crop lost", "% of a full yield", 2),
    "crop_damage_increase_yr": Column("Crop lost", "money a year", 0),
    "streams_loss_m3_yr": Column("Stream flow lost", "m³ a year", 0),
    "drainage_loss_mm_yr": Column("Ditch flow lost", "mm a year", 1),
}
CROP_RESOLUTION = 1e-3  # of the loss: smaller differences may come from the soil tables' interpolation
BEST = {"drawdown_max_m": "the largest drawdown", "crop_loss_increase_points": "crops", "streams_loss_m3_yr": "streams"}
SAME_PUMPING = 0.05  # of the change in what wells pump; scenarios that differ by less can be ranked
SEASONAL = ("relative_evapotranspiration", "crop_")  # how the names of the growing season's figures start


def only_simulated(
    project: Project, results: DataTree, summaries: Sequence[Summary], zones: DataFrame
) -> tuple[Sequence[Summary], DataFrame]:
    """Blanks the figures on drought where a run says nothing about it."""
    if not _why_no_drought(project, results):
        return summaries, zones
    blank: dict[str, Any] = {name: math.nan for name in asdict(summaries[0]) if name.startswith(SEASONAL)}
    if _has_no_soil(project) and not any(abs(s.evapotranspiration_loss_mm_yr) >= NOTABLE_CHANGE for s in summaries):
        blank["evapotranspiration_loss_mm_yr"] = math.nan
    return [replace(each, **blank) for each in summaries], zones.drop(columns=list(blank), errors="ignore")


def comparison(summaries: Sequence[Summary]) -> PageTable:
    frame = DataFrame(map(asdict, summaries))
    columns = dict(COLUMNS)
    if not frame["shortfall_m3_yr"].round().any():
        del columns["shortfall_m3_yr"]
    if frame["area_of_influence_ha"].max() < SMALL_AREA:
        columns["area_of_influence_ha"] = Column("Area of influence", "ha", 2)
    return sheet_of("", frame, columns)


def lead(project: Project, results: DataTree, summaries: Sequence[Summary]) -> str:
    others = summaries[1:]
    if not others:
        return "This run has no scenario to compare with the baseline. It shows the region as it is."
    lowering = [each for each in others if each.area_of_influence_ha]
    if not lowering:
        return f"No scenario lowers the water table by more than {INFLUENCE}, anywhere or at any time."
    depth = _range([each.drawdown_max_m for each in lowering], lambda value: number(value, 2))
    area = _range([each.area_of_influence_ha for each in lowering], hectares)
    if len(lowering) == 1:
        subject = f"Scenario “{lowering[0].scenario}” lowers"
    else:
        subject = f"{len(lowering)} of the {len(others)}" if len(lowering) < len(others) else f"The {len(others)}"
        subject += " scenarios lower"
    text = f"{subject} the water table by {depth} m at the worst place, and by more than {INFLUENCE} over {area} ha."
    return _unbroken(" ".join([text, *_rankings(project, results, others)]))


def baseline_in_words(project: Project, results: DataTree, baseline: Summary) -> str:
    use = water_use(project, results, BASELINE)
    verb, wells = "pump" if use.wells > -1 else "inject", abs(use.wells)
    parts = [f"wells {verb} {f'{_volume(wells)} a year' if wells >= 1 else 'nothing'}"]
    if use.sprinklers >= 1:
        parts.append(f"sprinklers pump {_volume(use.sprinklers)} a year")
    if use.supplied >= 1:
        parts.append(f"{_volume(use.supplied)} a year is supplied from outside")
    drought = _why_no_drought(project, results) or (
        f"In the growing season the land evaporates {number(baseline.relative_evapotranspiration_percent)} % of the "
        "potential, which counts bare soil as always wet."
    )
    text = f"In the baseline {_listed(parts)}. {drought}"
    if baseline.crop_loss_percent > NOTABLE_CHANGE:
        text += f" Drought already costs {number(baseline.crop_loss_percent, 1)} % of a full yield."
    return _unbroken(text)


def crop_caution(project: Project, summaries: Sequence[Summary]) -> str:
    """For the tables that set crop losses against the baseline's."""
    shown = (each.scenario for each in summaries if not math.isnan(each.crop_loss_percent))
    names = [f"“{name}”" for name in shown if has_other_crops(project, name)]
    return f"Land use in {_listed(names)} differs from the baseline's, so {OTHER_CROPS}." if names else ""


def findings(
    project: Project,
    results: DataTree,
    summaries: Sequence[Summary],
    zones: DataFrame,
    ensemble: Ensemble | None = None,
) -> dict[str, list[str]]:
    """A few short paragraphs for each scenario."""
    baseline, found = water_use(project, results, BASELINE), {}
    for each in summaries[1:]:
        use = water_use(project, results, each.scenario)
        paragraphs = (
            (*_pumping(each, use, baseline), *_sources(results, each.scenario), *_supply(use, baseline)),
            _water_table(each, results, zones[zones["scenario"] == each.scenario]),
            [words(ensemble, each.scenario) for words in (band, ranges)] if ensemble else [],
            _losses(each, has_other_crops(project, each.scenario)),
        )
        found[each.scenario] = [_unbroken(text) for sentences in paragraphs if (text := " ".join(sentences))]
    return found


def _has_no_soil(project: Project) -> bool:
    return any(region.surface.column == "constant" for region in project.scenarios.values())


def _why_no_drought(project: Project, results: DataTree) -> str | None:
    if _has_no_soil(project):
        return "The soil is not simulated, so this run says nothing about drought or crops."
    if not period_days(results.children[BASELINE])[:, 1].any():
        return "The period has no day of the growing season, so this run says nothing about drought or crops."
    return None


def _rankings(project: Project, results: DataTree, scenarios: Sequence[Summary]) -> Iterator[str]:
    """Scenarios are alternatives only if their wells add about the same to the baseline's."""
    before = water_use(project, results, BASELINE).wells
    groups: dict[float, list[Summary]] = {}
    for each in scenarios:
        if (extra := water_use(project, results, each.scenario).wells - before) >= 1:
            alike = next((other for other in groups if math.isclose(extra, other, rel_tol=SAME_PUMPING)), extra)
            groups.setdefault(alike, []).append(each)
    for group in groups.values():
        same_crops = not any(has_other_crops(project, each.scenario) for each in group)
        if best := list(_best(group, same_crops)):
            if len(group) < len(scenarios):
                yield f"The wells of {_listed([f'“{each.scenario}”' for each in group])} pump about the same."
                best[0] = f"Among these, f{best[0][1:]}"
            yield from best


def _best(scenarios: Sequence[Summary], same_crops: bool) -> Iterator[str]:
    """Only where one scenario stands out in the table of scenarios."""
    merits: dict[str, list[str]] = {}
    for field, topic in BEST.items():
        harm = [round(getattr(each, field), COLUMNS[field].decimals or 0) for each in scenarios]
        is_comparable = len(harm) > 1 and not np.isnan(harm).any() and (same_crops or topic != "crops")
        noise = CROP_RESOLUTION * scenarios[0].crop_loss_percent if topic == "crops" else 0
        if is_comparable and sorted(harm)[1] - min(harm) > noise:
            merits.setdefault(scenarios[harm.index(min(harm))].scenario, []).append(topic)
    for name, topics in merits.items():
        yield f"For {_listed(topics)}, “{name}” does best."


def _pumping(summary: Summary, use: WaterUse, baseline: WaterUse) -> Iterator[str]:
    if abs(extra := use.wells - baseline.wells) < 1:
        yield "Wells pump as much as in the baseline." if baseline.wells else "Wells pump nothing."
    else:
        yield f"Wells pump {_against_baseline(extra)}."
    if summary.shortfall_m3_yr >= 1:
        yield f"They fall {_volume(summary.shortfall_m3_yr)} a year short of what is asked."
    if abs(extra := use.sprinklers - baseline.sprinklers) >= 1:
        yield f"Sprinklers pump {_against_baseline(extra)}."


def _supply(use: WaterUse, baseline: WaterUse) -> Iterator[str]:
    if abs(extra := use.supplied - baseline.supplied) >= 1:
        yield f"Infiltration or sprinkling brings in {_against_baseline(extra)}, from outside."
    if (share := 100 * use.share_run_off(baseline)) >= NOTABLE_SHARE:
        yield f"Of the extra water put on the land, {number(share)} % runs off over the surface."


def _against_baseline(extra: float) -> str:
    return f"{_volume(abs(extra))} a year {'more' if extra > 0 else 'less'} than in the baseline"


def _sources(results: DataTree, scenario: str) -> Iterator[str]:
    """Only if all terms give way: a large negative share shows that more than the pumping has changed."""
    extra, shares = overall_capture(results, scenario)
    if extra > 0 and shares and min(shares.values()) > -NOTABLE_SHARE:
        ranked = sorted(shares.items(), key=lambda pair: -pair[1])
        parts = [f"{SOURCE_NAMES[term]} ({share:.0f} %)" for term, share in ranked if share >= NOTABLE_SHARE]
        yield f"That water comes from {_listed(parts)}."


def _water_table(summary: Summary, results: DataTree, zones: DataFrame) -> Iterator[str]:
    if summary.area_of_influence_ha:
        share = 100 * summary.area_of_influence_ha * SQUARE_METRES_PER_HECTARE / results.attrs["area_m2"]
        yield (
            f"The water table falls by up to {number(summary.drawdown_max_m, 2)} m, and at some time by more than "
            f"{INFLUENCE} over {hectares(summary.area_of_influence_ha)} ha "
            f"({number(share) if share >= 1 else 'under 1'} % of the region)."
        )
    else:
        yield f"The water table nowhere falls by more than {INFLUENCE}."
    rise = -float(np.nanmin(results.children[summary.scenario].children["mean"].variables["drawdown"].values))
    if rise > INFLUENCE_DRAWDOWN:
        yield f"Where it rises most, it stands {number(rise, 2)} m higher on average."
    if len(zones) and zones["drawdown_m"].max() > INFLUENCE_DRAWDOWN:
        worst = zones.loc[zones["drawdown_m"].idxmax()]
        yield f"Of the zones it falls most in {worst['zone']}: {number(worst['drawdown_m'], 2)} m on average."


def _losses(summary: Summary, other_crops: bool) -> Iterator[str]:
    if abs(loss := summary.evapotranspiration_loss_mm_yr) >= NOTABLE_CHANGE:
        yield f"The land evaporates {number(abs(loss), 1)} mm a year {'less' if loss > 0 else 'more'}."
    if not math.isnan(summary.crop_loss_percent):
        yield from _other_crops(summary) if other_crops else _same_crops(summary)
    if abs(flow := summary.streams_loss_m3_yr) >= 1:
        yield f"Streams {'lose' if flow > 0 else 'gain'} {_volume(abs(flow))} a year."


def _same_crops(summary: Summary) -> Iterator[str]:
    crop, money = summary.crop_loss_increase_points, summary.crop_damage_increase_yr
    if abs(crop) < NOTABLE_CHANGE:
        return
    text = f"Crops {'lose a further' if crop > 0 else 'gain'} {number(abs(crop), 1)} % of a full yield"
    amount = f"about {number(_rounded(abs(money)))} a year"
    if money * crop < 0:
        yield f"{text} on average, but in money they {'lose' if money > 0 else 'gain'} {amount}: their values differ."
    else:
        yield f"{text}, worth {amount}." if money * crop > 0 else f"{text}."


def _other_crops(summary: Summary) -> Iterator[str]:
    """Less damage is no gain here: land without a crop has none at all."""
    yield f"Land use differs from the baseline's, so {OTHER_CROPS}."
    now, money = summary.crop_loss_percent, summary.crop_damage_yr
    yield (
        f"Drought costs {number(now, 1)} % of a full yield, against "
        f"{number(now - summary.crop_loss_increase_points, 1)} % in the baseline."
    )
    if not math.isnan(money):
        before = money - summary.crop_damage_increase_yr
        yield f"In money it costs about {number(_rounded(money))} a year, against {number(_rounded(before))}."


def _listed(parts: Sequence[str]) -> str:
    return ", ".join(parts[:-1]) + " and " * (len(parts) > 1) + parts[-1]


def _range(values: Sequence[float], write: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(write, (min(values), max(values)))))


def _unbroken(text: str) -> str:
    """Keeps each number on one line with its unit."""
    return re.sub(r"(?<=\d) (?=(%|m³|mm|cm|m|ha|million)(?!\w))", "\N{NO-BREAK SPACE}", text)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _volume(volume: float) -> str:
    rounded = _rounded(volume)
    return f"{rounded / 1e6:g} million m³" if rounded >= 1e6 else f"{number(rounded)} m³"
