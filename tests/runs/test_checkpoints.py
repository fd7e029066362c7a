from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from zoned import zoned_project

from phreatic.errors import InputError
from phreatic.runs.checkpoints import can_resume
from phreatic.runs.scenarios import run_scenarios

PROJECT = replace(zoned_project(days=30), source=Path("a/region.toml"), input_hashes={"region.toml": "same"})


def with_rate(rate):
    pumped = PROJECT.scenarios["pumped"]
    wells = (replace(pumped.wells[0], rate=np.full(30, float(rate))),)
    return replace(PROJECT, scenarios={"baseline": PROJECT.baseline, "pumped": replace(pumped, wells=wells)})


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (with_rate(601), "a scenario, a zone or a setting changed"),
        (replace(PROJECT, zones=PROJECT.zones[:1]), "a scenario, a zone or a setting changed"),
        (replace(PROJECT, scenarios=zoned_project(days=30, transmissivity=501).scenarios), "the baseline changed"),
    ],
)
def test_other_values_from_the_same_files_cannot_be_resumed(tmp_path, other, cause):
    run_scenarios(PROJECT, tmp_path)
    with pytest.raises(InputError, match=f"because {cause}"):
        can_resume(other, tmp_path)


def test_the_same_region_can_be_resumed_when_it_is_built_again_or_has_moved(tmp_path):
    run_scenarios(PROJECT, tmp_path)
    assert can_resume(replace(with_rate(600), source=Path("b/region.toml"), warnings=("new",)), tmp_path)


def test_a_run_never_takes_over_the_work_of_other_values(tmp_path):
    def pumped(project, progress=None):
        return run_scenarios(project, tmp_path, progress)["pumped"]["extraction"].sum().item()

    def interrupt(label, done, total):
        if done == total:
            raise KeyboardInterrupt

    first = pumped(PROJECT)
    assert pumped(with_rate(300)) == pytest.approx(first / 2)
    with pytest.raises(KeyboardInterrupt):
        pumped(PROJECT, interrupt)
    assert pumped(with_rate(300)) == pytest.approx(first / 2)
