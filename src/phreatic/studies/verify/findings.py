"""The verdict in plain sentences."""

from collections.abc import Iterator

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.report.finding import INFLUENCE
from phreatic.report.tables import number
from phreatic.studies.verify.comparison import Trust, Verification

POINTS = "relative_evapotranspiration_worst_error_points"
NOTABLE_AREA = 0.05  # of the region: more that is unchecked calls for a larger sample
MOST_KINDS_NAMED, MOST_SCENARIOS_TOLD = 3, 3
VERDICTS = {
    Trust.GOOD: "can be trusted on {}",
    Trust.FAIR: "needs care on {}",
    Trust.POOR: "is too far off on {}",
    Trust.UNCHECKED: "went unchecked on {}",
    Trust.OTHER: "is not used on {}",
}


def summary_text(verification: Verification) -> str:
    """Tell the verdict, the errors by topic, and what to do about them."""
    topics = ["\n    ".join([topic, *paragraphs]) for topic, paragraphs in findings(verification).items()]
    return "\n\n".join([lead(verification), *topics, "\n".join(advice(verification))]).rstrip()


def lead(verification: Verification) -> str:
    shares = {trust: share for trust in Trust if (share := verification.share(trust))}
    areas = [_percent(share) for share in shares.values()] if len(shares) > 1 else ["all"]
    areas[0] += " of the region"
    parts = [VERDICTS[trust].format(area) for trust, area in zip(shares, areas, strict=True)]
    return f"Measured against Richards' equation, the fast model {_listed(parts)}."


def findings(verification: Verification) -> dict[str, list[str]]:
    """Paragraphs by topic."""
    topics = {"Water table": _water_table, "Evapotranspiration": _evapotranspiration, "Drawdown": _drawdown}
    return {topic: paragraphs for topic, tell in topics.items() if (paragraphs := list(tell(verification)))}


def advice(verification: Verification) -> Iterator[str]:
    if causes := [f"{topic} on {_percent(share)}" for topic, share in verification.beyond_limit.items() if share]:
        kinds = verification.kinds[verification.kinds["doubtful_ha"] > 0][:MOST_KINDS_NAMED]
        names = ", ".join(kinds["land_use"] + " on " + kinds["soil"])
        yield (
            f"The error passes its limit for {_listed(causes)} of the region. The largest such areas: {names}. "
            'If a decision rests on those places, give them column = "richards" and run again.'
        )
    if (unchecked := verification.share(Trust.UNCHECKED)) > NOTABLE_AREA:
        yield (
            f"No sampled cell resembles {_percent(unchecked)} of the region. To check that too, ask for more than "
            f"{len(verification.sample.cells)} cells with --sample."
        )


def _water_table(verification: Verification) -> Iterator[str]:
    baseline, errors = verification.summary.iloc[0], verification.maps["head_rmse_m"]
    bias = _either(100 * baseline["head_error_m"], 1, "cm too high", "cm too low", "neither too high nor too low")
    yield f"In the baseline it is typically off by {_cm(baseline['head_rmse_m'])}. On average it lies {bias}."
    if _many(errors) or len(verification.summary) > 1:
        yield f"At its worst, in any place or scenario, the typical error is {_cm(float(np.nanmax(errors)))}."


def _evapotranspiration(verification: Verification) -> Iterator[str]:
    baseline, points = verification.summary.iloc[0], np.abs(verification.maps[POINTS])
    error = _either(
        baseline["evapotranspiration_error_mm_yr"], 1, "mm too much", "mm too little", "neither too much nor too little"
    )
    yield f"The baseline has {number(baseline['evapotranspiration_mm_yr'])} mm a year, which is {error}."
    yield (
        f"In a place's worst growing season, the share of its demand that is met is off by {np.nanmean(points):.1f} "
        "percentage points" + (f" on average, and by {np.nanmax(points):.1f} at most." if _many(points) else ".")
    )


def _drawdown(verification: Verification) -> Iterator[str]:
    """Of the scenarios with the largest errors."""
    scenarios = verification.summary[1:]
    for row in scenarios.nlargest(MOST_SCENARIOS_TOLD, "drawdown_rmse_m").sort_index().to_dict("records"):
        own, area = row["drawdown_max_m"], row["area_of_influence_ha"]
        true, true_area = own - row["drawdown_max_error_m"], area - row["area_of_influence_error_ha"]
        if not (area or true_area):
            yield (
                f"{row['scenario']}: neither model lowers the water table by more than {INFLUENCE}. Its change is "
                f"typically off by {_cm(row['drawdown_rmse_m'])}."
            )
            continue
        yield (
            f"{row['scenario']}: at most {number(own, 2)} m, where Richards' equation gives {number(true, 2)} m. The "
            f"area of influence is {_hectares(area)} ha, against {_hectares(true_area)} ha."
        )
    if len(scenarios) > MOST_SCENARIOS_TOLD:
        yield "In the other scenarios the typical error is smaller."


def _many(values: Floats) -> bool:
    return bool(np.count_nonzero(~np.isnan(values)) > 1)


def _hectares(area: float) -> str:
    return number(area) if area >= 100 else f"{area:.3g}"


def _either(value: float, decimals: int, positive: str, negative: str, neither: str) -> str:
    if not round(value, decimals):
        return neither
    return f"{number(abs(value), decimals)} {positive if value > 0 else negative}"


def _cm(metres: float) -> str:
    return f"{number(100 * metres, 1 if metres < 0.1 else 0)} cm"


def _percent(share: float) -> str:
    """Never rounded to nothing or to all."""
    if 0 < share < 0.005:
        return "under 1 %"
    return "over 99 %" if 0.995 <= share < 1 else f"{100 * share:.0f} %"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
