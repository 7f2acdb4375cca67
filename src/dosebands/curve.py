"""The average dose-response curve: what a dose does to a population's mean, not to one person."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands import checks, parallel
from dosebands.arrays import Array, pieces
from dosebands.average.paper_estimators import METHODS, Estimator
from dosebands.data.basis import Features, frozen_features
from dosebands.data.reading import Sample
from dosebands.errors import InputError, warn
from dosebands.fit.doses import even_doses
from dosebands.fit.seeds import settled, shuffle
from dosebands.fit.settings import Settings
from dosebands.fit.study import read_observed
from dosebands.gps import Normal
from dosebands.gps.suiting import suited_to
from dosebands.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """An average curve with pointwise bootstrap confidence intervals. Made by `average_curve`."""

    def __init__(self, table: pd.DataFrame, title: str, sample: Sample) -> None:
        self._table, self._title, self._sample = table, title, sample

    def to_frame(self) -> pd.DataFrame:
        """One row per dose: `dose`, `estimate`, `lower`, `upper`, `se` and the usable `draws`."""
        return self._table.copy()

    def plot(self, *, ax: "Axes | None" = None, points: int = 250) -> "Axes":
        """Draw the curve over a sample of the observed `points`."""
        from dosebands.report.curve_plot import plot_curve

        checks.whole("points", points, least=0)
        shown = self._sample[shuffle(len(self._sample), 0)[:points]]
        return plot_curve(self._table, self._title, shown, ax)

    def __repr__(self) -> str:
        return f"{self._title}\n{self._table.to_string(index=False, max_rows=12)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._title)}</p>{self._table.to_html(index=False, max_rows=12)}"


def average_curve(
    data: pd.DataFrame,
    outcome: Any,
    dose: Any,
    covariates: Sequence[Any] | None = None,
    *,
    method: str = "hirano_imbens",
    doses: Any = None,
    confidence_level: float = 0.95,
    bootstrap: int = 200,
    features: Features = None,
    bandwidth: float | None = None,
    dose_scale: str | None = None,
    categorical: Sequence[Any] = (),
    missing: str = "error",
    random_state: int | None = 0,
    n_jobs: int | None = -1,
) -> Curve:
    """Estimate the mean outcome if everybody got each dose, under a normal GPS.

    Its interval is for that mean. For one person's outcome use `ConformalDoseResponse`, whose
    arguments of the same names mean the same.

    Args:
        method: "hirano_imbens", "msm", "subclassification", "gam", "spline", "kernel" or
            "local_linear".
        bootstrap: The number of resamples, or 0 for no interval.
        features: The terms of the GPS's mean, as for `gps.Normal`.
        bandwidth: For the two kernel methods, on `dose_scale`. By default 1.06 sd n^(-1/5).
    """
    checks.one_of("method", method, tuple(METHODS))
    checks.whole("bootstrap", bootstrap, least=0)
    settings = Settings(
        outcome,
        dose,
        covariates,
        confidence_level=confidence_level,
        dose_scale=dose_scale,
        categorical=categorical,
        missing=missing,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    sample, notes = read_observed(settings, data)
    rows, schema = sample.rows, sample.rows.schema
    _check_dose(sample)
    for note in notes:
        warn(note)
    if bandwidth is None:
        bandwidth = 1.06 * rows.dose.std(ddof=1) * len(rows) ** -0.2
    checks.positive("bandwidth", bandwidth)
    grid = even_doses(rows) if doses is None else schema.read_doses(doses)
    if grid.min() < rows.given.min() or grid.max() > rows.given.max():
        warn("Some doses lie outside the data, where the curve is extrapolation. Leave them out.")
    scaled, seed = schema.dose_scale.forward(grid), settled(random_state)
    estimator = Estimator(method, sample, frozen_features(features), scaled, bandwidth, seed)
    estimate = estimator.estimate(sample)
    if not np.isfinite(estimate).all():
        raise InputError(
            f"method={method!r} has no estimate at {(~np.isfinite(estimate)).sum()} of the doses: "
            "its terms are collinear, or no row is near. Try another method or a larger bandwidth."
        )
    intervals = _bootstrap(estimator, bootstrap, confidence_level, n_jobs)
    title = f"Average curve: {METHODS[method]}"
    title += f", {confidence_level * 100:g}% bootstrap interval" if bootstrap else ""
    return Curve(pd.DataFrame({"dose": grid, "estimate": estimate, **intervals}), title, sample)


def _check_dose(sample: Sample) -> None:
    rows = sample.rows
    if rows.schema.dose.levels is not None or len(np.unique(rows.given)) < 4 or len(rows) < 20:
        raise InputError(
            "An average curve needs 20 rows and a numeric dose with at least 4 values. "
            "For a few classes, compare bands from ConformalDoseResponse."
        )
    if suited_to(Normal(), rows)[1]:
        warn(
            "Many doses share one value, which the normal GPS behind these estimators cannot "
            "describe, so the curve may be biased. Estimate it among the other rows."
        )


def _bootstrap(
    estimator: Estimator, draws: int, level: float, n_jobs: int | None
) -> dict[str, Array]:
    batches = [range(some.start, some.stop) for some in pieces(draws, 20)]
    found = [np.zeros((0, len(estimator.grid)))]
    with progress("Bootstrapping", draws) as advance:
        for batch in parallel.run(estimator.resampled, batches, n_jobs, prefer="processes"):
            found.append(batch)
            advance(len(batch))
    curves = pd.DataFrame(np.vstack(found)).replace([-np.inf, np.inf], np.nan)
    failed = int(curves.isna().any(axis=1).sum())
    if failed:
        warn(
            f"{failed} of {draws} resamples gave no estimate at some dose, so the interval may be "
            "too narrow there. Try another method, or a larger bandwidth."
        )
    return {
        "lower": curves.quantile((1 - level) / 2).to_numpy(),
        "upper": curves.quantile((1 + level) / 2).to_numpy(),
        "se": curves.std().to_numpy(),
        "draws": curves.count().to_numpy(),
    }
