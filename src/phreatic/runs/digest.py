"""A digest of the model's data, by which checkpoints and shared baselines know a region whatever it was made from.

The walk goes through dataclasses, containers and arrays, and names no class of the model, so a new field counts
without a change here. Equal data give the same digest in every process. It makes no difference whether two parts
share an array or each have a copy, nor how an array lies in memory.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import date, timedelta
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

_KNOWN_BY_REPR = (type(None), bool, int, float, str, date, timedelta, PurePath, Enum, range, slice)


class Digests:
    """Gives the SHA-256 of values. A part that several of them share, as scenarios share maps, is read only once.

    Parts are remembered by their identity, so make a new `Digests` once any of them may have changed.
    """

    def __init__(self) -> None:
        # The value is kept beside its digest, or its id could pass to another object.
        self._known: dict[int, tuple[object, bytes]] = {}

    def of(self, *values: object) -> str:
        """One digest for all the values, as hexadecimal text."""
        return self._encode(values).hex()

    def _encode(self, value: object) -> bytes:
        """The text of a simple value, or the digest of a composite one."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, _KNOWN_BY_REPR):
            return repr(value).encode()
        if id(value) not in self._known:
            digest = hashlib.sha256()
            for part in self._parts(value):
                digest.update(f"{len(part)}:".encode())  # or ("ab", "c") would equal ("a", "bc")
                digest.update(part)
            self._known[id(value)] = value, digest.digest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterator[bytes | memoryview]:
        yield b"sequence" if type(value) in (list, tuple) else type(value).__name__.encode()
        if isinstance(value, bytes):
            yield value
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype.descr} {value.shape}".encode()
            yield self._encode(value.tolist()) if value.dtype.hasobject else _array_bytes(value)
        elif isinstance(value, list | tuple):
            yield from map(self._encode, value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self._encode, value))
        else:
            for name, part in _named_parts(value).items():
                yield self._encode(name)
                yield self._encode(part)


def _named_parts(value: Any) -> Mapping[Any, Any]:
    """The entries of a mapping, the fields of a dataclass, or the attributes of another object."""
    if isinstance(value, Mapping):
        return value
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if callable(value) or not hasattr(value, "__dict__"):
        raise TypeError(f"A region holds plain data, and {type(value).__name__} has no digest.")
    return vars(value)


def _array_bytes(values: np.ndarray) -> memoryview:
    """The elements row by row. A uniform array is given by its first element, so a broadcast one is not expanded."""
    if values.size and _is_uniform(values):
        values = np.asarray(values.flat[0], values.dtype)
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


def _is_uniform(values: np.ndarray) -> bool:
    if not any(values.strides):
        return True
    first = values.flat[0]
    return bool(first == values.flat[-1] and (values == first).all())
