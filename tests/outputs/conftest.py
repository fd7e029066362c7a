import pytest
from outputs.synthetic import make

from phreatic.outputs.results import write_results


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """The output folder of the synthetic project, with characters in its path that GDAL reads as syntax."""
    folder = tmp_path_factory.mktemp("results") / "é #1!"
    folder.mkdir()
    write_results(*make(well="Bèèk-Noord"), folder)
    return folder
