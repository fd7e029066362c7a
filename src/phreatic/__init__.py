"""Drawdown and drought damage from groundwater pumping.

Load a region, add a scenario, run it, and read the results:

>>> region = phreatic.load("demo/regions/klooster.toml")
>>> results = phreatic.run(region.with_scenario("idle", scale=0), scenarios=["idle"])
>>> table = results.phreatic.table("comparison")

The names in `__all__` are the whole public interface. All modules within the package may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phreatic.bmi import Bmi
from phreatic.errors import InputError, NoSolutionError, PhreaticError

if TYPE_CHECKING:
    from phreatic.api.region import Region, load
    from phreatic.api.results import open_results
    from phreatic.api.runs import optimize, run
    from phreatic.api.simulation import Simulation
    from phreatic.api.studies import StudyResults, calibrate, sensitivity, verify

__all__ = [
    "Bmi",
    "InputError",
    "NoSolutionError",
    "PhreaticError",
    "Region",
    "Simulation",
    "StudyResults",
    "calibrate",
    "load",
    "open_results",
    "optimize",
    "run",
    "sensitivity",
    "verify",
]

# These take seconds to import, so each is imported when it is first used, and `phreatic --help` answers at once.
_MODULE_OF = {
    "Region": "region",
    "load": "region",
    "run": "runs",
    "optimize": "runs",
    "open_results": "results",
    "Simulation": "simulation",
    "StudyResults": "studies",
    "calibrate": "studies",
    "sensitivity": "studies",
    "verify": "studies",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'phreatic' has no attribute {name!r}")
    return getattr(import_module(f"phreatic.api.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
