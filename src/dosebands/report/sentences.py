"""The calculator's answers as sentences, in the study's own terms and units."""

import numpy as np

from dosebands._utils.wording import percent, readable, with_limits
from dosebands.data.columns import label
from dosebands.data.outcome import Event
from dosebands.data.schema import Schema
from dosebands.predict.flags import PLAIN_WORDS, reasons
from dosebands.predict.result import Result
from dosebands.presentation.choices import NO_EVIDENCE
from dosebands.presentation.means import estimand_words
from dosebands.presentation.registry import view_of
from dosebands.report.band_data import competing_risks

_INTERVAL = "95% confidence interval"


def _at(result: Result, place: int) -> str:
    schema = result.rows.schema
    dose = schema.dose.show(result.rows.given[0, place : place + 1])[0]
    return f"At {schema.label(schema.dose.name)} {label(dose)}"


def _no_answer(result: Result, place: int) -> str | None:
    if not result.predictions.unbounded[place]:
        return None
    why = reasons(result.predictions.flags[place : place + 1], PLAIN_WORDS)[0]
    return f"{_at(result, place)}, the study cannot tell: {why.replace('unbounded: ', '')}."


def _value(schema: Schema, value: float) -> str:
    kind = schema.outcome_type
    if kind.has_ordered_levels:
        return str(kind.show(np.array([value]))[0])
    return f"{kind.horizon:g} or later" if value >= kind.horizon else readable(value)


def of_band(result: Result, place: int) -> str:
    if refusal := _no_answer(result, place):
        return refusal
    schema, settings, bands = result.rows.schema, result.fit.settings, result.predictions
    low, middle, high = (
        _value(schema, each[place]) for each in (bands.lower, bands.estimate, bands.upper)
    )
    ends = {
        "both": f"between {low} and {high}",
        "upper": f"at most {high}",
        "lower": f"at least {low}",
    }
    return (
        f"{_at(result, place)}, {schema.label(schema.outcome)} would be {ends[settings.side]} for "
        f"{settings.confidence_level * 100:g} in 100 people like this, and typically {middle}."
    )


def of_risk(result: Result, place: int) -> str:
    if refusal := _no_answer(result, place):
        return refusal
    view = view_of(result)
    drawing = view.drawing()
    risk, low, high = (each[place] for each in (drawing.centre, drawing.lower, drawing.upper))
    limits = f" ({_INTERVAL} {percent(low)} to {percent(high)})" if np.isfinite(low) else ""
    said = f"{_at(result, place)}, the {view.quantity()} is {percent(risk)}{limits}."
    if result.rows.schema.outcome_type.competing:
        return f"{said} {_of_competing(result, place)}"
    return said


def _of_competing(result: Result, place: int) -> str:
    risks = competing_risks(result)
    if not len(risks):
        return "Another event may come first. This model does not give the chance of that."
    events = ", ".join(map(label, result.rows.schema.outcome_type.competing))
    return f"The chance that a competing event ({events}) comes first is {percent(risks[place])}."


def of_comparison(result: Result, place: int, reference: str, event: Event | None) -> str:
    if refusal := _no_answer(result, place):
        return refusal
    schema, drawing = result.rows.schema, view_of(result).drawing()
    is_risk = event is not None or schema.outcome_type.mean_is_risk
    change, low, high = (
        each[place] * (100 if is_risk else 1)
        for each in (drawing.centre, drawing.lower, drawing.upper)
    )
    size = with_limits(change, low, high, lead=f"{_INTERVAL} ")
    size = size.replace(" (", " percentage points (") if is_risk else size
    verdict = "The doses differ." if low > 0 or high < 0 else "The data cannot tell the two apart."
    return (
        f"{_at(result, place)} and not {reference}, the {estimand_words(schema, event)} changes by "
        f"{size}. {verdict if np.isfinite(low) else ''}"
    ).strip()


def of_choice(result: Result, aim: str) -> str:
    choice, schema = view_of(result).frame().iloc[0], result.rows.schema
    if choice["unbounded"]:
        return "The study has too few people like this to choose a dose."
    if not choice["informative"]:
        return NO_EVIDENCE
    said = f"For {aim}, the data point to {schema.label(schema.dose.name)} {label(choice['dose'])}."
    low, high = choice["window_low"], choice["window_high"]
    if low == high:
        return said
    low, high = (each if isinstance(each, str) else readable(each) for each in (low, high))
    return f"{said} The best dose may lie from {low} to {high}."


def of_range(result: Result) -> str:
    """The chance of the range that was aimed for, at the chosen dose."""
    drawing = view_of(result).drawing()
    chance = (drawing.chosen or {})["risk"][0]
    return f"At that dose, the {drawing.chosen_for} is {percent(chance)}."
