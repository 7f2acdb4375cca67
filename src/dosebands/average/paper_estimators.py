"""The average curves of the paper's appendix, and their bootstrap."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands import rbridge
from dosebands._utils import parallel
from dosebands._utils.arrays import Array, pieces
from dosebands._utils.progress import progress
from dosebands.data.basis import Basis, Features, least_squares
from dosebands.data.reading import Sample
from dosebands.errors import InputError, RError, RSetupError, RWarning, warn
from dosebands.fit.seeds import seed_for
from dosebands.gps import Normal
from dosebands.gps.base import check_spread
from dosebands.gps.suiting import suited_to

METHODS = {
    "hirano_imbens": "Hirano–Imbens",
    "msm": "marginal structural model",
    "subclassification": "subclassification",
    "gam": "smooth (GAM) surface",
    "spline": "additive spline surface",
    "kernel": "kernel-weighted mean",
    "local_linear": "local linear",
}

# These keep over a tenth of the confounding in the simplest linear scenario: see docs/choosing.md.
BIASED = ("hirano_imbens", "gam", "spline", "subclassification", "kernel")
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


def check_dose(sample: Sample) -> None:
    rows = sample.rows
    if suited_to(Normal(), rows)[1]:
        warn(
            "Many doses share one value, which the normal GPS behind these estimators cannot "
            "describe, so the curve may be biased. Use the default method."
        )


def bootstrap(estimator: Estimator, draws: int, n_jobs: int | None) -> pd.DataFrame:
    """Draws by doses."""
    batches = [range(some.start, some.stop) for some in pieces(draws, 20)]
    replicates = [np.zeros((0, len(estimator.grid)))]
    with progress("Bootstrapping", draws) as advance:
        for batch in parallel.run(estimator.resampled, batches, n_jobs, prefer="processes"):
            replicates.append(batch)
            advance(len(batch))
    curves = pd.DataFrame(np.vstack(replicates)).replace([-np.inf, np.inf], np.nan)
    failed = int(curves.isna().any(axis=1).sum())
    if failed:
        warn(
            f"{failed} of {draws} resamples gave no estimate at some dose, so the interval may be "
            "too narrow there. Try another method, or a larger bandwidth."
        )
    return curves


def percentiles(curves: pd.DataFrame, level: float) -> dict[str, Array]:
    return {
        "lower": curves.quantile((1 - level) / 2).to_numpy(),
        "upper": curves.quantile((1 + level) / 2).to_numpy(),
        "se": curves.std().to_numpy(),
        "draws": curves.count().to_numpy(),
    }
