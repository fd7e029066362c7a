"""Lists the public names of the installed Phreatic: commands, flags, keys, files, columns, layers and variables.

It uses only what release 0.1.0 has too. To keep the names of a new release, run it with that release installed:

    python tests/releases/public_names.py > tests/releases/<version>/names.txt
"""

import contextlib
import csv
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import netCDF4
import openpyxl
import pyogrio

import phreatic
from phreatic.cli import main

REGION = Path(__file__).parent / "inputs/region.toml"
BASIN = Path(__file__).parents[2] / "basins/vauclin.toml"
COMMANDS = {
    "run": [REGION, "--ensemble", "2"],
    "optimize": [REGION],
    "calibrate": [REGION],
    "sensitivity": [REGION, "--morris", "--trajectories", "2"],
    "verify": [REGION, "--sample", "2"],
    "basin": [BASIN],
}


def command(*arguments):
    """Runs a command, and gives its standard output."""
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert not stop.code, errors.getvalue()
    return output.getvalue()


def flags():
    overview = command("--help")
    yield from (f"flag {flag}" for flag in re.findall(r"^  (--[\w-]+)", overview, re.MULTILINE))
    for name in re.findall(r"^  ([\w-]+) ", overview.partition("Commands:")[2], re.MULTILINE):
        for line in re.findall(r"^  (--.+?)(?:  |$)", command(name, "--help"), re.MULTILINE):
            yield from (f"flag {name} {flag}" for flag in re.findall(r"--[\w-]+", line))


def region_keys():
    schema = json.loads(command("schema"))

    def below(node, path):
        if "$ref" in node:
            node = schema["definitions"][node["$ref"].rpartition("/")[2]]
        yield from (f"choice {path} {choice}" for choice in node.get("enum", ()))
        for key, child in node.get("properties", {}).items():
            yield f"key {path}.{key}"
            if key != "scenarios":  # they repeat the others
                yield from below(child, f"{path}.{key}")
        for child in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
            if isinstance(child, dict):
                yield from below(child, path)

    return (name.replace(" .", " ") for name in below(schema, ""))


def python_names():
    for name in phreatic.__all__:
        yield f"python {name}"
        if inspect.isfunction(function := getattr(phreatic, name)):
            yield from (f"python {name} {argument}" for argument in inspect.signature(function).parameters)
    for node in phreatic.run(phreatic.load(REGION)).subtree:
        for name, variable in node.to_dataset(inherit=False).data_vars.items():
            yield f"tree {node.path} {name}{variable.dims} {variable.attrs.get('units', '')}".rstrip()
        yield from (f"tree {node.path} coordinate {name}" for name in node.to_dataset(inherit=False).coords)
        yield from (f"tree {node.path} attribute {name}" for name in node.attrs)


def contents(path):
    """The names within a file."""
    if path.suffix == ".csv":
        yield from next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    elif path.suffix == ".nc":
        with netCDF4.Dataset(path) as file:
            for name, variable in file.variables.items():
                yield f"{name}{variable.dimensions} {getattr(variable, 'units', '')}".rstrip()
    elif path.suffix in (".gpkg", ".shp"):
        for layer, _ in pyogrio.list_layers(path):
            yield from (f"{layer}.{field}" for field in pyogrio.read_info(path, layer=layer)["fields"])
    elif path.suffix == ".xlsx":
        for sheet in openpyxl.load_workbook(path):
            yield from (f"{sheet.title}.{cell.value}" for cell in sheet[1])
    elif path.suffix == ".json":
        record = json.loads(path.read_text(encoding="utf-8"))
        yield from record
        for part in ("seconds", "ensemble", "morris"):
            yield from (f"{part}.{key}" for key in record.get(part) or ())
        yield from (f"scenarios.{key}" for notes in record.get("scenarios", {}).values() for key in notes)


def files(name):
    with tempfile.TemporaryDirectory() as folder:
        command(name, *COMMANDS[name], "--out", folder)
        for path in sorted(Path(folder).rglob("*.*")):
            file = path.relative_to(folder).as_posix()
            if name != "optimize" or not file.startswith(("baseline/", "pumping/", "optimum/maps/")):  # as in a run
                yield f"{name} {file}"
                yield from (f"{name} {file} {inner}" for inner in contents(path))


def public_names():
    names = {*flags(), *region_keys(), *python_names()}
    for name in COMMANDS:
        names.update(files(name))
    return names


if __name__ == "__main__":
    print(*sorted(public_names()), sep="\n")
