"""The finding in plain sentences, and the table of scenarios."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict

import numpy as np
from pandas import DataFrame
from xarray import DataTree

from phreatic.outputs.report.answers import SOURCE_NAMES, overall_capture
from phreatic.outputs.report.sheets import Column, Sheet, number, sheet_of
from phreatic.studies.comparison import INFLUENCE_DRAWDOWN, Summary
from phreatic.studies.crops import SQUARE_METRES_PER_HECTARE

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
BEST = {"drawdown_max_m": "the largest drawdown", "crop_loss_increase_points": "crops", "streams_loss_m3_yr": "streams"}
SMALL_AREA = 100  # ha; below it an area gets decimals


def comparison(summaries: Sequence[Summary]) -> Sheet:
    frame = DataFrame(map(asdict, summaries))
    columns = dict(COLUMNS)
    if not frame["shortfall_m3_yr"].round().any():
        del columns["shortfall_m3_yr"]
    if frame["area_of_influence_ha"].max() < SMALL_AREA:
        columns["area_of_influence_ha"] = Column("Area of influence", "ha", 2)
    return sheet_of("", frame, columns)


def lead(summaries: Sequence[Summary]) -> str:
    others = summaries[1:]
    if not others:
        return "This run has no scenario to compare with the baseline. It shows the region as it is."
    lowering = [each for each in others if each.area_of_influence_ha]
    if not lowering:
        return f"No scenario lowers the water table by more than {INFLUENCE}, anywhere or at any time."
    depth = _range([each.drawdown_max_m for each in lowering], lambda value: number(value, 2))
    area = _range([each.area_of_influence_ha for each in lowering], _area)
    if len(lowering) == 1:
        subject = f"Scenario “{lowering[0].scenario}” lowers"
    else:
        subject = f"{len(lowering)} of the {len(others)}" if len(lowering) < len(others) else f"The {len(others)}"
        subject += " scenarios lower"
    text = f"{subject} the water table by {depth} m at the worst place, and by more than {INFLUENCE} over {area} ha."
    return _unbroken(" ".join([text, *_best(others)]))


def baseline_in_words(baseline: Summary) -> str:
    pumped = _volume(baseline.pumped_m3_yr) + " a year" if baseline.pumped_m3_yr > 0 else "nothing"
    text = (
        f"In the baseline wells pump {pumped}, and in the growing season the land evaporates "
        f"{number(baseline.relative_evapotranspiration_percent)} % of what it would with ample water."
    )
    if baseline.crop_loss_percent > NOTABLE_CHANGE:
        text += f" Drought already costs {number(baseline.crop_loss_percent, 1)} % of a full yield."
    return _unbroken(text)


def findings(summaries: Sequence[Summary], results: DataTree, zones: DataFrame) -> dict[str, list[str]]:
    """A few short paragraphs for each scenario."""
    baseline, found = summaries[0], {}
    for each in summaries[1:]:
        paragraphs = (
            (*_pumping(each, baseline), *_sources(results, each.scenario)),
            _water_table(each, results, zones[zones["scenario"] == each.scenario]),
            _losses(each),
        )
        found[each.scenario] = [_unbroken(text) for sentences in paragraphs if (text := " ".join(sentences))]
    return found


def _best(scenarios: Sequence[Summary]) -> Iterator[str]:
    """Only where one scenario stands out in the table of scenarios."""
    merits: dict[str, list[str]] = {}
    for field, topic in BEST.items():
        harm = [round(getattr(each, field), COLUMNS[field].decimals) for each in scenarios]
        if len(harm) > 1 and not np.isnan(harm).any() and harm.count(min(harm)) == 1:
            merits.setdefault(scenarios[harm.index(min(harm))].scenario, []).append(topic)
    for name, topics in merits.items():
        yield f"For {_listed(topics)}, “{name}” does best."


def _pumping(summary: Summary, baseline: Summary) -> Iterator[str]:
    extra = summary.pumped_m3_yr - baseline.pumped_m3_yr
    if abs(extra) < 1:
        yield "Wells pump as much as in the baseline." if baseline.pumped_m3_yr else "Wells pump nothing."
    else:
        yield f"Wells pump {_volume(abs(extra))} a year {'more' if extra > 0 else 'less'} than in the baseline."
    if summary.shortfall_m3_yr >= 1:
        yield f"They fall {_volume(summary.shortfall_m3_yr)} a year short of what is asked."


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
            f"{INFLUENCE} over {_area(summary.area_of_influence_ha)} ha "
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


def _losses(summary: Summary) -> Iterator[str]:
    loss, crop, money = (
        summary.evapotranspiration_loss_mm_yr,
        summary.crop_loss_increase_points,
        summary.crop_damage_increase_yr,
    )
    if abs(loss) >= NOTABLE_CHANGE:
        yield f"The land evaporates {number(abs(loss), 1)} mm a year {'less' if loss > 0 else 'more'}."
    if abs(crop) >= NOTABLE_CHANGE:
        worth = (
            f", worth about {number(_rounded(abs(money)))} a year" if not math.isnan(money) and money * crop > 0 else ""
        )
        yield f"Crops {'lose a further' if crop > 0 else 'gain'} {number(abs(crop), 1)} % of a full yield{worth}."
    if abs(flow := summary.streams_loss_m3_yr) >= 1:
        yield f"Streams {'lose' if flow > 0 else 'gain'} {_volume(abs(flow))} a year."


def _listed(parts: Sequence[str]) -> str:
    return ", ".join(parts[:-1]) + " and " * (len(parts) > 1) + parts[-1]


def _range(values: Sequence[float], write: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(write, (min(values), max(values)))))


def _unbroken(text: str) -> str:
    """Keeps each number on one line with its unit."""
    return re.sub(r"(?<=\d) (?=(%|m³|mm|cm|m|ha|million)(?!\w))", "\N{NO-BREAK SPACE}", text)


def _area(hectares: float) -> str:
    return number(hectares) if hectares >= SMALL_AREA else f"{hectares:.3g}"


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _volume(volume: float) -> str:
    rounded = _rounded(volume)
    return f"{rounded / 1e6:g} million m³" if rounded >= 1e6 else f"{number(rounded)} m³"
