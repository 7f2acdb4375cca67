"""A fit's settings as an R list. Only numbers and our own words go into it."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from dosebands import assignment, gps, outcome
from dosebands.analysis.result import Result
from dosebands.data.basis import candidate_terms
from dosebands.data.schema import Schema
from dosebands.engine.fitted import Data
from dosebands.engine.seeds import seed_for
from dosebands.errors import InputError, listing
from dosebands.forest.fitting import Sampler
from dosebands.gps.masses import suited_to

# The SciPy distributions whose standard forms reference.R has.
FAMILIES = tuple(
    """norm truncnorm uniform gamma expon lognorm beta t logistic chi2 cauchy weibull_min
    poisson binom""".split()
)

_IN_R = (
    *(outcome.Bart, outcome.LinearMean, outcome.LinearQuantile, Sampler),
    *(gps.Normal, gps.Mixture, gps.Flexible, gps.PointMass, gps.Classes),
    *(assignment.Local, assignment.Deciles, assignment.Marginal, assignment.Observed),
    *(assignment.Shift, assignment.Rule, assignment.Probabilities),
)


def source(result: Result, data: Data) -> str:
    fit, rows = result.fit, result.rows
    settings, schema, folds = fit.settings, fit.schema, range(data.folds)
    values = {
        "level": settings.confidence_level,
        "side": settings.side,
        "dose_scale": settings.dose_scale or "none",
        "dose_classes": len(schema.dose.levels or ()),
        "outcome_scale": settings.outcome_scale or "none",
        "outcome_bounds": settings.bounds,
        "trim": fit.plan.trim,
        "gamma": result.gamma or 1.0,
        "adjust": result.gamma is not None,
        "doses": rows.given[0] if rows.grid else None,
        "outcome_seeds": [seed_for(settings.random_state, "outcome", fold) for fold in folds],
        "gps_seeds": [seed_for(settings.random_state, "gps", fold) for fold in folds],
        "covariate_terms": _terms(schema, None, with_dose=False),
        "outcome_model": _spec(settings.outcome_model, schema),
        "gps": _spec(suited_to(settings.gps, data.design_rows())[0], schema),
        "guard": getattr(settings.gps, "guard", False),
        "assignment": _spec(settings.assignment, schema),
    }
    versions = ", ".join(f"{name} {version}" for name, version in fit.versions.items())
    lines = ",\n".join(f"  {name} = {_r(value)}" for name, value in values.items())
    made = "".join(letter for letter in versions if letter.isascii() and letter.isprintable())
    return f"# Read by reference.R. Made with {made}.\nlist(\n{lines}\n)\n"


def _spec(spec: Any, schema: Schema) -> Any:
    if hasattr(spec, "frozen"):
        return _distribution(spec.frozen())
    if type(spec) not in _IN_R:
        raise _refusal(getattr(spec, "__name__", type(spec).__name__))
    found: dict[str, Any] = {"kind": type(spec).__name__}
    for name, value in ((field.name, getattr(spec, field.name)) for field in fields(spec)):
        if callable(value):
            raise _refusal(f"the function given as {name}")
        if name == "features":
            found["terms"] = _terms(schema, value, with_dose=hasattr(spec, "trial"))
            found["own_terms"] = value is not None
        elif name == "model":
            found[name] = _spec(value if value is not None else Sampler(), schema)
        elif name == "rest":
            found[name] = value and _spec(value, schema)
        elif isinstance(spec, assignment.Probabilities):
            found["at"] = schema.dose.read(pd.Series(list(value), dtype=object))
            found["probabilities"] = list(value.values())
        elif name not in ("target", "guard"):
            found[name] = "none" if value is None else value
    return found


def _distribution(frozen: Any) -> dict[str, Any]:
    family = frozen.dist
    if family.name not in FAMILIES:
        raise InputError(
            f"The R script has no {family.name!r} distribution, only {listing(FAMILIES, 20)}."
        )
    shapes = (family.shapes or "").replace(",", " ").split()
    given = {
        "loc": 0,
        "scale": 1,
        **dict(zip([*shapes, "loc", "scale"], frozen.args)),
        **frozen.kwds,
    }
    found = {"loc": given["loc"], "scale": given["scale"], "shapes": [given[s] for s in shapes]}
    return {"kind": "Distribution", "family": family.name, **found}


def _terms(schema: Schema, features: Any, with_dose: bool) -> list[Any]:
    """Each term as the columns to multiply, counted from 1, the dose after the covariates."""
    return [np.add(term, 1) for term in candidate_terms(schema, features, with_dose)]


def _refusal(what: str) -> InputError:
    return InputError(
        f"This model cannot be exported: {what} is Python code, which R cannot run. Use the "
        "R-backed models and assignments, with features written as text such as 'age^2'."
    )


def _r(value: Any) -> str:
    if value is None or isinstance(value, (bool, np.bool_)):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, str):
        if not (value.isascii() and value.isidentifier()):
            raise ValueError(f"{value!r} is not one of our own words")
        return f'"{value}"'
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_r(item)}' for name, item in value.items())})"
    if isinstance(value, (list, tuple, np.ndarray)):
        nested = any(isinstance(item, np.ndarray) for item in value)
        return f"{'list' if nested else 'c'}({', '.join(map(_r, value))})"
    return f"{float(value):.17g}".replace("inf", "Inf")
