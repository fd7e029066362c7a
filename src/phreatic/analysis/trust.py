"""Whether a run's results can be trusted: checks on the run itself, each with a verdict and its evidence.

Every check is a function of the project and its results. The report shows them in the order of `checks`.
"""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from xarray import DataTree

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN, water_use, well_yields
from phreatic.model.arrays import Mask
from phreatic.model.grid import outer_ring
from phreatic.model.region import BASELINE, LevelBoundary, Project, RegionModel
from phreatic.runs.periods import WHOLE_YEAR, part_year_caution, yearly_balance

LARGEST_RESIDUAL = 0.1  # mm in a year or season; the last decimal of the report's balances
NOTABLE_EDGE_SHARE = 0.1  # of the extra extraction
NOTABLE_EXTRACTION = 0.01  # mm over the period
DEEPEST_TABLE = 3.0  # m below the roots; beyond it the fast columns pass rain on too early
WILTING_SUCTION = 160.0  # m, or pF 4.2
HEAVY_SOIL = 0.1  # water content at wilting, which sands stay below and loams and clays pass
TOPSOIL = 0.5  # m; a layer that starts within this depth counts
NOTABLE_AREA = 0.05  # of the region
NOTABLE_DRIFT = 20.0  # mm of stored water: about 10 cm of water table in sand
USUAL_SPREAD = 1.5  # standard deviations; a steady drift passes this, however long the run
FEWEST_YEARS = 2  # to judge the spin-up by
NOTABLE_RUNOFF = 0.2  # of the water that is put on the land
NOTABLE_SHORTFALL = 1e-3  # of a well's request
MOST_NAMED = 5  # wells or scenarios in one sentence
WEATHER_GAP = re.compile(r"has no \w+ on [\d,]+ days?:")  # in a warning of the inputs

Verdict = Literal["fine", "caution", "unknown"]


@dataclass(frozen=True)
class Check:
    """The outcome of one check. Its text gives the evidence and, after a caution, what to do about it."""

    topic: str
    verdict: Verdict
    text: str


def checks(project: Project, results: DataTree) -> list[Check]:
    """Make all checks that apply to a run."""
    every_check = (balance, edge, column_range, length, spin_up, wells, supply, weather)
    outcomes = [check(project, results) for check in every_check]
    return [outcome for outcome in outcomes if outcome]


def balance(project: Project, results: DataTree) -> Check:
    """Whether the water balance closes in every year and season of every scenario."""
    residuals = (scenario.children["balance"].variables["residual"].values for scenario in results.children.values())
    error = max(float(abs(residual).max()) for residual in residuals)
    text = f"The largest error in any year's or season's balance is {error:.4f} mm."
    if error <= LARGEST_RESIDUAL:
        return Check("Water balance", "fine", text)
    return Check(
        "Water balance", "caution", f"{text} Water should be conserved at any tolerance, so please report this."
    )


def edge(project: Project, results: DataTree) -> Check:
    """Whether the effect of a scenario reaches the edge, which then makes drawdown too small or too large."""
    topic = "Edge of the region"
    if len(results.children) == 1:
        return Check(topic, "fine", "There is no scenario, so no drawdown can reach it.")
    held: list[str] = []
    closed: list[str] = []
    for name, scenario in results.children.items():
        if name == BASELINE:
            continue
        drawdown = scenario.variables["drawdown_max"].values
        held_cells, closed_cells = _edge_cells(project.scenarios[name])
        at_held = float(drawdown[held_cells].max(initial=0))
        at_closed = float(drawdown[closed_cells].max(initial=0))
        # Beside a held edge the drawdown shrinks with the cell size, so the water that it gives counts too.
        share = _edge_share(scenario, results.children[BASELINE])
        if at_held > INFLUENCE_DRAWDOWN:
            held.append(f"“{name}” ({at_held:.2f} m beside it)")
        elif share > NOTABLE_EDGE_SHARE:
            held.append(f"“{name}” ({100 * share:.0f} % of the change in pumping crosses it)")
        if at_closed > INFLUENCE_DRAWDOWN:
            closed.append(f"“{name}” ({at_closed:.2f} m)")
    if not held and not closed:
        return Check(topic, "fine", f"Drawdown at the edge stays within {100 * INFLUENCE_DRAWDOWN:g} cm.")
    effects = (
        ("an edge with a given level", held, "small"),
        ("an edge that is closed or has a given flow", closed, "large"),
    )
    sentences = [
        f"The effect reaches {kind} in {_list_some(found)}. That makes drawdown too {effect}, unless the edge is real."
        for kind, found, effect in effects
        if found
    ]
    return Check(topic, "caution", " ".join([*sentences, "A larger region would settle it."]))


def column_range(project: Project, results: DataTree) -> Check:
    """Whether the fast columns are used where they are less accurate: over deep water tables, or on loam and clay."""
    topic = "Range of the soil model"
    region = project.baseline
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
    """A caution if the period is shorter than a year."""
    caution = part_year_caution(project.baseline.period)
    return Check("Length of the period", "caution", caution) if caution else None


def spin_up(project: Project, results: DataTree) -> Check:
    """Whether the spin-up was long enough, in which case the start holds about as much water as later years do."""
    topic = "Start of the run"
    baseline = results.children[BASELINE]
    whole = yearly_balance(baseline, "period_days") >= WHOLE_YEAR
    later = np.cumsum(yearly_balance(baseline, "storage_change")[whole])  # mm more than at the start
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
    """Whether any well pumps less than it was asked to, because its cell would run dry."""
    throttled = [
        f"{well.name} in “{name}” ({100 * well.pumped_m3_yr / well.requested_m3_yr:.1f} % of its rate)"
        for name, scenario in results.children.items()
        for well in well_yields(scenario)
        if well.shortfall_m3_yr > NOTABLE_SHORTFALL * well.requested_m3_yr > 0
    ]
    if not throttled:
        return Check("Wells", "fine", "No well is throttled.")
    text = f"Throttled, so as not to empty the aquifer: {_list_some(throttled)}."
    return Check("Wells", "caution", f"{text} All effects are those of the smaller rate.")


def supply(project: Project, results: DataTree) -> Check | None:
    """Whether the ground takes the water that scenarios infiltrate or sprinkle. None if they add no water."""
    topic = "Supplied water"
    uses = {name: water_use(project, results, name) for name in results.children}
    baseline = uses.pop(BASELINE)
    if all(use.supplied + use.sprinklers <= baseline.supplied + baseline.sprinklers for use in uses.values()):
        return None
    shares = {name: use.share_run_off(baseline) for name, use in uses.items()}
    lost = [f"“{name}” ({_percent(share)})" for name, share in shares.items() if share > NOTABLE_RUNOFF]
    if lost:
        text = f"Much of what is infiltrated or sprinkled runs off over the surface, in {_list_some(lost)}."
        return Check(topic, "caution", f"{text} The ground cannot take it: supply less, or over a larger area.")
    return Check(topic, "fine", f"At most {_percent(NOTABLE_RUNOFF)} of what is infiltrated or sprinkled runs off.")


def weather(project: Project, results: DataTree) -> Check:
    """Whether any of the weather had to be estimated or filled in."""
    stations = (station for name in results.children for station in project.scenarios[name].weather.classes)
    estimated = dict.fromkeys(phrase for station in stations for phrase in station.estimated)
    sentences = [f"Estimated, not measured: {'; '.join(estimated)}."] if estimated else []
    if any(WEATHER_GAP.search(warning) for warning in project.warnings):
        sentences.append("Days that are missing have been filled in; the warnings say which.")
    return Check("Weather", "caution" if sentences else "fine", " ".join(sentences) or "Nothing had to be estimated.")


def _edge_cells(region: RegionModel) -> tuple[Mask, Mask]:
    """The cells at or beside an edge with a given level, and the other cells of the outer ring."""
    has_level = np.zeros(region.grid.shape, bool)
    for boundary in region.boundaries:
        if isinstance(boundary, LevelBoundary):
            has_level.flat[boundary.cells] = True
    padded = np.pad(has_level, 1)
    is_beside = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
    return region.active & (has_level | is_beside), outer_ring(region.active) & ~has_level


def _edge_share(scenario: DataTree, baseline: DataTree) -> float:
    """The part of a scenario's extra extraction that comes in over the edge."""

    def increase(term: str) -> float:
        return float((yearly_balance(scenario, term) - yearly_balance(baseline, term)).sum())

    extra = increase("extraction")
    return -increase("boundary") / extra if abs(extra) > NOTABLE_EXTRACTION else 0.0


def _deep_share(region: RegionModel, scenario: DataTree) -> float:
    """The part of the region that has a fast column over a mean water table far below the roots."""
    soil = region.surface.soil
    land_use = region.surface.land_use
    roots = np.array([each.root_depth for each in land_use.classes])[land_use.index]
    if soil is not None:
        roots = np.minimum(roots, np.array([each.root_depth for each in soil.classes])[soil.index])
    is_deep = scenario.children["mean"].variables["depth"].values - roots > DEEPEST_TABLE
    return float((is_deep & _has_fast_column(region))[region.active].mean())


def _heavy_share(region: RegionModel) -> float:
    """The part of the region that has a fast column with loam or clay in its topsoil."""
    soil = region.surface.soil
    assert soil is not None
    heavy_profiles = []
    for profile in soil.classes:
        tops = (0, *(layer.bottom for layer in profile.layers[:-1]))
        topsoil = [layer.material for layer, top in zip(profile.layers, tops, strict=True) if top < TOPSOIL]
        heavy_profiles.append(any(material.water_content(WILTING_SUCTION) > HEAVY_SOIL for material in topsoil))
    is_heavy = np.array(heavy_profiles)[soil.index]
    return float((is_heavy & _has_fast_column(region))[region.active].mean())


def _has_fast_column(region: RegionModel) -> Mask:
    return region.surface.cells_with("pseudo-steady") | region.surface.cells_with("de-laat")


def _percent(share: float) -> str:
    if not share:
        return "none"
    return "under 1 %" if share < 0.01 else f"{100 * share:.0f} %"


def _list_some(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
