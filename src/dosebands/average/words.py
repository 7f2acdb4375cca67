"""A curve in words: its headline, its summary and its methods."""

from dataclasses import replace

import numpy as np

from dosebands._utils.summary import Summary
from dosebands._utils.wording import with_limits
from dosebands.average.curves import NEXT_TO_NOBODY, CurveEstimate
from dosebands.average.population import Population
from dosebands.diagnose import describe, reading
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.fit.fitted import Fit
from dosebands.population.dose_response import DoseResponse
from dosebands.presentation.association import (
    CAUSAL,
    change_sentence,
    population_words,
    test_sentences,
)
from dosebands.queries.dose_tests import missing_information

Answers = Population | DoseResponse


def quantity(population: Answers) -> str:
    return population_words(population.fit.schema, population.event)


def as_regression(population: Answers) -> DoseResponse:
    """The curve itself or, for the doubly robust one, the debiased curve that its tests use."""
    if isinstance(population, DoseResponse):
        return population
    return DoseResponse(population.fit, population.event, population.level, population.by)


def described(population: Answers) -> Fit:
    """The fit, with this curve's own fraction of missing information."""
    fraction = missing_information(as_regression(population))
    return replace(population.fit, missing_information=fraction)


def headline(population: Answers) -> list[str]:
    """The change across the middle half of the doses, and the test over all of them."""
    schema, regression = population.fit.schema, as_regression(population)
    low, high = regression.usual_pair()
    changes = population.contrasts(low, np.array([high]), "difference")
    sentences, excludes_zero = [], False
    for name, could_get in zip(population.names, population.could_get_both(low, high)):
        estimate, lower, upper = (changes[name][key][0] for key in ("estimate", "lower", "upper"))
        change = with_limits(estimate, lower, upper, lead=f"{population.level * 100:g}% CI ")
        among = "" if name is None else f", where {schema.label(population.by)} = {name}"
        sentences.append(change_sentence(schema, population.event, (low, high), change, among))
        if could_get < NEXT_TO_NOBODY:
            sentences.append("Next to nobody could get both doses, so that is extrapolation.")
        excludes_zero |= bool(lower > 0 or upper < 0)
    p_value = regression.overall_test().p_value
    if np.isfinite(p_value):
        sentences += test_sentences(p_value, excludes_zero)
    return [*sentences, CAUSAL]


def summary(
    estimated: CurveEstimate, population: Answers, diagnostics: DiagnosticTables
) -> Summary:
    fit, balance = described(population), diagnostics.balance
    rows = f"{len(population.rows):,}"
    facts = {
        "Estimand": f"the population's {quantity(population)}, if all got one dose",
        "Change": " ".join(headline(population)),
        "Method": estimated.title.removeprefix("Average curve: "),
        **describe.study_facts(fit),
        "Rows": f"{rows}, cross-fitted in {fit.plan.folds} folds" if fit.plan.folds else rows,
        **describe.model_facts(fit),
    }
    if not as_regression(population).debiased:
        facts.update(Rows=rows)
        del facts["Outcome model"], facts["Outcome scale"]
    if len(balance):
        worst = balance.loc[balance["after"].abs().idxmax()]
        facts["Balance"] = (
            f"the largest correlation of a covariate with the dose is "
            f"{balance['before'].abs().max():.2f} before weighting, and {abs(worst['after']):.2f} "
            f"after ({worst['covariate']})"
        )
    findings = [str(each) for each in diagnostics.findings]
    notes = {"Notes": estimated.notes} if estimated.notes else {}
    return Summary.of(
        fit.schema.title or estimated.title,
        facts,
        {**notes, diagnostics.verdict: findings},
        {reading.HEADING: reading.table(fit)},
    )
