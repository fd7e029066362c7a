"""TOML as people type it: with Windows paths and pasted spaces, and with advice on the usual slips of syntax."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phreatic.errors import InputError
from phreatic.inputs.files.text import read_text
from phreatic.inputs.limits import DEEPEST_NESTING, LARGEST_REGION_FILE

# Finds the `text` of a string in double quotes, which is `prose` if it is a name or a description, and a `space` that
# TOML does not know. Comments and the other kinds of string are matched only to pass over them.
_STRING_OR_ODD_SPACE = re.compile(
    r'''#[^\n]*|"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|'[^'\n]*'|(?P<prose>\b(?:name|description) *= *)?'''
    r""""(?P<text>(?:[^"\\\n]|\\.)*+)"|(?P<space>[\xa0\u2000-\u200b\u202f\u3000\ufeff])"""
)
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})')
_PATH_SEPARATOR = re.compile(r"\\\\|\\(?!u00[A-Fa-f][0-9A-Fa-f]|u0[1-5][0-9A-Fa-f]{2})")  # but not in an escaped letter
_FILE_SUFFIX = re.compile(r"\.[A-Za-z][A-Za-z0-9]{1,7}$")
# A dotted key of very many parts. It is refused beforehand, since tomllib's time is quadratic in its length.
_ENDLESS_KEY = re.compile(rf"""(?:\.\s*+[\w"'-]++\s*+){{{2 * DEEPEST_NESTING}}}""")

# The usual slips, each with its mend. The first that a line shows is told.
_MENDS = {
    "[\u2018\u2019\u201c\u201d\u201e]": 'Use straight quotes, as in "text".',
    "[\u2212\u2013]": "Use a plain - as the minus sign.",
    r"\\": "Write paths with /, or in 'single quotes'.",
    r"= *-?\d+,\d": "Write a decimal point, and no thousands marks.",
    r"= *\d+[-/.]\d+[-/.]\d+": "Write a date as 2018-08-31.",
    r"= *(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"= *(-?[\d.]+ +)?[A-Za-z]": "Text, and a number with its unit, go in quotes.",
}


def read_toml(path: Path, warn: Callable[[str], None], kind: str = "region file") -> dict[str, Any]:
    """Read a TOML file of limited size. `warn` is called with each doubt about its encoding."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Name the {kind} itself.")
    if path.is_file() and path.stat().st_size > LARGEST_REGION_FILE:
        raise InputError(
            f"{path.name} is larger than the limit of {LARGEST_REGION_FILE // 10**6} MB. Is it the {kind}?"
        )
    doubts: list[str] = []
    text = read_text(path, doubts.append)
    try:
        document = parse_toml(text, path.name)
    except InputError as error:  # in some code pages a letter holds the byte of a backslash
        raise InputError(" ".join([str(error), *doubts])) from None
    for doubt in doubts:
        warn(doubt)
    return document


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Parse TOML of limited depth. The InputError names the file, and has advice on the faulty line."""
    too_deep = f"{name} is nested more than {DEEPEST_NESTING} deep"
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{too_deep}.")
    try:
        document = tomllib.loads(strict_toml(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}.{_advice(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{too_deep}, or holds an endless number.") from None
    if _is_deeper(document, DEEPEST_NESTING):
        raise InputError(f"{too_deep}.")
    return document


def strict_toml(text: str) -> str:
    """The text as valid TOML: Windows paths get forward slashes, and pasted spaces become plain ones."""
    return _STRING_OR_ODD_SPACE.sub(_mended, text)


def _mended(match: re.Match[str]) -> str:
    r"""A path is mended because, to TOML, "maps\top.tif" holds a tab."""
    text = match["text"]
    if match["space"]:
        return " "
    if text is None or match["prose"] or '"' in text:
        return match[0]
    is_path = _FILE_SUFFIX.search(text) or "\\" in _ESCAPE.sub("", text)
    return f'"{_PATH_SEPARATOR.sub("/", text)}"' if is_path else match[0]


def _advice(text: str, error: str) -> str:
    """The line that an error of syntax names, and how to mend it if it has one of the usual slips."""
    place = re.search(r"at line (\d+)", error)
    lines = text.split("\n")
    line = (lines[int(place[1]) - 1] if place else lines[-1]).strip()
    if not line or not line.isprintable():
        return ""
    mend = next((mend for slip, mend in _MENDS.items() if re.search(slip, line[:200])), "")
    return f" The line is: {line:.80}  {mend}".rstrip()


def _is_deeper(node: Any, levels: int) -> bool:
    """Whether tables and lists are nested in more than so many levels."""
    if not isinstance(node, dict | list):
        return False
    children = node.values() if isinstance(node, dict) else node
    return levels == 0 or any(_is_deeper(child, levels - 1) for child in children)
