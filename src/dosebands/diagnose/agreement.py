"""Checks that one row does not decide the curve, and that people's own estimates agree with it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dosebands._utils.arrays import Array
from dosebands._utils.wording import readable, with_limits
from dosebands.cautions.study import CHANCE
from dosebands.finding import Finding
from dosebands.inference.estimates import Estimates
from dosebands.inference.links import LOGIT
from dosebands.population.dose_response import DoseResponse

# People's estimates are shrunk, so they are held only to the curve's interval at this level.
_LEVEL = 0.998
_MOST_AVERAGED = 2000
# In fewer rows, some row often outweighs the rest by chance.
_LEAST_ROWS = 100
# A judgement: so many of the farthest doses show how long their tail is.
_TAIL = 20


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
    label, others = _without(population, row)
    with_it, without = _change(population, low, high), _change(others, low, high)
    yield Finding(
        f"One extreme outcome outweighs all the others: row {label}, where "
        f"{study.rows.schema.outcome!r} is {readable(study.y[row])}, far from what its dose and "
        "covariates predict.",
        f"The change across the middle half of the doses is {with_it} with it, and {without} "
        "without it.",
        "Check that value. If it is right, report both results.",
    )


def influential_dose(population: DoseResponse) -> Iterator[Finding]:
    """A dose beyond even a long tail, with a leverage over 1/2 on the slope and DFBETAS over 1.

    Its residual need not show it, as the curve bends to meet a dose that lies so far out.
    """
    study, dose = population.study, population.rows.schema.dose
    if dose.levels is not None or len(study.y) < _LEAST_ROWS or population.by is not None:
        return
    given, weight = study.rows.given[:, 0], study.population_weight
    squares = weight * (given - np.average(given, weights=weight)) ** 2
    row = int(squares.argmax())
    if 2 * squares[row] <= squares.sum() or _tail_chance(given) > CHANCE:
        return
    label, others = _without(population, row)
    with_it, without = population.slopes()[0], others.slopes()[0]
    if abs(with_it.values[0] - without.values[0]) > without.se[0]:
        yield Finding(
            f"One extreme dose outweighs all the others: row {label}, where {dose.name!r} is "
            f"{readable(given[row])}.",
            f"The slope is {_with_interval(with_it, population.level)} with it, and "
            f"{_with_interval(without, population.level)} without it.",
            "Check that value. If it is right, report a contrast between usual doses instead.",
        )


def _tail_chance(values: Array) -> float:
    """The chance, in a Pareto tail, that the farthest value lies so far beyond the next.

    With d_1 > d_2 > ... the distances from the median, s_j = j log(d_j / d_j+1) are independent
    exponentials (Hill 1975), so the chance is (1 + s_1 / (s_2 + ... + s_k+1))^-k.
    """
    distances = np.unique(np.abs(values - np.median(values)))
    farthest = distances[distances > 0][::-1][: _TAIL + 2]
    spacings = np.arange(1, len(farthest)) * -np.diff(np.log(farthest))
    if len(spacings) < 2:
        return 1.0
    return float((1 + spacings[0] / spacings[1:].sum()) ** -(len(spacings) - 1))


def _without(population: DoseResponse, row: int) -> tuple[str, DoseResponse]:
    """The row's label, and the regression on the other rows."""
    data, position = population.fit.require_data("the curve"), population.study.sample.position[row]
    others = replace(population.fit, data=data[data.sample.position != position])
    return data.labels[position], replace(population, fit=others)


def _with_interval(estimate: Estimates, level: float) -> str:
    figures = estimate.interval(level)
    return with_limits(figures["estimate"][0], figures["lower"][0], figures["upper"][0])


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
