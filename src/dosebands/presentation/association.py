"""What the study shows of the dose, in words: its size first, and then the tests."""

from collections.abc import Sequence

import numpy as np

from dosebands._utils.wording import with_limits
from dosebands.data import columns
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.fit.fitted import Fit
from dosebands.presentation.means import estimand_words
from dosebands.queries.dose_tests import SIGNIFICANT, p_values, tested

CAUSAL = "This is the dose's effect only if every confounder is among the covariates."


def sentence(fit: Fit) -> str:
    fit = tested(fit)
    any_effect, differs = p_values(fit)
    if np.isnan(any_effect):
        why = "was saved without its rows" if fit.data is None else "has too few held-out rows"
        return f"The dose was not tested, as this model {why}. Fit it again, on 20 rows or more."
    sentences, excludes_zero = [], None
    if fit.headline is not None and np.isfinite(fit.headline).all():
        low, high, estimate, lower, upper = fit.headline
        change = with_limits(estimate, lower, upper, lead="95% CI ")
        sentences.append(change_sentence(fit.schema, None, (low, high), change))
        excludes_zero = lower > 0 or upper < 0
    sentences += test_sentences(any_effect, excludes_zero)
    if differs < SIGNIFICANT:
        sentences.append(f"The association differs between people ({p_words(differs)}).")
    elif np.isfinite(differs):
        sentences.append(f"It is not shown to differ between people ({p_words(differs)}).")
    return " ".join([*sentences, CAUSAL])


def change_sentence(
    schema: Schema, event: Event | None, doses: Sequence[float], change: str, among: str = ""
) -> str:
    low, high = map(columns.label, schema.dose.show(np.array(doses)))
    return (
        f"From {schema.label(schema.dose.name)} {low} to {high}{among}, the adjusted "
        f"{population_words(schema, event)} changes by {change}."
    )


def population_words(schema: Schema, event: Event | None) -> str:
    if event is None and schema.person_time is not None:
        return (
            f"rate of {schema.label(schema.outcome)} per unit of {schema.label(schema.person_time)}"
        )
    return estimand_words(schema, event)


def test_sentences(p_value: float, excludes_zero: bool | None) -> list[str]:
    """The test over all doses, and why it differs from the contrast beside it, if it does."""
    if p_value < SIGNIFICANT:
        sentences = [f"Over all doses, the outcome varies with the dose ({p_words(p_value)})."]
        if excludes_zero is False:
            sentences.append(
                "That test also sees other doses, and effects that cancel between people, so it "
                "can find what this one contrast does not."
            )
        return sentences
    sentences = [
        f"No effect of the dose shows over all doses ({p_words(p_value)}). That is not proof of "
        "none: there may be too few rows, or the dose may have been adjusted to each person's own "
        "response (titrated)."
    ]
    if excludes_zero:
        sentences.append(
            "That test allows for every shape of the curve, so it needs more evidence than this "
            "one contrast does."
        )
    return sentences


def p_words(value: float) -> str:
    return "p < 0.001" if value < 0.001 else "p > 0.9" if value > 0.9 else f"p = {value:.2g}"
