"""The region file's text, its limits, and what is impossible or unlikely in it."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from phreatic.errors import InputError
from phreatic.inputs import limits, load
from phreatic.inputs.keys.toml_text import parse_toml

GRID = "crs = 28992\nbounds = [200000, 400000, 206000, 406000]\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("path", [r"new\top.tif", r".\new\top.tif", r"new\\top.tif", r"new\..\new/top.tif"])
def test_a_file_from_windows_is_read(folder, encoding, path):
    (folder.path / "new").mkdir()
    folder.raster("new/top.tif", np.full((3, 4), 12))
    folder.load('name = "Café"', surface=f'elevation =\xa0"{path}"  # "maps\\x"\nsoil = "sand"')
    file = folder.path / "region.toml"
    file.write_text(file.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    project = load(file)
    assert project.name == "Café"
    assert project.baseline.surface.elevation == pytest.approx(12)


def test_a_code_page_that_breaks_the_syntax_is_named(tmp_path):
    (tmp_path / "a.toml").write_text('name = "表ザ"', encoding="cp932")
    with pytest.raises(InputError, match="Windows-1252"):
        load(tmp_path / "a.toml")


def test_escapes_keep_their_meaning_outside_paths():
    text = r'description = "one\ntwo, see a.txt"' + "\n" + r'file = "D:\users\caf\u00e9.tif"'
    assert parse_toml(text, "a") == {"description": "one\ntwo, see a.txt", "file": "D:/users/café.tif"}


@pytest.mark.parametrize(
    ("line", "mend"),
    [("a = 1,5", "decimal point"), ("a = \u201cb\u201d", "straight quotes"), ("a = 30 cm", "go in quotes")],
)
def test_a_slip_of_syntax_is_told_with_its_mend(line, mend):
    with pytest.raises(InputError, match=mend):
        parse_toml(f"{line}\n", "a.toml")


def test_a_season_may_end_on_a_leap_day(folder):
    period = folder.region(period='start = 2020-01-01\nend = 2021-12-31\nseason = ["11-01", "02-29"]').period
    assert period.season == ((11, 1), (2, 29))


def test_faults_of_keys_and_of_files_come_together(folder):
    folder.raster("dem.tif", [[10, 10, 10, -9999]] * 3)
    wells = '[[wells]]\nname = "A"\nx = 400100\ny = 200100\nrate = 1\n[[wells]]\nname = "B"\nrat = 1'
    faults = folder.faults(wells, surface='elevation = "dem.tif"\nsoill = "sand"', aquifer="transmissivity = -1")
    causes = ['Did you mean "soil"?', "-1 m2/d is impossible", 'Did you mean "rate"?', "-9999", "x and y swapped"]
    assert all(cause in line for cause, line in zip(causes, faults.splitlines(), strict=True))


def test_a_boundary_far_above_the_land_is_refused(folder):
    assert "100.0 m above the land" in folder.faults(boundary="level = 110")


@pytest.mark.parametrize(
    ("tables", "question"),
    [
        ({"weather": "precipitation = 0.002\nreference_evapotranspiration = 1"}, "Is it in m/d"),
        ({"aquifer": "transmissivity = 0.01"}, "Is it in m2/s"),
        ({"initial": "depth = 150"}, "centimetres"),
        ({"more": "[[drainage]]\ndepth = 80\nresistance = 100"}, "centimetres"),
        ({"more": "[[wells]]\nx = 200100\ny = 400100\nrate = 2e6"}, "a year's"),
        ({"grid": "crs = 28992\nbounds = [400000, 200000, 400300, 200400]\ncell_size = 100"}, "x and y swapped"),
    ],
)
def test_the_unlikely_is_a_warning(folder, tables, question):
    assert any(question in warning for warning in folder.load(**tables).warnings)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"grid": GRID + "cell_size = 0.1"}, "60000 x 60000 cells; the limit is 100,000,000"),
        ({"grid": GRID + "cell_size = 1"}, "need about 36 GB of memory; this computer has 16 GB"),
        ({"period": "start = 2020-01-01\nend = 9020-01-01"}, "limit of 1000 years"),
        ({"more": "#" * 5_000_001}, "limit of 5 MB"),
        ({"more": "a = " + "[" * 40 + "]" * 40}, "nested more than 32 deep"),
        ({"more": "a = " + "[" * 100_000}, "nested more than 32 deep"),
        ({"more": "a." * 100_000 + "a = 1"}, "nested more than 32 deep"),
        ({"more": "".join(f"[scenarios.s{n}]\n" for n in range(1001))}, "the limit is 1,000"),
    ],
)
def test_beyond_a_limit_nothing_large_is_allocated(folder, monkeypatch, tables, cause):
    monkeypatch.setattr(limits, "memory", lambda: 16e9)
    tracemalloc.start()
    try:
        assert cause in folder.faults(**tables)
        assert tracemalloc.get_traced_memory()[1] < 25e6
    finally:
        tracemalloc.stop()


def test_fifty_million_cells_are_allowed_if_they_fit(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 64e9)
    limits.check_cells(10_000, 5000, 25)
    with pytest.raises(InputError, match="70 GB"):
        limits.check_cells(10_000, 7000, 25)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    start=st.integers(0, 330),
    cut=st.integers(0, 12),
    noise=st.binary(max_size=4) | st.text("\"'\\[]{}=.,#\n -e", max_size=4).map(str.encode),
)
def test_any_bytes_give_a_region_or_a_clear_error(folder, monkeypatch, start, cut, noise):
    monkeypatch.setattr(limits, "MOST_CELLS", 10_000)
    folder.load()
    file = folder.path / "region.toml"
    clean = file.read_bytes()
    file.write_bytes(clean[:start] + noise + clean[start + cut :])
    try:
        assert load(file).baseline.active.any()
    except InputError as error:
        assert str(error).startswith("region.toml")
