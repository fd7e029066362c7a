import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# As the command does, before NumPy loads: BLAS's idle threads would spin on the cores of the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference runs, which is not part of the repository."""
    folder = Path(os.environ.get("PHREATIC_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("set PHREATIC_SHARED to the folder of reference data")
    return folder
