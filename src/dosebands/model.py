"""The model that users hold. It only wires the parts together."""

from collections.abc import Iterator
from dataclasses import fields, replace
from os import PathLike
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.summary import Summary
from dosebands.assignment import Assignment
from dosebands.compat import old_layouts  # noqa: F401 (registers what older files hold)
from dosebands.compat.old_calls import keeps_plain_ends
from dosebands.compat.old_fits import with_residuals
from dosebands.curve import of_fit
from dosebands.diagnose import describe, methods, reading
from dosebands.diagnose.diagnostics import diagnose, in_words
from dosebands.diagnose.evaluation import evaluate
from dosebands.errors import InputError, NotFittedError, warn
from dosebands.fit import changes, fitting, seeds, splitting
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import Plan, Settings, as_names
from dosebands.fit.study import unstacked
from dosebands.gps import GpsModel
from dosebands.parity import export
from dosebands.parity.export import ParityTables
from dosebands.population.dose_response import DoseResponse
from dosebands.predict.dose_range import dose_range
from dosebands.predict.predictor import Predictor
from dosebands.predict.query import Query
from dosebands.predict.result import Result
from dosebands.presentation.association import sentence
from dosebands.presentation.registry import view_of
from dosebands.queries.band import Band
from dosebands.queries.choice import Choice
from dosebands.queries.comparison import Comparison
from dosebands.queries.dose_tests import can_test, dose_tests, tested
from dosebands.queries.effects import Effect, observed
from dosebands.queries.levels import Levels
from dosebands.queries.mean import Mean
from dosebands.queries.quantiles import Quantile
from dosebands.queries.risk import Risk, stated_event
from dosebands.queries.rule import DosingRule, evaluated
from dosebands.queries.survival import Survival
from dosebands.results.bands import Bands
from dosebands.results.base import BaseResult
from dosebands.results.choices import Choices
from dosebands.results.curve import Curve
from dosebands.results.diagnostics import Diagnostics
from dosebands.results.means import Comparisons, Means
from dosebands.results.profiles import LevelProbabilities, SurvivalCurves
from dosebands.results.quantiles import Quantiles
from dosebands.results.risks import Risks
from dosebands.results.validation import Validation
from dosebands.storage import model_file
from dosebands.storage.without_rows import without_rows
from dosebands.transport.recalibration import recalibrated
from dosebands.transport.validation import validate

R = TypeVar("R", bound=BaseResult)


class ConformalDoseResponse(Settings):
    """Prediction bands for one person's outcome at each dose, from observational data.

    With no unmeasured confounding, and a right model of the dose or of the outcome, about
    `confidence_level` of the intervals that are given hold the outcome. That is dose by dose and on
    average over people: not for a whole curve at once, nor for a dose picked from it. A dose that
    such a person does not get has no band.

    Attributes:
        outcome: A column of numbers or counts, of 0/1 or yes/no, or with `event` of times.
        dose: A column of numbers, or of a few named classes.
        covariates: The confounders. By default every other column but identifiers and dates.
        confidence_level: The share of outcomes that the intervals should hold.
        side: "both", "upper" or "lower".
        outcome_model: From `dosebands.outcome`, or a scikit-learn regressor.
        gps: The model of who gets which dose, from `dosebands.gps`.
        assignment: Which doses a band applies to: from `dosebands.assignment`, or a frozen SciPy
            distribution.
        dose_scale: None, "log" or "log1p". Doses are still given and shown in their own units.
        outcome_scale: None, "log1p" or "asinh"; or "steady" or "auto" to choose on the training
            rows, by likelihood or by pinball loss.
        outcome_bounds: What the outcome cannot pass, such as `(0, None)`.
        categorical: Columns whose numbers are codes. Text and `category` columns need no marking.
        groups: Columns within whose every group the guarantee should hold.
        missing: "error"; "multiple" for multiple imputation, by R's mice; "drop" to leave those
            rows out; or "impute" to fill in a constant, which leaves them confounded.
        imputations: How many copies to impute, by default 20. Or the column that numbers your own
            copies, stacked in one table.
        random_state: The seed of the folds and of every fit. None draws one and records it.
        n_jobs: Cores to use, -1 for all. It never changes a result.
        recipe: "paper" for Sampson and Chan's parts and half split, wherever you name no other.
        dose_limits: The lowest and highest possible dose, each a number, a column or None.
        outcome_kind: "number", "binary", "count" or "ordered", if the values should not decide.
        event: The column that is 1 where the outcome is the time of an event, 0 where censored.
        horizon: With `event`, the last time for which bands and risks are given.
        weights: The column of survey weights.
        cluster: The column that says which rows share a site, a family or a person.
        strata: The column of a survey's strata. Clusters are counted within each.
        event_value: The value of `event`, or of a two-valued outcome, that means the event.
        competing: Values of `event` that rule the event out, such as death. Any other is censoring.
        entry: The column of times at which people entered the study, if not at time 0.
        person_time: The column of times over which a count was taken. The curve is then a rate,
            and a person's answers are for the time in their row.
        labels: Words for columns, for plots and reports. By default a file's own.
        title: The study's name, for reports.
    """

    _fitted: tuple[Fit, Diagnostics] | None = None
    _as_fitted: dict[str, Any] | None = None

    def fit(
        self,
        data: pd.DataFrame,
        calibration: pd.DataFrame | None = None,
        *,
        calibration_share: float | None = None,
        folds: int | str | None = "auto",
        trim: bool = False,
    ) -> "ConformalDoseResponse":
        """Fit and calibrate. Returns the model.

        By default the rows are assigned to five folds, or ten in a study of under 3,000, so that
        every row both trains and calibrates.

        Args:
            calibration: Held-out rows of your own. Then all of `data` trains.
            calibration_share: Split once, and calibrate on this share of `data`.
            folds: Another number of folds, or None for one half split.
            trim: Leave out the rows outside the overlap.
        """
        if self._fitted is not None and (self._as_fitted is None or self._fitted[0].origin):
            warn(
                "fit() starts afresh, and discards all that this model had learnt. To keep that, "
                "and adapt it to these rows, use recalibrate."
            )
        settings = self._settings(random_state=seeds.settled(self.random_state))
        data, copies = unstacked(settings, data)
        own, rows = calibration is not None, len(data) if isinstance(data, pd.DataFrame) else 0
        plan = Plan.asked(settings, rows, calibration_share, folds, trim, own)
        names_split = own or calibration_share is not None or folds != "auto"
        plain_ends = keeps_plain_ends(settings, plan, rows, names_split)
        folded, notes, cautions = splitting.split(
            settings, plan, data, calibration, plain_ends, copies
        )
        return self._adopt(replace(fitting.fit(settings, plan, folded, notes), cautions=cautions))

    def reweight(
        self, *, gps: GpsModel | None = None, assignment: Assignment | None = None
    ) -> "ConformalDoseResponse":
        """A new model with this one's split and outcome fit, but another GPS or assignment."""
        predictor = self._predictor()
        old = replace(predictor.fit, schema=predictor.schema)
        settings = replace(
            old.settings,
            gps=old.settings.gps if gps is None else gps,
            assignment=old.settings.assignment if assignment is None else assignment,
            n_jobs=self.n_jobs,
            labels=self.labels,
            title=self.title,
            recipe=None,
        )
        return _unfitted(settings)._adopt(fitting.reweighted(old, settings, gps is None))

    def predict_bands(
        self, people: pd.DataFrame, doses: Any = None, *, gamma: float = 1.0, adjust: bool = True
    ) -> Bands:
        """Every person at every dose.

        Args:
            doses: In the data's units. By default round numbers across the middle 96% of the doses.
            gamma: Allow for hidden confounding that makes the weights wrong by up to this factor.
            adjust: False gives the outcome model's own quantiles, with no guarantee, to compare.
        """
        return self._ask(Bands, Band.stated(gamma, adjust), people, doses)

    def iter_bands(
        self, people: pd.DataFrame, doses: Any = None, *, gamma: float = 1.0, adjust: bool = True
    ) -> Iterator[Bands]:
        """`predict_bands` for up to a thousand people at a time, in bounded memory."""
        predictor, query = self._predictor(), Band.stated(gamma, adjust)
        return map(self._bands, predictor.in_pieces(query, *predictor.on_grid(people, doses)))

    def predict_mean(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        *,
        gamma: float = 1.0,
        confidence_level: float = 0.95,
    ) -> Means:
        """The mean outcome of people like each one, with a confidence interval, at every dose."""
        return self._ask(Means, Mean(gamma=gamma, confidence_level=confidence_level), people, doses)

    def predict_risk(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        *,
        above: Any = None,
        below: Any = None,
        gamma: float = 1.0,
        confidence_level: float = 0.95,
    ) -> Risks:
        """The chance of an outcome over `above`, at or under `below`, or both, at every dose.

        A 0/1 outcome needs neither. For a time, `below=5` is the risk of the event by time 5, and
        the default is the risk by the horizon. `gamma` widens the confidence interval.
        """
        event = stated_event(self._state()[0].schema, above, below)
        query = Risk(event=event, gamma=gamma, confidence_level=confidence_level)
        return self._ask(Risks, query, people, doses)

    def predict_survival(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        times: Any = None,
        *,
        gamma: float = 1.0,
        confidence_level: float = 0.95,
    ) -> SurvivalCurves:
        """Survival and the risk of the event by each of `times`: by default ten, to the horizon."""
        query = Survival.stated(
            self._state()[0], times, gamma=gamma, confidence_level=confidence_level
        )
        return self._ask(SurvivalCurves, query, people, doses)

    def predict_levels(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        *,
        gamma: float = 1.0,
        confidence_level: float = 0.95,
    ) -> LevelProbabilities:
        """The chance of each level of an ordered outcome, at every dose."""
        query = Levels.stated(self._state()[0], gamma=gamma, confidence_level=confidence_level)
        return self._ask(LevelProbabilities, query, people, doses)

    def compare(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        *,
        reference: Any,
        scale: str = "difference",
        above: Any = None,
        below: Any = None,
        gamma: float = 1.0,
        confidence_level: float = 0.95,
    ) -> Comparisons:
        """The change in the mean from the `reference` dose, as a "difference" or a "ratio".

        With `above` or `below` it is the change in that risk.
        """
        how = {"gamma": gamma, "confidence_level": confidence_level, "scale": scale}
        query = Comparison.stated(self._predictor(), reference, above, below, **how)
        return self._ask(Comparisons, query, people, doses)

    def average_curve(
        self,
        doses: Any = None,
        *,
        by: Any = None,
        above: Any = None,
        below: Any = None,
        method: str = "debiased",
        confidence_level: float = 0.95,
    ) -> Curve:
        """The population's mean at each dose, from the fit in hand. It needs no R.

        It gives the numbers that `dosebands.average_curve` does with the same settings and seed.
        `by` must be a covariate, and `method` is "debiased" or "regression".
        """
        return of_fit(self._current_fit(), method, doses, confidence_level, by, above, below)

    def dose_tests(self) -> pd.DataFrame:
        """The `p_value` of "any effect" of the dose, and of one that "differs between people".

        Both come from the average curve. The second is about differences in the outcome's own
        units. A large p-value is no proof of no effect.
        """
        fit = self._state()[0]
        if fit.data is None and fit.p_values is None:
            warn(sentence(fit))
        return dose_tests(fit)

    def choose_dose(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        *,
        aim: Any = "high",
        enough: float | None = None,
        gamma: float = 1.0,
        confidence_level: float = 0.95,
    ) -> Choices:
        """The best dose that each person could get, its window, and a band for that choice.

        It is evidence from observational data, and no prescription.

        Args:
            doses: Those to choose from, such as tablet sizes. By default a fine grid.
            aim: "high" or "low", for the mean or a 0/1 outcome's risk. Or a range, such as `(2, 3)`
                or `(None, 140)`, for the best chance of an outcome over the first and up to the
                second.
            enough: Choose the lowest dose at which the aim has this chance.
        """
        predictor = self._predictor()
        rule = DosingRule.stated(predictor, aim, enough, doses)
        query = Choice.of(predictor.fit, rule, gamma, confidence_level)
        return self._ask(Choices, query, people, predictor.schema.dose.show(np.array(rule.doses)))

    def rule_value(
        self,
        aim: Any = "high",
        *,
        doses: Any = None,
        enough: float | None = None,
        confidence_level: float = 0.95,
    ) -> pd.DataFrame:
        """The mean outcome under `choose_dose`'s rule, under the best single dose, and as given.

        Each row is evaluated under the rule of a fit that has not seen it. For a range, the outcome
        is being within it. Whoever a rule cannot answer keeps the dose that they got.
        """
        predictor = self._predictor()
        predictor.fit.require_data("rule_value")
        rule = DosingRule.stated(predictor, aim, enough, doses)
        return evaluated(predictor.fit, rule).table(confidence_level)

    def predict_quantiles(
        self,
        people: pd.DataFrame,
        doses: Any = None,
        levels: Any = (0.1, 0.25, 0.5, 0.75, 0.9),
        *,
        gamma: float = 1.0,
    ) -> Quantiles:
        """The outcome's quantiles at any `levels`, for every person at every dose."""
        return self._ask(Quantiles, Quantile.stated(self._state()[0], levels, gamma), people, doses)

    def dose_range(self, people: pd.DataFrame, *, gamma: float = 1.0) -> pd.DataFrame:
        """The `lowest` and `highest` dose at which each person gets a band, or NaN if at none."""
        predictor = self._predictor()
        level = Band.stated(gamma, True).level(predictor.fit)
        return dose_range(predictor.fit, *predictor.on_grid(people, None), level)

    def predict_interval(
        self, rows: pd.DataFrame, *, gamma: float = 1.0, adjust: bool = True
    ) -> Bands:
        """Each row at the dose in its own dose column."""
        predictor = self._predictor()
        return self._bands(predictor.run(Band.stated(gamma, adjust), *predictor.at_own_doses(rows)))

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
        return self._bands(self._predictor().paths(Band.stated(gamma, adjust), rows, along, arm))

    def predict_effects(
        self, people: pd.DataFrame, doses: Any = None, *, reference: Any, gamma: float = 1.0
    ) -> Bands:
        """Y(dose) - Y(reference) for new people, neither outcome being known."""
        return self._ask(Bands, Effect.against(self._predictor(), reference, gamma), people, doses)

    def observed_effects(
        self, data: pd.DataFrame, *, reference: Any, cross_fits: int = 5, gamma: float = 1.0
    ) -> Bands:
        """Y - Y(reference) for the people of a study: what their dose cost or gained them.

        The model is fitted anew on `data`, `cross_fits` times, so that nobody's interval has
        seen their own outcome. Pass the whole study, and pick people from the result.
        """
        checks.whole("cross_fits", cross_fits, least=2)
        predictor = self._predictor()
        query = Effect.against(predictor, reference, gamma)
        return self._bands(observed(predictor, query, data, cross_fits))

    def evaluate(self, held_out: pd.DataFrame, by: Any = None) -> pd.DataFrame:
        """Coverage among the answered, the share answered and width, on rows that `fit` never saw.

        Overall, by third of the dose, by group, and by any columns in `by`. A 0/1 outcome or a time
        also gets the Brier score, and a row for each fifth of the predicted risk.
        """
        predictor = self._predictor()
        return evaluate(predictor.fit, held_out, as_names(by), predictor.missing, self.n_jobs)

    def diagnostics(
        self,
        rows: pd.DataFrame | None = None,
        *,
        weights: Any = None,
        cluster: Any = None,
        strata: Any = None,
    ) -> Any:
        """Whether to trust the bands: a verdict, findings, and the tables behind them.

        With another site's `rows`, it gives a `Validation`: whether to use the model there. The
        other arguments are as for `recalibrate`.
        """
        predictor = self._predictor()
        if rows is None:
            return in_words(self._state()[1], predictor.schema)
        design = {"weights": weights, "cluster": cluster, "strata": strata}
        return Validation(**vars(validate(self._current_fit(), rows, design, predictor.missing)))

    def recalibrate(
        self,
        rows: pd.DataFrame,
        *,
        weights: Any = None,
        cluster: Any = None,
        strata: Any = None,
        title: str | None = None,
    ) -> "ConformalDoseResponse":
        """A new model for another site, calibrated on its `rows`. This one is left as it is.

        Args:
            weights: The site's column of survey weights. By default it is the study's, if the rows
                have one of that name. So are `cluster` and `strata`.
            title: The site's name.
        """
        fit = self._current_fit()
        design = {"weights": weights, "cluster": cluster, "strata": strata}
        fit = replace(fit, settings=replace(fit.settings, missing=self._predictor().missing))
        local = recalibrated(fit, rows, design, title)
        return _unfitted(local.settings)._adopt(local)

    def methods(self) -> str:
        """A paragraph for a paper's methods section, true to this fit, with its references."""
        predictor = self._predictor()
        return methods.paragraph(predictor.fit, predictor.schema)

    def summary(self) -> Summary:
        """What was fitted, chosen and set aside, and what the diagnostics found."""
        predictor, diagnostics = self._predictor(), self._state()[1]
        fit = replace(predictor.fit, schema=predictor.schema)
        lists = {"Notes": describe.notes(fit)} if describe.notes(fit) else {}
        lists[diagnostics.verdict] = [str(finding) for finding in diagnostics.findings]
        return Summary.of(
            fit.schema.title or "Conformal dose-response model",
            describe.facts(fit, diagnostics),
            lists,
            {reading.HEADING: reading.table(fit)},
        )

    def save(self, path: str | PathLike[str], *, keep_data: bool = True) -> None:
        """Write a file that `load` opens without R.

        It holds the study's rows, which `reweight` and `export_r` need, unless `keep_data` is off.
        """
        predictor = self._predictor()
        state = replace(predictor.fit, schema=predictor.schema), self._state()[1]
        model_file.write(path, *(state if keep_data else without_rows(*state)))

    def export_r(
        self,
        folder: str | PathLike[str],
        people: pd.DataFrame | None = None,
        doses: Any = None,
        *,
        own_doses: bool = False,
        gamma: float = 1.0,
        adjust: bool = True,
        levels: Any = None,
        above: Any = None,
        below: Any = None,
        reference: Any = None,
        scale: str = "difference",
        aim: Any = None,
        enough: float | None = None,
        confidence_level: float = 0.95,
        times: Any = None,
    ) -> None:
        """Write the data, split, seeds, settings and a plain-R script that gives the same table.

        The table is that of `predict_bands(people, doses)`, by default for five calibration
        rows, or with `own_doses` that of `predict_interval(people)`. With `levels` it also holds
        the quantiles, and with `above` or `below`, or a 0/1 outcome or a time, the risks. With
        `reference` it holds the comparisons, and with `times` the risk by each. With `aim`, R
        repeats the choices among `doses` and the rule's value.
        """
        if own_doses and (doses is not None or aim is not None):
            raise InputError(
                "Give doses or own_doses, not both. An aim needs doses to choose from."
            )
        predictor = self._predictor()
        people = export.some_people(predictor.fit) if people is None else people
        rule = None if aim is None else DosingRule.stated(predictor, aim, enough, doses)
        doses = doses if rule is None else predictor.schema.dose.show(np.array(rule.doses))
        rows, ids = (
            predictor.at_own_doses(people) if own_doses else predictor.on_grid(people, doses)
        )
        queries = export.queries(
            predictor,
            Band.stated(gamma, adjust),
            levels=levels,
            above=above,
            below=below,
            reference=reference,
            scale=scale,
            rule=rule,
            confidence_level=confidence_level,
            times=times,
        )
        export.write(folder, ParityTables([predictor.run(each, rows, ids) for each in queries]))

    def __repr__(self) -> str:
        state = "fitted" if self._fitted else "not fitted"
        return f"<{describe.call(self)}, {state}>"

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_() if self._fitted else None

    def _settings(self, **changes: Any) -> Settings:
        return Settings(**{**_arguments(self), **changes})

    def _adopt(self, fit: Fit) -> "ConformalDoseResponse":
        self._fitted = _diagnosed(fit)
        self._as_fitted = _arguments(self)
        for finding in self._fitted[1].findings:
            if finding.serious:
                warn(str(finding))
        return self

    def _state(self) -> tuple[Fit, Diagnostics]:
        if self._fitted is None:
            raise NotFittedError("This model is not fitted yet. Call model.fit(data) first.")
        if self._fitted[0].failed is None and self._fitted[0].data is not None:
            # An earlier release checked only the band.
            self._fitted = _diagnosed(with_residuals(self._fitted[0]))
        return self._fitted

    def _predictor(self) -> Predictor:
        fit = self._state()[0]
        now, then = _arguments(self), self._as_fitted or _arguments(fit.settings)
        return Predictor(fit, self.n_jobs, *changes.since_fit(fit, now, then))

    def _current_fit(self) -> Fit:
        """With the labels and the cores as they now are."""
        predictor = self._predictor()
        settings = replace(predictor.fit.settings, n_jobs=self.n_jobs)
        return replace(predictor.fit, schema=predictor.schema, settings=settings)

    def _ask(self, result_class: type[R], query: Query, people: pd.DataFrame, doses: Any) -> R:
        predictor = self._predictor()
        result = predictor.run(query, *predictor.on_grid(people, doses))
        for alert in view_of(result).alerts():
            warn(alert)
        return result_class(result, self._state()[1])

    def _bands(self, result: Result) -> Bands:
        return Bands(result, self._state()[1])


def load(path: str | PathLike[str]) -> ConformalDoseResponse:
    """Open a model written by `save`. Needs no R, and runs no code from the file."""
    fit, diagnostics = model_file.read(path)
    model = _unfitted(fit.settings)
    model._fitted = fit, diagnostics
    return model


def _diagnosed(fit: Fit) -> tuple[Fit, Diagnostics]:
    population = DoseResponse(fit) if can_test(fit) else None
    fit = tested(fit, population)
    diagnostics = Diagnostics(**vars(diagnose(fit, population)))
    return replace(fit, failed=diagnostics.failed), diagnostics


def _arguments(settings: Settings) -> dict[str, Any]:
    return {field.name: getattr(settings, field.name) for field in fields(Settings)}


def _unfitted(settings: Settings) -> ConformalDoseResponse:
    return ConformalDoseResponse(**_arguments(settings))
