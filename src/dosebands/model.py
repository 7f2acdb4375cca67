"""The model that users hold. It only wires the parts together."""

from collections.abc import Iterator
from dataclasses import fields, replace
from os import PathLike
from typing import Any

import pandas as pd

from dosebands import checks
from dosebands.assignment import Assignment
from dosebands.bands import Bands
from dosebands.diagnose import describe
from dosebands.diagnose.diagnostics import Diagnostics, diagnose
from dosebands.diagnose.evaluation import evaluate
from dosebands.errors import InputError, NotFittedError, warn
from dosebands.fit import fitting, seeds, splitting
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import Plan, Settings, as_names
from dosebands.gps import GpsModel
from dosebands.parity import export
from dosebands.predict.asking import Asker
from dosebands.predict.result import Result
from dosebands.storage import model_file
from dosebands.summary import Summary


class ConformalDoseResponse(Settings):
    """Prediction bands for one person's outcome at each dose, from observational data.

    With no unmeasured confounding, and a right GPS or right outcome quantiles, an interval holds
    the outcome with probability `confidence_level`. That is dose by dose, on average over people
    and the assignment: not for a whole curve at once, nor for a dose picked from it.

    Args:
        outcome, dose: Column names. The dose holds numbers, or a few named classes.
        covariates: The confounders. By default every other column but identifiers and dates.
        confidence_level: The share of outcomes that the intervals should hold.
        side: "both", "upper" or "lower".
        outcome_model: From `dosebands.outcome`, or a scikit-learn regressor.
        gps: From `dosebands.gps`.
        assignment: From `dosebands.assignment`, or a frozen SciPy distribution.
        dose_scale: None, "log" or "log1p". Doses are still given and shown in their own units.
        outcome_scale: None, "log1p", "asinh", or "auto" to choose on the training rows.
        outcome_bounds: What the outcome cannot pass, such as `(0, None)`. Nothing else cuts a band.
        categorical: Columns whose numbers are codes. Text and `category` columns need no marking.
        groups: Columns within whose every group the guarantee should hold.
        missing: "error", or "drop" to leave out incomplete rows and say how many.
        random_state: The seed of the split and of every fit. None draws one and records it.
        n_jobs: Cores to use, -1 for all. It never changes a result.
    """

    _fitted: tuple[Fit, Diagnostics] | None = None

    def fit(
        self,
        data: pd.DataFrame,
        calibration: pd.DataFrame | None = None,
        *,
        calibration_share: float = 0.5,
        folds: int | None = None,
        trim: bool = False,
    ) -> "ConformalDoseResponse":
        """Split the rows, fit on one part and calibrate on the other. Returns the model.

        Args:
            calibration: Held-out rows of your own. Then all of `data` trains.
            calibration_share: The share of `data` to calibrate on.
            folds: Use CV+ with this many folds instead of a split, for a small study.
            trim: Leave out the rows outside the overlap.
        """
        plan = Plan(calibration_share, folds, trim, own_split=calibration is not None)
        settings = self._settings(random_state=seeds.settled(self.random_state))
        dealt, notes = splitting.split(settings, plan, data, calibration)
        return self._adopt(fitting.fit(settings, plan, dealt, notes))

    def reweight(
        self, *, gps: GpsModel | None = None, assignment: Assignment | None = None
    ) -> "ConformalDoseResponse":
        """A new model with this one's split and outcome fit, but another GPS or assignment."""
        old = self._asker().fit
        settings = replace(
            old.settings,
            gps=old.settings.gps if gps is None else gps,
            assignment=old.settings.assignment if assignment is None else assignment,
            n_jobs=self.n_jobs,
        )
        return _unfitted(settings)._adopt(fitting.reweighted(old, settings))

    def predict_bands(
        self, people: pd.DataFrame, doses: Any = None, *, gamma: float = 1.0, adjust: bool = True
    ) -> Bands:
        """Every person at every dose.

        Args:
            doses: In the data's units. By default 25 steps across the middle 96% of the doses.
            gamma: Allow for hidden confounding that makes the weights wrong by up to this factor.
            adjust: False gives the outcome model's own quantiles, with no guarantee, to compare.
        """
        asker = self._asker(gamma, adjust)
        return self._bands(asker.whole(*asker.on_grid(people, doses)))

    def iter_bands(
        self, people: pd.DataFrame, doses: Any = None, *, gamma: float = 1.0, adjust: bool = True
    ) -> Iterator[Bands]:
        """`predict_bands` for up to a thousand people at a time, in bounded memory."""
        asker = self._asker(gamma, adjust)
        return map(self._bands, asker.in_pieces(*asker.on_grid(people, doses)))

    def predict_interval(
        self, rows: pd.DataFrame, *, gamma: float = 1.0, adjust: bool = True
    ) -> Bands:
        """Each row at the dose in its own dose column."""
        asker = self._asker(gamma, adjust)
        return self._bands(asker.whole(*asker.at_own_doses(rows)))

    def predict_paths(
        self,
        rows: pd.DataFrame,
        along: Any,
        arm: Any = "arm",
        *,
        gamma: float = 1.0,
        adjust: bool = True,
    ) -> Bands:
        """Bands along paths on which covariates change with the dose.

        Args:
            rows: One row per person, arm and step, with the covariates and dose at that step.
                The index says who the person is.
            along: The column that orders the steps, such as years from now.
            arm: The column that names the path, such as "quit" or "continue".
        """
        return self._bands(self._asker(gamma, adjust).paths(rows, along, arm))

    def predict_effects(
        self, people: pd.DataFrame, doses: Any = None, *, reference: Any, gamma: float = 1.0
    ) -> Bands:
        """Y(dose) - Y(reference) for new people, neither outcome being known."""
        return self._bands(self._asker(gamma).effects(people, doses, reference))

    def observed_effects(
        self, data: pd.DataFrame, *, reference: Any, cross_fits: int = 5, gamma: float = 1.0
    ) -> Bands:
        """Y - Y(reference) for the people of a study: what their dose cost or gained them.

        The model is fitted anew on `data`, `cross_fits` times, so that nobody's interval has
        seen their own outcome. Pass the whole study, and pick people from the result.
        """
        checks.whole("cross_fits", cross_fits, least=2)
        return self._bands(self._asker(gamma).observed_effects(data, reference, cross_fits))

    def evaluate(self, held_out: pd.DataFrame, by: Any = None) -> pd.DataFrame:
        """Weighted coverage, median width and unbounded share on rows that `fit` never saw.

        Overall, by third of the dose, by group, and by any columns in `by`.
        """
        return evaluate(self._asker().fit, held_out, as_names(by), self.n_jobs)

    def diagnostics(self) -> Diagnostics:
        """Whether to trust the bands: a verdict, findings, and the tables behind them."""
        return self._state()[1]

    def summary(self) -> Summary:
        """What was fitted, chosen and set aside, and what the diagnostics found."""
        fit, found = self._asker().fit, self.diagnostics()
        lists = {"Notes": describe.notes(fit)} if describe.notes(fit) else {}
        lists[found.verdict] = [str(finding) for finding in found.findings]
        return Summary.of("Conformal dose-response model", describe.facts(fit, found), lists)

    def save(self, path: str | PathLike[str], *, keep_data: bool = True) -> None:
        """Write a file that `load` opens without R.

        It holds the study's rows, which `reweight` and `export_r` need, unless `keep_data` is off.
        """
        fit = self._asker().fit
        model_file.write(path, fit if keep_data else replace(fit, data=None), self.diagnostics())

    def export_r(
        self,
        folder: str | PathLike[str],
        people: pd.DataFrame | None = None,
        doses: Any = None,
        *,
        own_doses: bool = False,
        gamma: float = 1.0,
        adjust: bool = True,
    ) -> None:
        """Write the data, split, seeds, settings and a plain-R script that gives the same table.

        The table is that of `predict_bands(people, doses)`, by default for five calibration
        rows, or with `own_doses` that of `predict_interval(people)`.
        """
        if own_doses and doses is not None:
            raise InputError("Give doses or own_doses, not both.")
        asker = self._asker(gamma, adjust)
        people = export.some_people(asker.fit) if people is None else people
        rows, ids = asker.at_own_doses(people) if own_doses else asker.on_grid(people, doses)
        export.write(folder, asker.whole(rows, ids))

    def __repr__(self) -> str:
        state = "fitted" if self._fitted else "not fitted"
        return f"<{describe.call(self)}, {state}>"

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_() if self._fitted else None

    def _settings(self, **changes: Any) -> Settings:
        return Settings(**{**_arguments(self), **changes})

    def _adopt(self, fit: Fit) -> "ConformalDoseResponse":
        self._fitted = fit, diagnose(fit)
        for finding in self.diagnostics().findings:
            if finding.serious:
                warn(str(finding))
        return self

    def _state(self) -> tuple[Fit, Diagnostics]:
        if self._fitted is None:
            raise NotFittedError("This model is not fitted yet. Call model.fit(data) first.")
        return self._fitted

    def _asker(self, gamma: float = 1.0, adjust: bool = True) -> Asker:
        return Asker(self._state()[0], self.n_jobs, gamma, adjust)

    def _bands(self, result: Result) -> Bands:
        return Bands(result, self.diagnostics())


def load(path: str | PathLike[str]) -> ConformalDoseResponse:
    """Open a model written by `save`. Needs no R, and runs no code from the file."""
    fit, diagnostics = model_file.read(path)
    model = _unfitted(fit.settings)
    model._fitted = fit, diagnostics
    return model


def _arguments(settings: Settings) -> dict[str, Any]:
    return {field.name: getattr(settings, field.name) for field in fields(Settings)}


def _unfitted(settings: Settings) -> ConformalDoseResponse:
    return ConformalDoseResponse(**_arguments(settings))
