"""What the report and the calculator share: their templates, and the question that heads them."""

from typing import Any

import jinja2

from dosebands.predict.result import Result


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("dosebands.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return pages.get_template(template).render(**values)


def question(result: Result) -> str:
    schema = result.rows.schema
    outcome, dose = (f"“{schema.label(name)}”" for name in (schema.outcome, schema.dose.name))
    if result.reference is not None:
        verb, where = ("did", "their own") if "observed" in result.extra else ("would", "each")
        return f"How much {verb} {where} {dose} change {outcome}, against {result.reference}?"
    where = "on each path" if result.along is not None else "at each level"
    where = where if result.rows.grid or result.along is not None else "at their own level"
    if result.threshold is not None:
        return f"What is the {result.quantity}, {where} of {dose}?"
    return f"What would {outcome} be {where} of {dose}?"
