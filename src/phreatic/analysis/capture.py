"""Where the pumped water comes from: the change in each term of the balance, as in the thesis's Fig. 41."""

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
    shares = {
        f"{term}_percent": (100 if term in INFLOWS else -100) * _gain(tree, scenario, term) / extra for term in SOURCES
    }
    return period_table(tree.children[scenario], shares).dropna(ignore_index=True)


def depletion(tree: DataTree, scenario: str) -> pd.DataFrame:
    """The groundwater that each named stream gains, and how much less that is than in the baseline.

    `lost_percent` is of the extra extraction, and NaN where there is none.
    """
    nodes = [tree.children[name].children["stream_flows"].variables for name in (BASELINE, scenario)]
    names = np.array(list(dict.fromkeys(name for node in nodes for name in node["stream"].values.tolist())), object)
    # A name may stand for several entries, or for none in one of the two.
    before, flow = (_by_name(node["flow"].values, node["stream"].values, names) for node in nodes)
    extra = _extra_extraction(tree, scenario)[..., None] / MM * tree.attrs["area_m2"]
    columns = {"baseline_flow_m3": before, "flow_m3": flow, "lost_m3": before - flow}
    columns["lost_percent"] = 100 * (before - flow) / extra
    return period_table(tree.children[scenario], columns, names).rename(columns={"name": "stream"})


def _by_name(flows: Floats, own_names: np.ndarray, names: np.ndarray) -> Floats:
    sums = np.zeros((*flows.shape[:-1], len(names)))
    np.add.at(sums.T, pd.Index(names).get_indexer(own_names), flows.T)
    return sums


def _term(tree: DataTree, scenario: str, term: str) -> Floats:
    return tree.children[scenario].children["balance"].variables[term].values


def _gain(tree: DataTree, scenario: str, term: str) -> Floats:
    return _term(tree, scenario, term) - _term(tree, BASELINE, term)


def _extra_extraction(tree: DataTree, scenario: str) -> Floats:
    """In mm on (year, period), and NaN where there is none."""
    extra = _gain(tree, scenario, "extraction")
    pumped = np.maximum(abs(_term(tree, scenario, "extraction")), abs(_term(tree, BASELINE, "extraction")))
    return np.where(abs(extra) > NOTABLE_EXTRA * pumped, extra, np.nan)
