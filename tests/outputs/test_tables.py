import csv
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phreatic.outputs.tables import read_csv, write_csv

OUT = ("evapotranspiration", "runoff", "drainage", "streams", "leakage", "boundary", "extraction")


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_balance_has_its_columns_and_leaves_out_an_empty_season(written):
    balance = rows(written / "pumping/water_balance.csv")
    terms = ("precipitation", "irrigation", *OUT, "storage_change", "residual")
    assert list(balance[0]) == ["year", "period", "days", *(f"{term}_mm" for term in terms)]
    assert [tuple(row.values())[:4] for row in balance] == [
        ("2018", "year", "365", "730.0000"),
        ("2018", "season", "153", "306.0000"),
        ("2019", "year", "10", "20.0000"),
    ]


def test_the_balance_adds_up_exactly_as_written(written):
    for row in rows(written / "pumping/water_balance.csv"):
        inflow = Decimal(row["precipitation_mm"]) + Decimal(row["irrigation_mm"])
        rest = sum(Decimal(row[f"{term}_mm"]) for term in (*OUT, "storage_change", "residual"))
        assert inflow == rest


def test_the_comparison_counts_a_part_year_for_its_length(written):
    baseline, pumping = rows(written / "comparison.csv")
    assert (baseline["scenario"], baseline["drawdown_max_m"]) == ("baseline", "0.0000")
    assert float(pumping["pumped_m3_yr"]) == pytest.approx(800 * 365.25)
    assert float(pumping["shortfall_m3_yr"]) == pytest.approx(200 * 365.25)
    assert float(pumping["evapotranspiration_loss_mm_yr"]) == pytest.approx(0.1 * 365.25)
    assert float(pumping["drawdown_max_m"]) == pytest.approx(1.2)
    assert float(pumping["relative_evapotranspiration_loss_max_points"]) == pytest.approx(12)


def test_hydrographs_have_a_row_for_each_point_and_step(written):
    records = rows(written / "pumping/hydrographs.csv")
    assert len(records) == 3
    wanted = ("Bèèk-Noord", "2019-03-31", "-2.0000", "-4.0000", "-6.0000")
    assert tuple(records[1][column] for column in ("name", "date", "head", "depth", "drawdown")) == wanted


@given(st.lists(st.text('=+-@;,"\t\r\n 07NAé', min_size=1) | st.sampled_from(["NA", "nan", "007"]), min_size=1))
def test_names_are_read_back_as_they_were_given(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_csv(pd.DataFrame({"name": names, "value": 1.0}), path)
    assert read_csv(path)["name"].tolist() == names


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"name": ["=1+1", 'a,"b"'], "value": [-1.0, -1e-9]}), tmp_path / "table.csv")
    assert [tuple(row.values()) for row in rows(tmp_path / "table.csv")] == [
        ("'=1+1", "-1.0000"),
        ('a,"b"', "0.0000"),
    ]
