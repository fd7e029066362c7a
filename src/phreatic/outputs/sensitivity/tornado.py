"""Charts of horizontal bars, the longest on top. Positions are in percent of the width."""

import math
from typing import NamedTuple

import numpy as np
from pandas import DataFrame

from phreatic.outputs.sensitivity import words
from phreatic.studies.sensitivity.study import Sensitivity, column

MOST_ROWS = 15


class Bar(NamedTuple):
    style: str
    value: float  # NaN has no bar
    label: str


class Tornado(NamedTuple):
    title: str
    subtitle: str
    rows: list[tuple[str, list[Bar]]]
    left_out: int
    low: float
    high: float

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def extent(self, bar: Bar) -> tuple[float, float]:
        """The bar's left end and its length."""
        left, right = sorted((self.at(0), self.at(np.nan_to_num(bar.value))))
        return left, round(right - left, 2)


def of_effects(study: Sensitivity, scenario: str, figure: str) -> Tornado:
    changes = words.changes(study, scenario, figure)
    decimals = words.decimals_for(change for _, change in changes)
    rows: dict[str, list[Bar]] = {}
    for effect, change in changes:
        style = "s1" if effect.subject.values.index(effect.value) else "s2"
        label = "failed" if math.isnan(change) else words.signed(change, decimals)
        rows.setdefault(effect.subject.name, []).append(Bar(style, round(change, words.MOST_DECIMALS + 1), label))
    lengths = {name: np.nanmax(np.abs([0, *(bar.value for bar in bars)])) for name, bars in rows.items()}
    return _tornado(figure, f"from {words.as_it_is(study, scenario, figure)}", rows, lengths)


def of_screening(screened: DataFrame, scenario: str, figure: str) -> Tornado:
    own = screened[(screened["scenario"] == scenario) & (screened["quantity"] == column(figure))]
    measures = own.set_index("parameter")[["mu_star", "sigma"]] * words.SHOWN[figure].scale
    decimals = words.decimals_for(measures.to_numpy().ravel())

    def bar(style: str, value: float) -> Bar:
        label = "failed" if math.isnan(value) else f"{value:,.{decimals}f}"
        return Bar(style, round(value, words.MOST_DECIMALS + 1), label)

    rows = {name: [bar("s3", mean), bar("s0", spread)] for name, mean, spread in measures.itertuples()}
    return _tornado(figure, "", rows, measures["mu_star"].fillna(0).to_dict())


def _tornado(figure: str, subtitle: str, rows: dict[str, list[Bar]], lengths: dict[str, float]) -> Tornado:
    ranked = sorted(rows.items(), key=lambda row: -lengths[row[0]])[:MOST_ROWS]
    values = [0, *(bar.value for _, bars in ranked for bar in bars)]
    low, high = np.nanmin(values), np.nanmax(values)
    # Noise that the labels round to 0 must not fill the chart.
    high = max(high, low + 10 ** (1 - words.MOST_DECIMALS))
    title = f"{words.SHOWN[figure].title}, {words.SHOWN[figure].unit}"
    return Tornado(title, subtitle, ranked, len(rows) - len(ranked), float(low), float(high))
