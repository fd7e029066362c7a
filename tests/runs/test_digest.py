import os
import pickle
import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from datetime import date, timedelta

import numpy as np
import pytest
from zoned import zoned_project

from phreatic.runs.digest import Digests


def digest(value):
    return Digests().of(value)


def with_one_change(value):
    """Every copy of a value that differs from it in one number, name, date or array."""
    if is_dataclass(value):
        for field in fields(value):
            for changed in with_one_change(getattr(value, field.name)):
                copy = pickle.loads(pickle.dumps(value))
                object.__setattr__(copy, field.name, changed)
                yield copy
    elif isinstance(value, dict):
        yield from (value | {key: changed} for key, part in value.items() for changed in with_one_change(part))
    elif type(value) is tuple:
        for place, part in enumerate(value):
            yield from ((*value[:place], changed, *value[place + 1 :]) for changed in with_one_change(part))
    elif isinstance(value, np.ndarray) and value.size:
        changed = value.copy()
        changed.reshape(-1).view(np.uint8)[value.nbytes // 2] ^= 1
        yield changed
    elif isinstance(value, str | bytes):
        yield value + (b"." if isinstance(value, bytes) else ".")
    elif isinstance(value, date):
        yield value + timedelta(1)
    elif isinstance(value, int | float):
        yield 2 if value == 1 else 1


def test_a_change_in_any_part_of_a_project_changes_its_digest():
    project = zoned_project(days=20)
    digests = [digest(project), *map(digest, with_one_change(project))]
    assert len(digests) > 100
    assert len(set(digests)) == len(digests)


def test_equal_data_have_one_digest_however_they_lie_in_memory():
    varied = np.arange(12.0).reshape(3, 4)
    assert digest(np.broadcast_to(2.0, (3, 4))) == digest(np.full((3, 4), 2.0))
    assert digest(varied) == digest(np.asfortranarray(varied))
    assert digest((varied, varied)) == digest((varied, varied.copy()))
    assert digest(np.float64(2)) == digest(2.0)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (np.zeros((2, 3)), np.zeros((3, 2))),
        (np.zeros(3), np.zeros(3, int)),
        (np.array([1.0, 2, 1]), np.ones(3)),
        (("ab", "c"), ("a", "bc")),
        (((1,), 2), (1, (2,))),
        ("1", 1),
        (None, ()),
    ],
)
def test_look_alikes_have_different_digests(one, other):
    assert digest(one) != digest(other)


def test_another_process_finds_the_same_digest():
    value = replace(zoned_project(days=20), description={"a set", "whose order", "follows", "the hash seed"})
    script = (
        "import pickle, sys; from phreatic.runs.digest import *; print(Digests().of(pickle.load(sys.stdin.buffer)))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    other = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(value), capture_output=True, env=environment
    )
    assert other.stdout.decode().strip() == digest(value)


def test_what_is_not_data_is_refused_rather_than_passed_over():
    with pytest.raises(TypeError, match="no digest"):
        digest({"rate": lambda day: day})
