"""The average dose-response curve: what a dose does to a population's mean, not to one person."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosebands import checks
from dosebands.average import curves
from dosebands.average.paper_estimators import METHODS
from dosebands.data.basis import Features
from dosebands.data.reading import Sample
from dosebands.errors import InputError, listing, warn
from dosebands.fit import study
from dosebands.fit.seeds import settled, shuffle
from dosebands.fit.settings import Settings
from dosebands.gps import GpsModel, Normal
from dosebands.outcome import OutcomeModel
from dosebands.wording import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """The mean outcome if everybody got each dose. Made by `average_curve`."""

    def __init__(self, estimated: curves.Estimated, sample: Sample) -> None:
        self._estimated, self._sample = estimated, sample

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_table" in state:  # pickled by 0.1.0
            state["_estimated"] = curves.Estimated(state["_table"], state["_title"], None)
        self.__dict__.update(state)

    def to_frame(self) -> pd.DataFrame:
        """One row per dose: `dose`, `estimate`, `lower`, `upper`, `se` and the bootstrap's `draws`.

        The default method adds `band_lower` and `band_upper`, which hold at all these doses at
        once, and `could_get`, the share of people for whom the data support that dose.
        """
        return self._estimated.table.copy()

    def contrast(self, a: float, b: float) -> pd.Series:
        """The change in the mean from dose `a` to dose `b`: `estimate`, `lower`, `upper`, `se`."""
        if self._estimated.contrast is None:
            raise InputError(
                "This curve is from version 0.1.0, and has no contrasts. Run it again."
            )
        doses = self._sample.rows.schema.read_doses([a, b])
        _warn_if_outside(doses, self._sample)
        found = self._estimated.contrast(doses)
        figures = {name: float(found[name][0]) for name in ("estimate", "lower", "upper", "se")}
        return pd.Series(figures, name=f"from {doses[0]:g} to {doses[1]:g}")

    def balance(self) -> pd.DataFrame:
        """Each covariate's correlation with the dose, `before` and `after` weighting."""
        if self._estimated.balance is None:
            raise InputError('Only method="doubly_robust" reports balance. Use that one.')
        return self._estimated.balance.copy()

    def plot(self, *, ax: "Axes | None" = None, points: int = 250) -> "Axes":
        """Draw the curve over a sample of the observed `points`."""
        from dosebands.report.curve_plot import plot_curve

        checks.whole("points", points, least=0)
        known = self._sample[self._sample.known]
        return plot_curve(self._estimated, known[shuffle(len(known), 0)[:points]], ax)

    def __repr__(self) -> str:
        found = self._estimated
        table = found.table.to_string(index=False, max_rows=12, float_format=short)
        return "\n".join([found.title, table, *found.notes])

    def _repr_html_(self) -> str:
        found = self._estimated
        table = found.table.to_html(index=False, max_rows=12, float_format=short)
        notes = "".join(f"<p>{escape(note)}</p>" for note in found.notes)
        return f"<p>{escape(found.title)}</p>{table}{notes}"


def average_curve(
    data: pd.DataFrame,
    outcome: Any,
    dose: Any,
    covariates: Sequence[Any] | None = None,
    *,
    method: str = "doubly_robust",
    doses: Any = None,
    confidence_level: float = 0.95,
    bootstrap: int | None = None,
    features: Features = None,
    bandwidth: float | None = None,
    dose_scale: str | None = None,
    categorical: Sequence[Any] = (),
    missing: str = "error",
    random_state: int | None = 0,
    n_jobs: int | None = -1,
    outcome_model: OutcomeModel | None = None,
    gps: GpsModel | None = None,
    weights: Any = None,
    cluster: Any = None,
    event: Any = None,
    horizon: float | None = None,
    labels: Mapping[Any, str] | None = None,
    title: str | None = None,
) -> Curve:
    """Estimate the mean outcome if everybody got each dose.

    Its interval is for that mean. For one person's outcome use `ConformalDoseResponse`, whose
    arguments of the same names mean the same. For a 0/1 outcome the mean is the risk, and for a
    time it is the mean time up to the horizon.

    Args:
        method: "doubly_robust", which is right if the model of the outcome or that of the dose is.
            Or one of the paper's: "hirano_imbens", "msm", "subclassification", "gam", "spline",
            "kernel" or "local_linear".
        bootstrap: The number of resamples, or 0 for no interval. By default 5,000 for the doubly
            robust band, and 200 for the paper's methods.
        features: The terms of a normal GPS's mean, as for `gps.Normal`.
        bandwidth: For the default method, on the dose's normal score, and chosen by itself. For
            the two kernel methods, on `dose_scale`, and by default 1.06 sd n^(-1/5).
    """
    checks.one_of("method", method, ("doubly_robust", *METHODS))
    robust = method == "doubly_robust"
    draws = (5000 if robust else 200) if bootstrap is None else bootstrap
    checks.whole("bootstrap", draws, least=0)
    if bandwidth is not None:
        checks.positive("bandwidth", bandwidth)
        if method not in ("doubly_robust", "kernel", "local_linear"):
            warn(f"method={method!r} has no kernel, so bandwidth= has no effect. Leave it out.")
    newer: dict[str, Any] = {"outcome_model": outcome_model, "gps": gps, "weights": weights}
    newer.update(cluster=cluster, event=event, horizon=horizon)
    newer = {name: value for name, value in newer.items() if value is not None}
    if not robust and (newer or missing == "impute"):
        named = listing(newer) or 'missing="impute"'
        raise InputError(f"method={method!r} cannot be combined with {named}. Use the default one.")
    if features is not None and gps is not None:
        raise InputError("features= describes a normal GPS. Give it or gps=, not both.")
    settings = Settings(
        outcome,
        dose,
        covariates,
        confidence_level=confidence_level,
        dose_scale=dose_scale,
        # A model that the user names is fitted to the outcome as it is.
        outcome_scale="steady" if outcome_model is None else None,
        categorical=categorical,
        missing=missing,
        random_state=random_state,
        n_jobs=n_jobs,
        labels=labels,
        title=title,
        **({**newer, "gps": Normal(features)} if features is not None else newer),
    )
    settings = replace(settings, random_state=settled(random_state))
    sample = _read(settings, data, 2 if robust else 4)
    grid = None if doses is None else sample.rows.schema.read_doses(doses)
    if grid is not None:
        _warn_if_outside(grid, sample)
    given = settings, sample, grid, draws, bandwidth
    found = (
        curves.doubly_robust(*given) if robust else curves.of_the_paper(*given, method, features)
    )
    return Curve(found, sample)


def _read(settings: Settings, data: pd.DataFrame, least_values: int) -> Sample:
    sample, notes = study.read_observed(settings, data)
    rows = sample.rows
    values = len(np.unique(rows.given))
    if rows.schema.dose.levels is not None or values < least_values or len(rows) < 20:
        raise InputError(
            f"An average curve needs 20 rows and a numeric dose with at least {least_values} "
            "values. For a few classes, compare bands from ConformalDoseResponse."
        )
    for note in notes:
        warn(note)
    study.warn_of(settings, data, sample)
    return sample


def _warn_if_outside(doses: np.ndarray, sample: Sample) -> None:
    if doses.min() < sample.rows.given.min() or doses.max() > sample.rows.given.max():
        warn(
            "Some doses lie outside the data, where a curve is extrapolation, and the default "
            "method gives none. Leave them out."
        )
