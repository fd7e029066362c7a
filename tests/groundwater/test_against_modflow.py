"""The model is that of `benchmarks/agreement.py`."""

import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def agreement(monkeypatch):
    if not shutil.which("mf6"):
        pytest.skip("needs MODFLOW 6 as mf6 on PATH")
    pytest.importorskip("flopy")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("agreement")


def test_heads_lie_within_six_millimetres_of_modflows_in_every_step(agreement, tmp_path):
    rmse = np.sqrt(np.mean(agreement.differences(tmp_path) ** 2, axis=(1, 2)))
    assert rmse.max() < 0.006
