"""The column model as a class field."""

import numpy as np
import pandas as pd
import pytest

from phreatic.cli import main

SURFACE = 'elevation = 10\nsoil = "sand"\ncolumn = {{ file = "models.tif", classes = {{ {} }} }}'
CODES = [[1, 1, 2, 2], [1, 1, 2, 2], [3, 3, 3, 3]]
MIXED = SURFACE.format('1 = "pseudo-steady", 2 = "richards", 3 = "constant"')
AQUIFER = "transmissivity = 500\nspecific_yield = 0.2"


@pytest.fixture(autouse=True)
def models(folder):
    folder.raster("models.tif", CODES)


def test_codes_of_the_same_model_become_one_class(folder):
    surface = folder.region(surface=SURFACE.format('1 = "Richards", 2 = "de-laat", 3 = "richards"')).surface
    assert sorted(surface.models) == ["de-laat", "richards"]
    assert (surface.cells_with("de-laat") == np.equal(CODES, 2)).all()
    assert not surface.cells_with("constant").any()


def test_a_map_of_one_model_is_just_its_name(folder):
    surface = SURFACE.format('1 = "richards", 2 = "richards", 3 = "richards"')
    assert folder.region(surface=surface).surface.column == "richards"


@pytest.mark.parametrize(
    ("surface", "message"),
    [
        (SURFACE.format('1 = "richards", 2 = "de-laat"'), "surface.column: models.tif has codes without a class: 3"),
        (SURFACE.format('1 = "richards", 2 = "de-laat", 3 = "delaat"'), 'Did you mean "de-laat"?'),
        (MIXED, "specific_yield is missing"),
        (MIXED.replace('soil = "sand"', ""), "soil is missing"),
    ],
)
def test_a_faulty_map_is_refused(folder, surface, message):
    assert message in folder.faults(surface=surface)


def test_cells_without_a_soil_are_not_sprinkled(folder):
    region = folder.region("[[irrigation]]", surface=MIXED, aquifer=AQUIFER)
    assert region.irrigation[0].cells.tolist() == list(range(8))


def test_a_mixed_region_runs_with_its_report_and_conserves_water(folder):
    more = 'wells = [{ x = 200250, y = 400150, rate = 100 }]\nscenarios.full.surface.column = "richards"\n'
    folder.load(more, surface=MIXED, aquifer=AQUIFER)
    with pytest.raises(SystemExit) as stop:
        main(["run", str(folder.path / "region.toml"), "--out", str(folder.path / "out")])
    assert stop.value.code == 0
    assert (folder.path / "out/report.html").exists()
    for scenario in ("baseline", "full"):
        assert not pd.read_csv(folder.path / "out" / scenario / "water_balance.csv").residual_mm.any()
