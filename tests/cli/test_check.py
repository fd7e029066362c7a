import json
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

from phreatic.cli import main
from phreatic.inputs.keys.json_schema import region_schema

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "regions/klooster.toml"


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main(list(map(str, arguments)))
    return end.value.code, *capsys.readouterr()


def errors(document):
    as_json = json.loads(json.dumps(document, default=str))
    return [error.message for error in jsonschema.Draft7Validator(region_schema()).iter_errors(as_json)]


def test_check_tells_unit_crs_range_coverage_and_period(capsys, shared):
    status, told, _ = command(capsys, "check", shared / "regions/oostrum.toml")
    assert status == 0
    assert "surface.elevation: raster of 800 x 1000 pixels in" in told
    assert "m; covers 3,600 of the 3,600 cells that need it" in told
    assert "61 shapes in EPSG:28992" in told
    assert "1980-01-01 to 2019-12-31" in told
    assert "scenario two_sites: 2 wells, 2,000,000 m3/yr" in told


def test_check_loads_no_kernels():
    script = (
        "import sys, pathlib, phreatic.cli.check as c; c.check_file(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    told = subprocess.run([sys.executable, "-c", script, EXAMPLE], capture_output=True, text=True, check=True).stdout
    assert "No faults" in told
    assert "numba" not in told.split()


def test_run_refuses_what_check_refuses_and_writes_nothing(capsys, tmp_path):
    region = tmp_path / "moved.toml"
    region.write_bytes(EXAMPLE.read_bytes())
    checked = command(capsys, "check", region)
    ran = command(capsys, "run", region, "--out", tmp_path / "out")
    assert checked[0] == ran[0] == 2
    assert "elevation.tif does not exist" in ran[2]
    assert ran[2] in checked[2]
    assert not (tmp_path / "out").exists()


def test_the_committed_schema_is_current(capsys):
    committed = json.loads((ROOT / "docs/region.schema.json").read_text())
    assert json.loads(command(capsys, "schema")[1]) == committed, "run: phreatic schema > docs/region.schema.json"


def test_every_key_of_the_schema_has_a_meaning():
    schema = region_schema()
    jsonschema.Draft7Validator.check_schema(schema)
    for name, table in {"RegionFile": schema, **schema["definitions"]}.items():
        for key, entry in table["properties"].items():
            assert entry["description"], f"declare {name}.{key} with its meaning"


def test_the_schema_accepts_the_example_and_refuses_a_misspelt_key():
    document = tomllib.loads(EXAMPLE.read_text())
    document["scenarios"]["drier"] = {"scale": 2, "drainage": [{"name": "ditches", "depth": "2 m"}]}
    assert errors(document) == []
    document["scenarios"]["drier"]["aquifer"] = {"transmisivity": 5}
    assert "'transmisivity' was unexpected" in errors(document)[0]


def test_the_schema_accepts_real_regions(shared):
    for region in (shared / "regions").glob("*.toml"):
        assert errors(tomllib.loads(region.read_text())) == []
