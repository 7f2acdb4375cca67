"""What the plain-R twin must be told about a part. Only numbers and our own words go there."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from dosebands.data.basis import Features, candidate_terms
from dosebands.data.design import takes_weights
from dosebands.data.schema import Schema
from dosebands.errors import InputError


@runtime_checkable
class InR(Protocol):
    """A part that has a file in r_scripts/twin/parts."""

    def for_r(self, schema: Schema) -> dict[str, Any]:
        """Its settings. `kind` names the function `fit_<kind>` in that file."""


def told(spec: Any, schema: Schema) -> dict[str, Any]:
    if not isinstance(spec, InR):
        raise refusal(type(spec).__name__)
    return {**spec.for_r(schema), "takes_weights": takes_weights(spec)}


def terms(schema: Schema, features: Features, *, with_dose: bool) -> list[Any]:
    """Each term as the columns to multiply, counted from 1, the dose after the covariates."""
    if callable(features):
        raise refusal("the function given as features")
    return [np.add(term, 1) for term in candidate_terms(schema, features, with_dose)]


def refusal(what: str) -> InputError:
    return InputError(
        f"This model cannot be exported: {what} is Python code, which R cannot run. Use the "
        "R-backed models and assignments, with features written as text such as 'age^2'."
    )
