import re
from pathlib import Path

from phreatic.inputs import load
from phreatic.inputs.keys import sections as schema
from phreatic.inputs.keys.values import Section

REFERENCE = (Path(__file__).parents[3] / "docs/reference/keys.md").read_text(encoding="utf-8")


def test_the_reference_names_every_key():
    sections = [item for item in vars(schema).values() if isinstance(item, type) and issubclass(item, Section)]
    keys = {key for section in sections for key in section.model_fields}
    assert keys <= set(re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", REFERENCE.replace("```", "`")))))


def test_the_first_example_of_the_reference_loads(folder):
    example = re.search(r"```toml\n(.*?)```", REFERENCE, re.DOTALL)[1]
    assert load(folder.write("column.toml", example)).baseline.grid.shape == (1, 1)
