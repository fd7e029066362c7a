"""A verification's result in words, for the terminal and the report."""

from collections.abc import Iterator

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.report.finding import INFLUENCE
from phreatic.report.tables import number
from phreatic.studies.verify.comparison import Trust, Verification

POINTS = "relative_evapotranspiration_worst_error_points"
NOTABLE_AREA = 0.05  # of the region: more that is unchecked calls for a larger sample
MOST_AREAS_NAMED = 3  # combinations of soil and land use
MOST_SCENARIOS_TOLD = 3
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
    return "\n\n".join([headline(verification), *topics, "\n".join(advice(verification))]).rstrip()


def headline(verification: Verification) -> str:
    """Tell in one sentence on how much of the region each verdict holds."""
    shares = {trust: share for trust in Trust if (share := verification.share(trust))}
    areas = [_percent(share) for share in shares.values()] if len(shares) > 1 else ["all"]
    areas[0] += " of the region"
    parts = [VERDICTS[trust].format(area) for trust, area in zip(shares, areas, strict=True)]
    return f"Measured against Richards' equation, the fast model {_listed(parts)}."


def findings(verification: Verification) -> dict[str, list[str]]:
    """Tell the size of the errors, in paragraphs by topic. A region without scenarios has no topic of drawdown."""
    topics = {
        "Water table": list(_water_table(verification)),
        "Evapotranspiration": list(_evapotranspiration(verification)),
        "Drawdown": list(_drawdown(verification)),
    }
    return {topic: paragraphs for topic, paragraphs in topics.items() if paragraphs}


def advice(verification: Verification) -> Iterator[str]:
    """Tell what to do about land where an error is too large, and about land that went unchecked."""
    causes = [f"{name} on {_percent(share)}" for name, share in verification.beyond_limit.items() if share]
    if causes:
        largest = verification.land_classes[verification.land_classes["doubtful_ha"] > 0][:MOST_AREAS_NAMED]
        names = ", ".join(largest["land_use"] + " on " + largest["soil"])
        yield (
            f"The error passes its limit for {_listed(causes)} of the region. The largest such areas: {names}. "
            'If a decision rests on those places, give them column = "richards" and run again.'
        )
    unchecked = verification.share(Trust.UNCHECKED)
    if unchecked > NOTABLE_AREA:
        yield (
            f"No sampled cell resembles {_percent(unchecked)} of the region. To check that too, ask for more than "
            f"{len(verification.sample.cells)} cells with --sample (in Python, sample=)."
        )


def _water_table(verification: Verification) -> Iterator[str]:
    baseline = verification.summary.iloc[0]
    errors = verification.maps["head_rmse_m"]
    bias = _excess(100 * baseline["head_error_m"], "cm", "too high", "too low")
    yield f"In the baseline it is typically off by {_cm(baseline['head_rmse_m'])}. On average it lies {bias}."
    if _has_several_cells(errors) or len(verification.summary) > 1:
        yield f"At its worst, in any place or scenario, the typical error is {_cm(float(np.nanmax(errors)))}."


def _evapotranspiration(verification: Verification) -> Iterator[str]:
    baseline = verification.summary.iloc[0]
    error = _excess(baseline["evapotranspiration_error_mm_yr"], "mm", "too much", "too little")
    yield f"The baseline has {number(baseline['evapotranspiration_mm_yr'])} mm a year, which is {error}."
    points = np.abs(verification.maps[POINTS])
    size = f"{np.nanmean(points):.1f} percentage points"
    if _has_several_cells(points):
        size += f" on average, and by {np.nanmax(points):.1f} at most"
    yield f"In a place's worst growing season, the share of its demand that is met is off by {size}."


def _drawdown(verification: Verification) -> Iterator[str]:
    """Tell the drawdown by both models, for the scenarios with the largest errors."""
    scenarios = verification.summary[1:]
    for row in scenarios.nlargest(MOST_SCENARIOS_TOLD, "drawdown_rmse_m").sort_index().to_dict("records"):
        fast = row["drawdown_max_m"]
        reference = fast - row["drawdown_max_error_m"]
        fast_area = row["area_of_influence_ha"]
        reference_area = fast_area - row["area_of_influence_error_ha"]
        if not (fast_area or reference_area):
            yield (
                f"{row['scenario']}: neither model lowers the water table by more than {INFLUENCE}. Its change is "
                f"typically off by {_cm(row['drawdown_rmse_m'])}."
            )
            continue
        yield (
            f"{row['scenario']}: at most {number(fast, 2)} m, where Richards' equation gives {number(reference, 2)} m. "
            f"The area of influence is {_hectares(fast_area)} ha, against {_hectares(reference_area)} ha."
        )
    if len(scenarios) > MOST_SCENARIOS_TOLD:
        yield "In the other scenarios the typical error is smaller."


def _has_several_cells(values: Floats) -> bool:
    return bool(np.count_nonzero(~np.isnan(values)) > 1)


def _hectares(area: float) -> str:
    return number(area) if area >= 100 else f"{area:.3g}"


def _excess(value: float, unit: str, positive: str, negative: str) -> str:
    """Write an error with words for its sign, as in "1.2 cm too high"."""
    if not round(value, 1):
        return f"neither {positive} nor {negative}"
    return f"{number(abs(value), 1)} {unit} {positive if value > 0 else negative}"


def _cm(metres: float) -> str:
    return f"{number(100 * metres, 1 if metres < 0.1 else 0)} cm"


def _percent(share: float) -> str:
    """Write a fraction as a percentage. A part is never rounded to nothing or to all."""
    if 0 < share < 0.005:
        return "under 1 %"
    return "over 99 %" if 0.995 <= share < 1 else f"{100 * share:.0f} %"


def _listed(parts: list[str]) -> str:
    """Join words as in "a, b and c", without a limit on their number."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
