import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from long_runs import REGION, contents, write_region

from phreatic.cli import main
from phreatic.outputs.staging import STAGING
from phreatic.simulation.simulation import CoupledSimulation

YEAR = 38  # steps, without the output dates: 19 in the season and 19 after it
SPIN_UP, SCENARIO = 2 * YEAR, 3 * YEAR + 2
ALL = SPIN_UP + 3 * SCENARIO

# Runs the command, and kills its own process just before the so-manieth event whose first argument ends so.
KILLED_RUN = """
import os, signal, sys
from phreatic.cli import main

kind, ending, left = sys.argv[1], sys.argv[2], int(sys.argv[3])
def hook(event, arguments):
    global left
    if event == kind and any(str(argument).endswith(ending) for argument in arguments):
        left -= 1
        if not left:
            os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(hook)
sys.argv[1:] = ["run", "region.toml", "--out", "out"]
main()
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(write_region(folder)), "--out", str(folder / "out")])
    return contents(folder / "out")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the region, with Ctrl-C after so many steps. Gives the status, standard error and the steps taken."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PHREATIC_CHECKPOINT_SECONDS", "0")
    write_region(tmp_path)
    take_step = CoupledSimulation.step

    def run(*options, interrupt=None):
        taken = []

        def step(simulation, *arguments):
            if len(taken) == interrupt:
                raise KeyboardInterrupt
            taken.append(arguments)
            take_step(simulation, *arguments)

        monkeypatch.setattr(CoupledSimulation, "step", step)
        with pytest.raises(SystemExit) as stop:
            main(["run", "region.toml", "--out", "out", *options])
        return stop.value.code, capsys.readouterr().err, len(taken)

    return run


@pytest.mark.parametrize("safe", [0, YEAR, SPIN_UP, SPIN_UP + YEAR + 1, SPIN_UP + SCENARIO, ALL - YEAR - 1])
def test_an_interrupted_run_goes_on_from_the_last_years_end_to_the_same_results(run, unbroken, tmp_path, safe):
    status, errors, _ = run(interrupt=safe + 25)
    assert status == 130
    assert "--resume" in errors
    status, errors, steps = run("--resume")
    assert (status, steps) == (0, ALL - safe), errors
    assert contents(tmp_path / "out") == unbroken
    assert not (tmp_path / "out" / STAGING).exists()


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize(
    "moment",
    [
        ("os.rename", "start.checkpoint", "2"),
        ("os.rename", "1.state.checkpoint", "2"),
        ("open", "water_balance.csv", "2"),
        ("os.rename", "/pump", "1"),
        ("os.remove", "1.years", "1"),
    ],
    ids=["spin-up", "checkpoint", "writing", "moving into place", "clearing up"],
)
def test_a_killed_run_resumes_to_the_same_results(run, unbroken, tmp_path, moment):
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, *moment]).returncode == -signal.SIGKILL
    assert run("--resume")[0] == 0
    assert contents(tmp_path / "out") == unbroken


def test_resuming_after_a_change_is_refused_and_keeps_the_checkpoint(run, tmp_path):
    run(interrupt=SPIN_UP + 1)
    status, errors, _ = run("--resume", "--scenario", "pump")
    assert status == 2
    assert "the choice of scenarios changed" in errors
    for name in ("weather.csv", "region.toml"):
        (tmp_path / name).write_text((tmp_path / name).read_text() + "\n")
        status, errors, _ = run("--resume")
        assert status == 2
        assert f"because {name} changed" in errors
        write_region(tmp_path)
    assert run("--resume")[::2] == (0, ALL - SPIN_UP)


@pytest.mark.parametrize(("checkpoint_format", "release"), [(3, "0.1.0"), (4, "0.1.9")])
def test_the_checkpoint_of_an_earlier_release_is_computed_again_and_that_is_said(
    run, unbroken, tmp_path, caplog, checkpoint_format, release
):
    run(interrupt=ALL - 1)
    for path in (tmp_path / "out" / STAGING / "work").glob("*.checkpoint"):
        with np.load(path) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].item())
        header["fingerprint"] |= {"the checkpoint format": checkpoint_format, "the version of Phreatic": release}
        with path.open("wb") as file:
            np.savez(file, **arrays | {"header": json.dumps(header)})
    status, errors, steps = run("--resume")
    assert (status, steps) == (0, ALL)
    assert f"from an earlier release of Phreatic ({release})" in caplog.text + errors
    assert "computed again" in caplog.text + errors
    assert contents(tmp_path / "out") == unbroken


def test_with_nothing_to_resume_a_run_starts_afresh_and_says_so(run):
    status, errors, steps = run("--resume")
    assert (status, steps) == (0, ALL)
    assert "Nothing to resume" in errors


def test_without_resume_an_unfinished_run_is_dropped_with_a_warning(run, tmp_path):
    run(interrupt=SPIN_UP + 1)
    write_region(tmp_path, REGION.replace("500", "400"))
    status, errors, steps = run()
    assert (status, steps) == (0, ALL)
    assert "unfinished run" in errors


def test_the_work_of_a_damaged_checkpoint_is_done_again(run, unbroken, tmp_path):
    run(interrupt=ALL - 1)
    path = tmp_path / "out" / STAGING / "work/2.state.checkpoint"
    path.write_bytes(path.read_bytes()[:2000])
    assert run("--resume")[::2] == (0, SCENARIO)
    assert contents(tmp_path / "out") == unbroken


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_even_a_start_with_bad_input_brings_back_the_results_of_a_killed_swap(run, unbroken, tmp_path):
    run()
    subprocess.run([sys.executable, "-c", KILLED_RUN, "os.rename", "/pump", "2"])
    assert not (tmp_path / "out/run.json").exists()
    write_region(tmp_path, REGION + "nonsense = 1")
    assert run()[0] == 2
    assert {name: kept for name, kept in contents(tmp_path / "out").items() if STAGING not in name} == unbroken
