"""What an ensemble found, in sentences for the report's finding and for the terminal."""

from collections.abc import Iterator

from phreatic.analysis.ensemble import Ensemble, Headline
from phreatic.model.quantities import CHANCES
from phreatic.report.tables import hectares

LIKELIHOODS = ("possibly", "probably", "almost certainly")  # the words for the three CHANCES
NOTABLE_SHORTFALL = 1  # m³ a year


def lines(ensemble: Ensemble) -> Iterator[str]:
    """The lines that the terminal shows after an ensemble."""
    for scenario in ensemble.headlines:
        yield from (scenario, f"    {band(ensemble, scenario)}", f"    {ranges(ensemble, scenario)}")
    yield basis(ensemble)


def basis(ensemble: Ensemble) -> str:
    """What the ranges rest on: how many members there were, and how their parameters were drawn."""
    count = len(ensemble.parameters)
    calibrated = sum(each.spread is not None for each in ensemble.parameters)
    if calibrated == 0:
        source = "evenly between the bounds"
    elif calibrated == count:
        source = "from the calibrated spread"
    else:
        source = f"from the calibrated spread ({calibrated}) or evenly between the bounds ({count - calibrated})"
    failed = f", of which {len(ensemble.failures):,} failed" if ensemble.failures else ""
    subject = "1 parameter" if count == 1 else f"{count} parameters"
    those = "that parameter" if count == 1 else "those parameters"
    return (
        f"The ranges come from an ensemble of {ensemble.size:,} members{failed}, with {subject} drawn {source}. "
        f"They show only the doubt in {those}."
    )


def band(ensemble: Ensemble, scenario: str) -> str:
    """How large a scenario's area of influence is almost certainly, probably and possibly."""
    areas = reversed(list(zip(LIKELIHOODS, ensemble.bands[scenario].items(), strict=True)))
    parts = [f"{word} {hectares(area)} ha (chance over {chance} %)" for word, (chance, area) in areas if area]
    if not parts:
        return f"By the ensemble, no place has a chance over {CHANCES[0]} % to lie in the area of influence."
    return f"By the ensemble, the area of influence takes in {', '.join(parts)}."


def ranges(ensemble: Ensemble, scenario: str) -> str:
    """The range of a scenario's largest drawdown, and how often its wells fall short."""
    low, _, high = ensemble.percentiles(scenario)
    text = f"In nine of ten members the largest drawdown is {low.drawdown_max_m:z.2f} to {high.drawdown_max_m:z.2f} m."
    short = sum(Headline(*row).shortfall_m3_yr >= NOTABLE_SHORTFALL for row in ensemble.headlines[scenario])
    if short:
        text += f" Wells fall short of what is asked in {short:,} of the members."
    return text
