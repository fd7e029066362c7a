"""Templates for HTML and XML. They escape every value, so names from users stay text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

_ENVIRONMENT = Environment(
    loader=PackageLoader("phreatic.outputs"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_ENVIRONMENT.globals["zip"] = zip


def render(template: str, **values: Any) -> str:
    return _ENVIRONMENT.get_template(template).render(values)
