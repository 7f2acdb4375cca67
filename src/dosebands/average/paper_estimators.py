"""Average dose-response curves, and their bootstrap."""

import warnings
from dataclasses import dataclass

import numpy as np

from dosebands import rbridge
from dosebands.arrays import Array
from dosebands.data.basis import Basis, Features, least_squares
from dosebands.data.reading import Sample
from dosebands.errors import InputError, RError, RSetupError, RWarning
from dosebands.fit.seeds import seed_for
from dosebands.gps.base import check_spread

METHODS = {
    "hirano_imbens": "Hirano–Imbens",
    "msm": "marginal structural model",
    "subclassification": "subclassification",
    "gam": "smooth (GAM) surface",
    "spline": "additive spline surface",
    "kernel": "kernel-weighted mean",
    "local_linear": "local linear",
}

_SUBCLASSES = 5


@dataclass(frozen=True, eq=False)
class Estimator:
    """One method on one sample. `grid` and `bandwidth` are on the model's dose scale."""

    method: str
    sample: Sample
    features: Features
    grid: Array
    bandwidth: float
    random_state: int

    def estimate(self, sample: Sample) -> Array:
        rows, dose = sample.rows, sample.rows.dose[:, 0]
        # Columns are chosen anew each time, as a resample can lose a rare category.
        x = Basis.fit(rows, self.features, dose, with_dose=False).matrix(rows)
        coefficients, sd = least_squares(x, dose)
        check_spread(sd, rows)
        if self.method == "subclassification":
            return _subclassified(x @ coefficients[1:, 0], dose, sample.y, self.grid)
        arguments = {"x": x, "dose": dose, "y": sample.y, "grid": self.grid}
        return rbridge.call("curve_fit", method=self.method, bandwidth=self.bandwidth, **arguments)[
            "curve"
        ]

    def resampled(self, draws: range) -> Array:
        """Draws by doses. Each draw has its own seed, so who computes it does not matter."""
        curves = np.full((len(draws), len(self.grid)), np.nan)
        for curve, draw in zip(curves, draws):
            random = np.random.RandomState(seed_for(self.random_state, "bootstrap", draw))
            rows = random.randint(len(self.sample), size=len(self.sample))
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", RWarning)
                    curve[:] = self.estimate(self.sample[rows])
            except RSetupError:
                raise
            except (RError, InputError):
                continue  # left as NaN, which the caller counts and reports
        return curves


def _subclassified(propensity: Array, dose: Array, y: Array, grid: Array) -> Array:
    """A quadratic in each fifth of the propensity function, averaged by the fifths' sizes."""
    edges = np.quantile(propensity, np.arange(1, _SUBCLASSES) / _SUBCLASSES)
    subclass, curve = np.searchsorted(edges, propensity), np.zeros(len(grid))
    for inside in (subclass == each for each in np.unique(subclass)):
        if len(np.unique(dose[inside])) < 3:
            return np.full(len(grid), np.nan)
        curve += inside.mean() * np.polynomial.Polynomial.fit(dose[inside], y[inside], 2)(grid)
    return curve
