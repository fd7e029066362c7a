"""The page of reference, and the guide that goes with it."""

import re
from pathlib import Path

from phreatic.inputs import load
from phreatic.inputs.keys.json_schema import region_schema
from phreatic.inputs.keys.reference import region_reference
from phreatic.soil import PARAMETER_UNITS

DOCS = Path(__file__).parents[3] / "docs"


def rows(page, heading):
    """The cells of each row of the table under a heading, by the key in the row's first cell."""
    text = page.split(f"# {heading}\n")[1].split("\n#")[0]
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines() if line.startswith("| `")]
    return {first.strip("`"): others for first, *others in cells}


def test_the_committed_reference_is_current():
    committed = (DOCS / "reference/keys.md").read_text(encoding="utf-8")
    assert committed == region_reference(), "run: python scripts/write_reference.py"
    assert committed.startswith("<!-- Generated")


def test_the_reference_explains_every_key_that_the_schema_accepts():
    page = region_reference()
    explained = set(re.findall(r"^\| `\[*(\w+)[^|]*\|.*\| \S[^|]*\. \|$", page, re.MULTILINE))
    schema = region_schema()
    assert {key for table in (schema, *schema["definitions"].values()) for key in table["properties"]} <= explained


def test_the_reference_has_the_coefficients_of_every_model_of_soil():
    materials = rows(region_reference(), "`[materials.NAME]`")
    for model, units in PARAMETER_UNITS.items():
        for key, unit in units.items():
            value, _, meaning = materials[key]
            assert unit in value
            assert f"`{model}`" in meaning


def test_a_row_has_the_kind_unit_range_and_default_of_its_key():
    page = region_reference()
    assert rows(page, "`[[streams]]`")["water_depth"][:2] == ["field; in m; 0 to 2000", "`0.5`"]
    assert rows(page, "`[[drainage]]`")["resistance"][:2] == ["field; in d; more than 0; may be `inf`", "required"]
    assert rows(page, "`[land_uses.NAME]`")["interception"][0] == "number; needs its unit; 0 to 50 mm"
    assert rows(page, "`[boundary]`")["width"][1] == "the cell size"


def test_the_reference_tells_how_a_key_may_be_varied():
    varied = rows(region_reference(), "Keys that parameters can vary")
    assert varied["aquifer.transmissivity"][:2] == ["factor or shift in m2/d", "more than 0"]
    assert varied["streams.NAME.resistance"][0] == "factor"
    assert varied["surface.root_depth"][1] == "at least 0.02, and held there"
    assert "surface.elevation" not in varied


def test_the_first_example_of_the_guide_loads(folder):
    guide = (DOCS / "guides/region-file.md").read_text(encoding="utf-8")
    example = re.search(r"```toml\n(.*?)```", guide, re.DOTALL)[1]
    assert load(folder.write("column.toml", example)).baseline.grid.shape == (1, 1)
