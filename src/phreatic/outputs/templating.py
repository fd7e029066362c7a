"""Templates for HTML and XML. They escape every value, so names from users stay text."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

_PACKAGE = Path(__file__).parent.parent
_ENVIRONMENT = Environment(
    loader=FileSystemLoader([_PACKAGE / "report/templates", _PACKAGE]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_ENVIRONMENT.globals["zip"] = zip


def render(template: str, **values: Any) -> str:
    """Fill in a template: one of `report/templates` by its name, or any other by its path within the package."""
    return _ENVIRONMENT.get_template(template).render(values)
