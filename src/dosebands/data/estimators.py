"""scikit-learn estimators, seeded and fitted on copies, with the columns that each can take."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.basis import dose_columns
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError, listing
from dosebands.stored import stored

# Tried in turn: numbers and indicators by name, the user's own columns, those with categories as
# codes, and the first without its names.
_LAYOUTS = ("encoded", "columns", "codes", "array")


def check_regressor(estimator: Any) -> None:
    names = ("fit", "predict", "get_params")
    usable = all(hasattr(estimator, name) or hasattr(type(estimator), name) for name in names)
    if not usable or isinstance(estimator, type) or hasattr(estimator, "predict_proba"):
        raise InputError(
            f"{estimator!r} is not a scikit-learn regressor. Pass an instance of one, such as "
            "HistGradientBoostingRegressor()."
        )


def parameters_named(estimator: Any, name: str) -> list[str]:
    """The estimator's parameters of this name, also inside a pipeline."""
    return [key for key in estimator.get_params() if key.rpartition("__")[2] == name]


@stored("estimator")
@dataclass(frozen=True, eq=False)
class Fitted:
    estimator: Any
    layout: str


def fit_copy(
    estimator: Any, rows: DoseRows, y: Array, seed: int, with_dose: bool, **parameters: Any
) -> Fitted:
    from sklearn.base import clone

    parameters, failures = {**_seeds(estimator, seed), **parameters}, {}
    for layout in _LAYOUTS:
        try:
            own = clone(estimator).set_params(**parameters)
            own.fit(_table(rows, layout, with_dose), y)
            own.predict(_table(rows[:2], layout, with_dose))
        except Exception as error:  # an estimator may refuse a layout in any way
            failures[layout] = error
        else:
            return Fitted(own, layout)
    said = dict.fromkeys(f"{type(e).__name__}: {e}".splitlines()[0] for e in failures.values())
    raise InputError(
        f"{type(estimator).__name__} could not be fitted on the columns "
        f"{listing(_table(rows[:1], 'columns', with_dose), 30)}, as they are or encoded "
        f"({'; '.join(said)}). Check its settings, and that it names no other column."
    ) from failures["columns"]


def predict(fitted: Any, rows: DoseRows, with_dose: bool) -> Array:
    """For rows at their own doses. Version 0.1.0 kept bare estimators, which took arrays."""
    fitted = fitted if isinstance(fitted, Fitted) else Fitted(fitted, "array")
    if not len(rows):
        return np.zeros(0)
    predictions = fitted.estimator.predict(_table(rows, fitted.layout, with_dose))
    return np.asarray(predictions, dtype=float).reshape(len(rows))


def _seeds(estimator: Any, seed: int) -> dict[str, Any]:
    own = estimator.get_params()
    parameters: dict[str, Any] = {
        key: seed for key in parameters_named(estimator, "random_state") if own[key] is None
    }
    for key in parameters_named(estimator, "cv"):
        # A splitter has no parameters to set, but may shuffle.
        if getattr(own[key], "random_state", 0) is None:
            parameters[key] = copy.copy(own[key])
            parameters[key].random_state = seed
    return parameters


def _table(rows: DoseRows, layout: str, with_dose: bool) -> Any:
    schema, doses = rows.schema, dose_columns(rows) if with_dose else []
    if layout in ("columns", "codes"):
        shown = layout == "columns"
        frame = (
            rows.frame() if shown else pd.DataFrame(schema.filled(rows.values), None, schema.names)
        )
        if with_dose:
            frame[schema.dose.name] = (
                schema.dose.show(rows.dose[:, 0]) if shown else rows.dose[:, 0]
            )
        return frame
    x = np.column_stack([rows.x, *doses])
    if layout == "array" or not x.shape[1]:
        return np.ascontiguousarray(x) if x.shape[1] else np.zeros((len(x), 1))
    names = [schema.encoded_name(j) for j in range(rows.x.shape[1])]
    dose = [f"{schema.dose.name}={each}" for each in (schema.dose.levels or ())[1:]]
    return pd.DataFrame(
        np.ascontiguousarray(x), None, names + (dose or [str(schema.dose.name)]) * with_dose
    )
