"""Whether a run's results can be trusted: checks on the run itself, each with its evidence."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from xarray import DataTree

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN, water_use, well_yields
from phreatic.model.arrays import Floats, Mask
from phreatic.model.grid import outer_ring
from phreatic.model.region import BASELINE, LevelBoundary, Project, RegionModel
from phreatic.runs.periods import WHOLE_YEAR, part_year_caution

LARGEST_RESIDUAL = 0.1  # mm in a year or season; the last decimal of the report's balances
NOTABLE_EDGE_SHARE = 0.1  # of the extra extraction
NOTABLE_EXTRACTION = 0.01  # mm over the period
DEEPEST_TABLE = 3.0  # m below the roots; docs/validation/limits.md
WILTING_SUCTION = 160.0  # m, or pF 4.2
HEAVY_SOIL = 0.1  # water content at wilting, which sands stay below and loams and clays pass
TOPSOIL = 0.5  # m; a layer that starts within this depth counts
NOTABLE_AREA = 0.05  # of the region
NOTABLE_DRIFT = 20.0  # mm of stored water: about 10 cm of water table in sand
USUAL_SPREAD = 1.5  # standard deviations; a steady drift passes this, however long the run
FEWEST_YEARS = 2
NOTABLE_RUNOFF = 0.2  # of the water that is put on the land
NOTABLE_SHORTFALL = 1e-3  # of a well's request
MOST_NAMED = 5
WEATHER_GAP = re.compile(r"has no \w+ on [\d,]+ days?:")  # in a warning of the inputs

Verdict = Literal["fine", "caution", "unknown"]


@dataclass(frozen=True)
class Check:
    topic: str
    verdict: Verdict
    text: str


def checks(project: Project, results: DataTree) -> list[Check]:
    """Those that do not apply to the run are left out."""
    every = (balance, edge, column_range, length, spin_up, wells, supply, weather)
    return [found for check in every if (found := check(project, results))]


def balance(project: Project, results: DataTree) -> Check:
    residuals = (scenario.children["balance"].variables["residual"].values for scenario in results.children.values())
    error = max(float(abs(residual).max()) for residual in residuals)
    text = f"The largest error in any year's or season's balance is {error:.4f} mm."
    if error <= LARGEST_RESIDUAL:
        return Check("Water balance", "fine", text)
    return Check("Water balance", "caution", f"{text} Try a smaller tolerance or a shorter step.")


def edge(project: Project, results: DataTree) -> Check:
    topic = "Edge of the region"
    if len(results.children) == 1:
        return Check(topic, "fine", "There is no scenario, so no drawdown can reach it.")
    held: list[str] = []
    closed: list[str] = []
    for name, scenario in results.children.items():
        if name == BASELINE:
            continue
        drawdown = scenario.variables["drawdown_max"].values
        at_held, at_closed = (float(drawdown[cells].max(initial=0)) for cells in _edges(project.scenarios[name]))
        # Beside a held edge the drawdown shrinks with the cell size, so the water that it gives counts too.
        share = _edge_share(scenario, results.children[BASELINE])
        if at_held > INFLUENCE_DRAWDOWN or share > NOTABLE_EDGE_SHARE:
            supply = f"{100 * share:.0f} % of the change in pumping crosses it"
            held.append(f"“{name}” ({f'{at_held:.2f} m beside it' if at_held > INFLUENCE_DRAWDOWN else supply})")
        if at_closed > INFLUENCE_DRAWDOWN:
            closed.append(f"“{name}” ({at_closed:.2f} m)")
    if not held and not closed:
        return Check(topic, "fine", f"Drawdown at the edge stays within {100 * INFLUENCE_DRAWDOWN:g} cm.")
    effects = (
        ("an edge with a given level", held, "small"),
        ("an edge that is closed or has a given flow", closed, "large"),
    )
    sentences = [
        f"The effect reaches {kind} in {_some(found)}. That makes drawdown too {effect}, unless the edge is real."
        for kind, found, effect in effects
        if found
    ]
    return Check(topic, "caution", " ".join([*sentences, "A larger region would settle it."]))


def column_range(project: Project, results: DataTree) -> Check:
    topic, region = "Range of the soil model", project.baseline
    if region.surface.column == "constant" or region.surface.soil is None:
        return Check(topic, "unknown", "The soil is not simulated, so this run says nothing about drought.")
    if all(each.surface.column == "richards" for each in project.scenarios.values()):
        return Check(topic, "fine", "Every cell solves Richards' equation, which holds for deep tables and for clay.")
    deep = max(_deep_share(project.scenarios[name], scenario) for name, scenario in results.children.items())
    heavy = _heavy_share(region)
    sentences = [
        f"The water table lies more than {DEEPEST_TABLE:g} m below the roots in {_percent(deep)} of the region."
    ]
    if deep > NOTABLE_AREA:
        sentences.append("There, rain reaches it too early: use yearly means and drawdown, not the timing of heads.")
    sentences.append(f"Loam and clay cover {_percent(heavy)} of it.")
    if heavy > NOTABLE_AREA:
        sentences.append("There, brief peaks of the water table are too low.")
    sentences.append("The command phreatic verify measures the error.")
    return Check(topic, "caution" if max(deep, heavy) > NOTABLE_AREA else "fine", " ".join(sentences))


def length(project: Project, results: DataTree) -> Check | None:
    caution = part_year_caution(project.baseline.period)
    return Check("Length of the period", "caution", caution) if caution else None


def spin_up(project: Project, results: DataTree) -> Check:
    """A start that has settled holds about as much water as the same date does in later years."""
    topic, baseline = "Start of the run", results.children[BASELINE]
    whole = _yearly(baseline, "period_days") >= WHOLE_YEAR
    later = np.cumsum(_yearly(baseline, "storage_change")[whole])
    if len(later) < FEWEST_YEARS:
        return Check(topic, "unknown", "Under two whole years cannot show whether the starting state still matters.")
    drift = float(later.mean())
    text = (
        f"The first whole year starts with {abs(drift):.0f} mm {'less' if drift > 0 else 'more'} water in the ground "
        f"than the later ones do on average; they differ by up to {np.ptp(later):.0f} mm among themselves."
    )
    is_extreme = (later > 0).all() or (later < 0).all()
    if is_extreme and abs(drift) > max(NOTABLE_DRIFT, USUAL_SPREAD * later.std()):
        advice = "Unless the weather explains that, the spin-up is too short: raise spin_up_years or start earlier."
        return Check(topic, "caution", f"{text} {advice}")
    return Check(topic, "fine", f"{text} That is no sign of too short a spin-up.")


def wells(project: Project, results: DataTree) -> Check:
    throttled = [
        f"{well.name} in “{name}” ({100 * well.pumped_m3_yr / well.requested_m3_yr:.1f} % of its rate)"
        for name, scenario in results.children.items()
        for well in well_yields(scenario)
        if well.shortfall_m3_yr > NOTABLE_SHORTFALL * well.requested_m3_yr > 0
    ]
    if not throttled:
        return Check("Wells", "fine", "No well is throttled.")
    text = f"Throttled, so as not to empty the aquifer: {_some(throttled)}. All effects are those of the smaller rate."
    return Check("Wells", "caution", text)


def supply(project: Project, results: DataTree) -> Check | None:
    topic, uses = "Supplied water", {name: water_use(project, results, name) for name in results.children}
    baseline = uses.pop(BASELINE)
    if all(use.supplied + use.sprinklers <= baseline.supplied + baseline.sprinklers for use in uses.values()):
        return None
    shares = {name: use.share_run_off(baseline) for name, use in uses.items()}
    if lost := [f"“{name}” ({_percent(share)})" for name, share in shares.items() if share > NOTABLE_RUNOFF]:
        text = f"Much of what is infiltrated or sprinkled runs off over the surface, in {_some(lost)}."
        return Check(topic, "caution", f"{text} The ground cannot take it: supply less, or over a larger area.")
    return Check(topic, "fine", f"At most {_percent(NOTABLE_RUNOFF)} of what is infiltrated or sprinkled runs off.")


def weather(project: Project, results: DataTree) -> Check:
    stations = (station for name in results.children for station in project.scenarios[name].weather.classes)
    estimated = dict.fromkeys(phrase for station in stations for phrase in station.estimated)
    sentences = [f"Estimated, not measured: {'; '.join(estimated)}."] if estimated else []
    if any(WEATHER_GAP.search(warning) for warning in project.warnings):
        sentences.append("Days that are missing have been filled in; the warnings say which.")
    return Check("Weather", "caution" if sentences else "fine", " ".join(sentences) or "Nothing had to be estimated.")


def _edges(region: RegionModel) -> Iterator[Mask]:
    """The cells at or beside a given level, and the rest of the outer ring."""
    level = np.zeros(region.grid.shape, bool)
    for boundary in region.boundaries:
        if isinstance(boundary, LevelBoundary):
            level.flat[boundary.cells] = True
    padded = np.pad(level, 1)
    yield region.active & (level | padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:])
    yield outer_ring(region.active) & ~level


def _yearly(scenario: DataTree, term: str) -> Floats:
    variables = scenario.children["balance"].variables
    return variables[term].values[:, variables["period"].values == "year"].ravel()


def _edge_share(scenario: DataTree, baseline: DataTree) -> float:
    extra, out = (
        float((_yearly(scenario, term) - _yearly(baseline, term)).sum()) for term in ("extraction", "boundary")
    )
    return -out / extra if abs(extra) > NOTABLE_EXTRACTION else 0.0


def _deep_share(region: RegionModel, scenario: DataTree) -> float:
    soil, land_use = region.surface.soil, region.surface.land_use
    roots = np.array([each.root_depth for each in land_use.classes])[land_use.index]
    if soil is not None:
        roots = np.minimum(roots, np.array([each.root_depth for each in soil.classes])[soil.index])
    depth = scenario.children["mean"].variables["depth"].values
    return float(((depth - roots > DEEPEST_TABLE) & _is_fast(region))[region.active].mean())


def _heavy_share(region: RegionModel) -> float:
    soil = region.surface.soil
    assert soil is not None
    heavy = []
    for profile in soil.classes:
        tops = (0, *(layer.bottom for layer in profile.layers[:-1]))
        upper = (layer.material for layer, top in zip(profile.layers, tops, strict=True) if top < TOPSOIL)
        heavy.append(any(material.water_content(WILTING_SUCTION) > HEAVY_SOIL for material in upper))
    return float((np.array(heavy)[soil.index] & _is_fast(region))[region.active].mean())


def _is_fast(region: RegionModel) -> Mask:
    return region.surface.cells_with("pseudo-steady") | region.surface.cells_with("de-laat")


def _percent(share: float) -> str:
    return "none" if not share else "under 1 %" if share < 0.01 else f"{100 * share:.0f} %"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
