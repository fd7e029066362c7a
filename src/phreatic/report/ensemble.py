"""What an ensemble found, in sentences for the report's finding and for the terminal."""

from collections.abc import Iterator

from phreatic.analysis.ensemble import Ensemble, Headline
from phreatic.model.quantities import CHANCES
from phreatic.report.tables import hectares

LIKELIHOODS = ("possibly", "probably", "almost certainly")  # of CHANCES
NOTABLE_SHORTFALL = 1  # m3 a year


def lines(ensemble: Ensemble) -> Iterator[str]:
    for scenario in ensemble.headlines:
        yield from (scenario, f"    {band(ensemble, scenario)}", f"    {ranges(ensemble, scenario)}")
    yield basis(ensemble)


def basis(ensemble: Ensemble) -> str:
    count = len(ensemble.parameters)
    calibrated = sum(each.spread is not None for each in ensemble.parameters)
    source = f"from the calibrated spread ({calibrated}) or evenly between the bounds ({count - calibrated})"
    if calibrated in (0, count):
        source = "from the calibrated spread" if calibrated else "evenly between the bounds"
    failed = f", of which {len(ensemble.failures):,} failed" * bool(ensemble.failures)
    subject, those = ("1 parameter", "that parameter") if count == 1 else (f"{count} parameters", "those parameters")
    return (
        f"The ranges come from an ensemble of {ensemble.size:,} members{failed}, with {subject} drawn {source}. "
        f"They show only the doubt in {those}."
    )


def band(ensemble: Ensemble, scenario: str) -> str:
    areas = reversed(list(zip(LIKELIHOODS, ensemble.bands[scenario].items(), strict=True)))
    parts = [f"{word} {hectares(area)} ha (chance over {chance} %)" for word, (chance, area) in areas if area]
    if not parts:
        return f"By the ensemble, no place has a chance over {CHANCES[0]} % to lie in the area of influence."
    return f"By the ensemble, the area of influence takes in {', '.join(parts)}."


def ranges(ensemble: Ensemble, scenario: str) -> str:
    low, _, high = ensemble.percentiles(scenario)
    text = f"In nine of ten members the largest drawdown is {low.drawdown_max_m:z.2f} to {high.drawdown_max_m:z.2f} m."
    if short := sum(Headline(*row).shortfall_m3_yr >= NOTABLE_SHORTFALL for row in ensemble.headlines[scenario]):
        text += f" Wells fall short of what is asked in {short:,} of the members."
    return text
