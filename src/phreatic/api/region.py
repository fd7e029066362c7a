"""The region of the Python interface: read from a file, or built and altered in code."""

from os import PathLike

from phreatic import inputs
from phreatic.model.region import Project


class Region:
    """A checked region with its scenarios, ready to run. It never changes."""

    _project: Project

    @property
    def name(self) -> str:
        """The region's `name` key, or else the name of its file."""
        return self._project.name

    @property
    def scenarios(self) -> tuple[str, ...]:
        """The names of the scenarios, with the baseline first."""
        return tuple(self._project.scenarios)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful in the inputs, though not wrong enough to refuse them."""
        return self._project.warnings


def load(path: str | PathLike[str]) -> Region:
    """Read and check a region file and the files that it names. An InputError lists all faults, one on each line."""
    region = Region()
    region._project = inputs.load(path)
    return region


def project_of(region: Region) -> Project:
    """Give the region's arrays and settings, as the inner floors take them."""
    return region._project
