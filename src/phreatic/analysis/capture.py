"""Capture: where the pumped water comes from, as in Fig. 41 of de Laat (1980).

What a scenario pumps beyond the baseline must be made up by the other terms of the water balance: less flows to
ditches and streams, less evaporates, more comes in over the edge, and the rest is taken from storage.
"""

import numpy as np
import pandas as pd
from xarray import DataTree

from phreatic.model.arrays import Floats
from phreatic.model.quantities import BALANCE_TERMS, INFLOWS
from phreatic.model.region import BASELINE
from phreatic.runs.periods import period_table
from phreatic.runs.sums import MM

SOURCES = tuple(term for term in BALANCE_TERMS if term != "extraction")
NOTABLE_EXTRA = 1e-6  # of the extraction itself; a smaller difference is rounding


def capture(tree: DataTree, scenario: str) -> pd.DataFrame:
    """Each term's share in the extra extraction: more inflow, less outflow, or water taken from storage.

    A row's shares sum to 100. A year or season without extra extraction has no row.
    """
    extra = _extra_extraction(tree, scenario)
    shares = {}
    for term in SOURCES:
        sign = 1 if term in INFLOWS else -1
        shares[f"{term}_percent"] = 100 * sign * _increase(tree, scenario, term) / extra
    return period_table(tree.children[scenario], shares).dropna(ignore_index=True)


def depletion(tree: DataTree, scenario: str) -> pd.DataFrame:
    """The groundwater that each named stream gains, and how much less that is than in the baseline.

    Volumes are in m3. `lost_percent` is the loss as a share of the extra extraction, and NaN where there is none.
    """
    own = tree.children[scenario].children["stream_flows"]
    baseline = tree.children[BASELINE].children["stream_flows"]
    every_name = [*baseline.variables["stream"].values.tolist(), *own.variables["stream"].values.tolist()]
    names = np.array(list(dict.fromkeys(every_name)), object)
    baseline_flow = _flows_by_name(baseline, names)
    flow = _flows_by_name(own, names)
    lost = baseline_flow - flow
    extra_volume = _extra_extraction(tree, scenario)[..., None] / MM * tree.attrs["area_m2"]
    columns = {
        "baseline_flow_m3": baseline_flow,
        "flow_m3": flow,
        "lost_m3": lost,
        "lost_percent": 100 * lost / extra_volume,
    }
    return period_table(tree.children[scenario], columns, names).rename(columns={"name": "stream"})


def _flows_by_name(stream_flows: DataTree, names: np.ndarray) -> Floats:
    """The flows on (year, period, name). A name may stand for several of the scenario's streams, or for none."""
    flows = stream_flows.variables["flow"].values
    place_of_stream = pd.Index(names).get_indexer(stream_flows.variables["stream"].values)
    sums = np.zeros((*flows.shape[:-1], len(names)))
    np.add.at(sums.T, place_of_stream, flows.T)
    return sums


def _term(tree: DataTree, scenario: str, term: str) -> Floats:
    return tree.children[scenario].children["balance"].variables[term].values


def _increase(tree: DataTree, scenario: str, term: str) -> Floats:
    return _term(tree, scenario, term) - _term(tree, BASELINE, term)


def _extra_extraction(tree: DataTree, scenario: str) -> Floats:
    """What a scenario pumps beyond the baseline, in mm on (year, period). It is NaN where there is no difference."""
    extra = _increase(tree, scenario, "extraction")
    pumped = np.maximum(abs(_term(tree, scenario, "extraction")), abs(_term(tree, BASELINE, "extraction")))
    return np.where(abs(extra) > NOTABLE_EXTRA * pumped, extra, np.nan)
