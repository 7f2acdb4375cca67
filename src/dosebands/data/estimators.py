"""scikit-learn estimators, seeded and fitted on copies."""

from typing import Any

import numpy as np

from dosebands.arrays import Array
from dosebands.errors import InputError


def check_regressor(estimator: Any) -> None:
    usable = all(hasattr(estimator, name) for name in ("fit", "predict", "get_params"))
    if not usable or isinstance(estimator, type) or hasattr(estimator, "predict_proba"):
        raise InputError(
            f"{estimator!r} is not a scikit-learn regressor. Pass an instance of one, such as "
            "HistGradientBoostingRegressor()."
        )


def parameters_named(estimator: Any, name: str) -> list[str]:
    """The estimator's parameters of this name, also inside a pipeline."""
    return [key for key in estimator.get_params() if key.rpartition("__")[2] == name]


def fit_copy(estimator: Any, x: Array, y: Array, seed: int, **parameters: Any) -> Any:
    from sklearn.base import clone

    own = estimator.get_params()
    seeds = {key: seed for key in parameters_named(estimator, "random_state") if own[key] is None}
    return clone(estimator).set_params(**seeds, **parameters).fit(_never_empty(x), y)


def predict(estimator: Any, x: Array) -> Array:
    return np.asarray(estimator.predict(_never_empty(x)), dtype=float).reshape(len(x))


def _never_empty(x: Array) -> Array:
    return np.ascontiguousarray(x) if x.shape[1] else np.zeros((len(x), 1))
