"""Messages and tables that the studies share, for a region that was built in Python and so has no file."""

import numpy as np
import pandas as pd
import pytest

import phreatic
from phreatic.api.region import project_of
from phreatic.errors import InputError
from phreatic.studies.calibrate.region_file import unused_heads
from phreatic.studies.reporting import write_significant_csv

KEYS = {
    "name": "Polder",
    "grid": {"crs": "EPSG:28992", "bounds": [0, 0, 200, 200], "cell_size": 100},
    "period": {"start": "2020-04-01", "end": "2020-04-30"},
    "surface": {"elevation": 10, "column": "constant"},
    "aquifer": {"transmissivity": 100, "specific_yield": 0.1},
    "initial": {"depth": 1},
    "weather": {"precipitation": 0, "reference_evapotranspiration": 0},
}


@pytest.mark.parametrize(
    ("study", "options", "faults"),
    [("run", {"ensemble": 10}, 2), ("calibrate", {}, 2), ("optimize", {}, 1), ("verify", {}, 1)],
)
def test_each_fault_of_a_region_without_a_file_begins_with_its_name(study, options, faults):
    with pytest.raises(InputError) as refusal:
        getattr(phreatic, study)(phreatic.Region(KEYS), **options)
    assert [line[:6] for line in str(refusal.value).splitlines()] == ["Polder"] * faults


@pytest.mark.parametrize("words", ["ensemble=", "--ensemble", "scenarios=", "--scenario"])
def test_advice_on_an_ensemble_names_both_the_argument_and_the_flag(words):
    with pytest.raises(InputError, match=words):
        phreatic.run(phreatic.Region(KEYS), ensemble=1)


def test_a_region_without_a_file_is_warned_that_its_ensemble_ignores_observed_heads(tmp_path):
    (tmp_path / "heads.csv").write_text("name,x,y,date,head\nA,50,50,2020-04-10,9\n")
    parameters = {"aquifer.transmissivity": {"factor": [0.5, 2]}}
    region = phreatic.Region(KEYS | {"observations": [{"file": str(tmp_path / "heads.csv")}], "parameters": parameters})
    (warning,) = unused_heads(project_of(region), tmp_path)
    assert warning.endswith("run the region that phreatic.calibrate gives.")


def test_a_table_keeps_the_digits_of_small_values_and_escapes_formulas(tmp_path):
    table = pd.DataFrame({"name": ["=a", "b,c"], "value": [1.23456e-7, np.nan], "steps": [12345, 2], "zero": -0.0})
    write_significant_csv(table, tmp_path / "table.csv", 3)
    expected = b'name,value,steps,zero\r\n\'=a,1.23e-07,12345,0\r\n"b,c",,2,0\r\n'
    assert (tmp_path / "table.csv").read_bytes() == expected
