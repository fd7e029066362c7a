"""A damaged basin file or table is read, or refused with status 2. Any other failure would have status 1."""

import contextlib
import io
import re

import pytest
from basin.builders import EVERYTHING, TABLES, write_basin
from hypothesis import example, given, settings
from hypothesis import strategies as st

from phreatic.cli import main

FILES = {"basin.toml": EVERYTHING, **TABLES}
VALUE = re.compile(r'"[^"\n]*"|(?<![\w.])[-\d][\d.e-]*|true|false|(?<== )[\[{].*')
CELL = re.compile(r"[^,\n]+")
ODD_VALUES = [
    *("0", "-1", "1e-300", "1e300", "9" * 400, "nan", "inf", "-inf", "true", "false", "2018-06-01", "06:00:00"),
    *('""', '" "', '"x"', '"5 kg"', '"1e999 m"', '"-3 h"', '"."', '"\\u0000"', '"land.csv"', '"rain.csv"'),
    *('"basin.toml"', '"stage.csv"', "0001-01-01", "9999-12-31", "[]", "[[]]", "[0]", "[1, 1]", "[nan, 1]"),
    *("[[0, 0]]", "[[0, 0, 0]]", "[[0, 1], [0]]", "[{}]", "{}", '{ file = "" }', "{ values = 1 }", "{ every = 0 }"),
]
ODD_CELLS = ["", " ", "x", "nan", "inf", "1e999", "-9999", "1e300", '"', "0001-01-01", "9999-12-31", "1,2", "z", "time"]


@st.composite
def damaged(draw):
    name = draw(st.sampled_from(["basin.toml"] * 4 + list(TABLES)))
    text = FILES[name]
    pattern, odd = (VALUE, ODD_VALUES) if name == "basin.toml" else (CELL, ODD_CELLS)
    match draw(st.sampled_from(["value", "value", "value", "line", "bytes", "cut"])):
        case "value":
            start, stop = draw(st.sampled_from([found.span() for found in pattern.finditer(text)]))
            return name, (text[:start] + draw(st.sampled_from(odd)) + text[stop:]).encode()
        case "line":
            lines = text.splitlines(keepends=True)
            del lines[draw(st.integers(0, len(lines) - 1))]
            return name, "".join(lines).encode()
        case "bytes":
            at = draw(st.integers(0, len(text)))
            return name, text[:at].encode() + draw(st.binary(max_size=4)) + text[at + 1 :].encode()
    return name, text[: draw(st.integers(0, len(text)))].encode()


def status_of(folder, name, content, *command):
    path = write_basin(folder)
    (folder / name).write_bytes(content)
    with contextlib.redirect_stderr(io.StringIO()) as errors, pytest.raises(SystemExit) as stop:
        main([*command, str(path)])
    return stop.value.code, errors.getvalue()


@settings(max_examples=60)
@given(damaged())
@example(("basin.toml", b""))
@example(("rain.csv", b"date,rain\n"))
def test_damage_gives_a_message_and_never_a_traceback(tmp_path_factory, damage):
    folder = tmp_path_factory.mktemp("damaged")
    status, errors = status_of(folder, *damage, "check")
    assert status in (0, 2), errors
    if status == 2:
        assert "basin.toml" in errors
        assert status_of(folder, *damage, "basin", "--out", str(folder / "out"))[0] == 2
        assert not (folder / "out").exists()
