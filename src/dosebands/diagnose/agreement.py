"""Checks that one row does not decide the curve, and that people's own estimates agree with it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dosebands._utils.wording import readable, with_limits
from dosebands.finding import Finding
from dosebands.inference.links import LOGIT
from dosebands.population.dose_response import DoseResponse

# People's estimates are shrunk, so they are held only to the curve's interval at this level.
_LEVEL = 0.998
_MOST_AVERAGED = 2000
# In fewer rows, some row often outweighs the rest by chance.
_LEAST_ROWS = 100


def influential_row(population: DoseResponse) -> Iterator[Finding]:
    """A row that moves the curve between the dose's quartiles by over one standard error.

    That is DFBETAS over 1, with the error of the other rows (Belsley, Kuh and Welsch 1980).
    """
    study, surface = population.study, population.surface
    if study.link is LOGIT or study.information < _LEAST_ROWS or population.by is not None:
        return
    low, high = population.usual_pair()
    doses = np.array([low, np.quantile(study.rows.given, 0.5, method="lower"), high])
    columns = surface.spline.columns(study.rows.schema.dose_scale.forward(doses))
    gradient = np.zeros((len(surface.glm.coefficients), 2))
    gradient[: columns.shape[1]] = np.diff(columns, axis=0).T
    squares = surface.glm.influence(gradient) ** 2
    outweighs = (squares > squares.sum(axis=0) - squares).any(axis=1)
    residual = np.abs(study.y - surface.glm.fitted)
    row = int((residual * outweighs).argmax())
    if not outweighs[row] or np.isclose(study.y[row], surface.glm.fitted[row]):
        return
    data, position = population.fit.require_data("the curve"), study.sample.position[row]
    others = replace(population.fit, data=data[data.sample.position != position])
    with_it = _change(population, low, high)
    without = _change(replace(population, fit=others), low, high)
    yield Finding(
        f"One extreme outcome outweighs all the others: row {data.labels[position]}, where "
        f"{study.rows.schema.outcome!r} is {readable(study.y[row])}.",
        f"The change across the middle half of the doses is {with_it} with it, and {without} "
        "without it.",
        "Check that value. If it is right, report both results.",
    )


def _change(population: DoseResponse, low: float, high: float) -> str:
    change = population.contrasts(low, np.array([high]), "difference")[None]
    return with_limits(change["estimate"][0], change["lower"][0], change["upper"][0])


def people_against_curve(population: DoseResponse) -> Iterator[Finding]:
    """The mean of m(x, high) - m(x, low) should lie within the curve's interval for that change."""
    study, doses = population.study, population.usual_pair()
    members = population.surface.members(0)[:_MOST_AVERAGED]
    means = study.held_out(study.rows[members].at(doses), members)
    weight, time = study.population_weight[members], study.person_time[members]
    averaged = weight @ (means[:, 1] - means[:, 0]) / (weight @ time)
    curve = population.at(doses, 0)
    change = curve[1:] - curve[:1]
    lower, upper = (each[0] for each in change.limits(change.critical_value(_LEVEL)))
    slack = 1e-9 * np.abs(study.y).max()
    if len(members) == _MOST_AVERAGED:
        # These people are a sample of the curve's, so allow three of their own standard errors.
        slack += 3 * np.std(means[:, 1] - means[:, 0]) / np.sqrt(len(members)) / time.mean()
    if averaged < lower - slack or averaged > upper + slack:
        yield Finding(
            f"Across the middle half of the doses, people's own estimates change by "
            f"{readable(averaged)} on average, and the population's curve by "
            f"{readable(change.values[0])}.",
            "The outcome model is off, so do not rely on a person's means and comparisons.",
            "Report the curve, which corrects for that model's error.",
        )
