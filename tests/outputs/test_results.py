import json
from pathlib import Path

import pytest
from outputs.synthetic import make

from phreatic.errors import InputError
from phreatic.model.grid import Grid
from phreatic.model.quantities import QUANTITIES
from phreatic.model.region import Output
from phreatic.outputs.record import files_in, write_record
from phreatic.outputs.results import check_folder_names
from phreatic.report.results import write_results

BARE = Output(maps=(), report=False)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
def test_a_narrow_grid_without_wells_or_scenarios_gets_every_file(tmp_path, shape):
    write_results(*make(Grid("EPSG:32616", 200_000, 450_000, 100, *shape), (), Output()), tmp_path)
    wanted = {
        "report.html",
        "baseline/maps.gpkg",
        "baseline/drawdown_contours.shp",
        "baseline/maps/head_mean.tif",
    }
    assert wanted < set(files_in(tmp_path))
    assert (tmp_path / "baseline/hydrographs.csv").read_text().count("\n") == 1


def test_without_maps_and_report_only_netcdf_and_tables_are_written(tmp_path):
    write_results(*make(scenarios=(), output=BARE), tmp_path)
    names = {Path(name).name for name in files_in(tmp_path)}
    assert names == {"comparison.csv", "results.nc", "water_balance.csv", "hydrographs.csv"}


def test_only_the_maps_asked_for_are_written(tmp_path):
    write_results(*make(scenarios=(), output=Output(maps=("recharge",), report=False)), tmp_path)
    assert {path.stem for path in tmp_path.rglob("*.tif")} == {
        "recharge_2018",
        "recharge_2019",
        "recharge_mean",
    }


@pytest.mark.parametrize("name", ["..", "../up", "a\\b", "C:", "", "Report.html", "Baseline"])
def test_a_scenario_needs_a_folder_of_its_own(name):
    with pytest.raises(InputError, match="Rename it"):
        check_folder_names(["baseline", name])


def test_the_record_lists_files_and_says_each_warning_once(tmp_path):
    project, results = make(output=BARE, warnings=("of the inputs",))
    (tmp_path / "a.csv").touch()
    write_record(project, results, {"reading": 1.0}, tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["files"] == ["a.csv", "run.json"]
    assert record["warnings"] == ["of the inputs", "shared warning", "pumping: own warning"]
    assert record["scenarios"]["pumping"] == {"steps": 3}


def test_the_docs_hold_the_table_of_quantities():
    table = "\n".join(f"| `{q.name}` | {q.unit} | {q.description} |" for q in QUANTITIES.values())
    assert table in (Path(__file__).parents[2] / "docs/reference/outputs.md").read_text(encoding="utf-8")


def test_short_names_fit_a_shapefile_and_differ():
    assert len({q.short_name for q in QUANTITIES.values() if len(q.short_name) <= 10}) == len(QUANTITIES)
