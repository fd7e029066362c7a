"""Names that files give to their shapes."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import TypeVar

from phreatic.errors import InputError
from phreatic.inputs.reading import Site
from phreatic.inputs.wording import listing
from phreatic.simulation.region import Stream, Zone

Named = TypeVar("Named", Stream, Zone)


def with_own_names(site: Site, items: list[Named], earlier: Iterable[Named], file: str) -> list[Named]:
    """Two files may well use the same names or numbers. The later ones then get their file's stem added."""
    taken, stem = {item.name for item in earlier}, PurePath(file.replace("\\", "/")).stem
    if not (twice := [item.name for item in items if item.name in taken]):
        return items
    items = [replace(item, name=f"{item.name} ({stem})") if item.name in taken else item for item in items]
    if len(taken | {item.name for item in items}) < len(taken) + len(items):
        raise InputError(f"earlier entries have these names too: {listing(twice)}. Give each a name of its own.")
    site.reading.warn(f'earlier entries have these names too, so "({stem})" is added: {listing(twice)}.')
    return items
