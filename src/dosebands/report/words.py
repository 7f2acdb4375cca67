"""The templates of the report and the calculator."""

from typing import Any

import jinja2


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("dosebands.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return pages.get_template(template).render(**values)
