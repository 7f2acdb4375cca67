"""Intervals for people and doses. Each depends on the fit and its own question alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import joblib
import numpy as np

from dosebands import parallel
from dosebands.arrays import Array, pieces
from dosebands.conformal.quantile import rows_needed
from dosebands.conformal.sensitivity import breaking_gamma
from dosebands.data.schema import Rows
from dosebands.fit.calibrating import residuals_of
from dosebands.fit.fitted import Fit
from dosebands.predict import chances
from dosebands.predict.flags import UNBOUNDED, Flag, has, packed
from dosebands.predict.questions import Questions
from dosebands.progress import progress

_MOST_QUESTIONS = 50_000
_MOST_PEOPLE = 1_000
_MOST_AT_OWN_DOSES = 10_000
_LEAST_PEOPLE = 100


@dataclass(frozen=True, eq=False)
class Answers:
    """Flat arrays, by person and then dose. `fan` has a column for each quantile, if any."""

    estimate: Array
    lower: Array
    upper: Array
    effective_n: Array
    flags: Array
    mean: Array
    fan: Array

    @classmethod
    def joined(cls, parts: Sequence["Answers"]) -> "Answers":
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, which: Array) -> "Answers":
        return Answers(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def unbounded(self) -> Array:
        return has(self.flags, UNBOUNDED)


Work = Callable[[Questions], Answers]


def in_pieces(
    fit: Fit, rows: Rows, work: Work, n_jobs: int | None
) -> Iterator[tuple[slice, Answers]]:
    """The answers for some people at a time."""
    if len(rows) <= _LEAST_PEOPLE and rows.shape[1] * len(rows) <= _MOST_QUESTIONS:
        yield slice(0, len(rows)), work(Questions(fit, rows))
        return
    even = max(-(-len(rows) // joblib.effective_n_jobs(n_jobs)), _LEAST_PEOPLE)
    most = _MOST_PEOPLE if rows.grid else _MOST_AT_OWN_DOSES
    people = list(pieces(len(rows), min(even, most, _MOST_QUESTIONS // rows.shape[1])))
    with progress("Predicting", len(rows) if len(people) > 4 else 1) as advance:
        asked = [Questions(fit, rows[some]) for some in people]
        found = parallel.run(partial(_afresh, work), asked, n_jobs, prefer="threads")
        for some, answers in zip(people, found):
            advance(some.stop - some.start)
            yield some, answers


def _afresh(work: Work, asked: Questions) -> Answers:
    """On a copy, so that what is cached for one piece goes when the piece is done."""
    return work(Questions(asked.fit, asked.rows[:]))


def whole(fit: Fit, rows: Rows, work: Work, n_jobs: int | None) -> Answers:
    return Answers.joined([part for _, part in in_pieces(fit, rows, work, n_jobs)])


def answer(fit: Fit, rows: Rows, level: float | None, n_jobs: int | None) -> Answers:
    """The bands at `level`, or uncalibrated if that is None."""
    return whole(fit, rows, partial(bands, level), n_jobs)


def bands(level: float | None, asked: Questions) -> Answers:
    fit, forecast, side = asked.fit, asked.forecast, asked.fit.settings.side
    ends, effective_n = np.repeat([[-np.inf], [np.inf]], len(asked), axis=1), np.zeros(len(asked))
    if level is None:
        ends, effective_n[:] = forecast.unadjusted(), np.nan
    for block in asked.blocks() if level is not None else ():
        effective_n[block.questions] = block.weights.effective_n[block.which]
        wanted = {"both": (0, 1), "lower": (0,), "upper": (1,)}[side]
        for end, values in zip(wanted, forecast.ends(block, block.needed(level or 0), wanted)):
            ends[end, block.questions] = values

    (lower, upper), (low, high) = ends, fit.settings.bounds
    open_below = ~np.isfinite(lower) & (side != "upper")
    open_above = ~np.isfinite(upper) & (side != "lower")
    lower[open_below], upper[open_above] = -np.inf, np.inf
    unbounded, crossed = open_below | open_above, lower > upper
    lower[crossed] = upper[crossed] = (lower[crossed] + upper[crossed]) / 2
    aim = level or fit.settings.confidence_level
    found = {
        Flag.CUT: open_below & np.isfinite(low) | open_above & np.isfinite(high),
        Flag.FEW_EFFECTIVE: ~unbounded & (effective_n < rows_needed(aim) - 0.5),
        Flag.CROSSED: crossed,
    }
    flags = packed(found) | asked.why_unbounded(unbounded, aim) | asked.cautions()
    values = np.array([forecast.estimate, lower, upper, forecast.mean(residuals_of(fit))])
    estimate, lower, upper, mean = np.clip(values, *fit.bounds)
    plain = Answers(estimate, lower, upper, effective_n, flags, mean, np.zeros((len(asked), 0)))
    return _of_its_kind(plain, asked, level)


def _of_its_kind(plain: Answers, asked: Questions, level: float | None) -> Answers:
    """Whole ends for a count, the possible values for 0 or 1, and no time past the horizon."""
    kind = asked.fit.schema.outcome_type
    if kind.kind == "time":
        upper = np.where(np.isinf(plain.upper), np.inf, np.minimum(plain.upper, kind.horizon))
        estimate, lower = (np.minimum(each, kind.horizon) for each in (plain.estimate, plain.lower))
        reached = packed({Flag.AT_HORIZON: (upper == kind.horizon) | (lower == kind.horizon)})
        return replace(
            plain, estimate=estimate, lower=lower, upper=upper, flags=plain.flags | reached
        )
    if not kind.whole:
        return plain
    # No whole number lies between an end and its rounding, so rounding inward loses nothing.
    estimate, lower, upper = np.rint(plain.estimate), np.ceil(plain.lower), np.floor(plain.upper)
    if kind.kind == "binary" and level is not None:
        risk = chances.calibrated(asked)[0]
        risk = np.where(np.isnan(risk), plain.mean, risk)
        # A value is ruled out only if both the band and the risk rule it out.
        lower = np.where(risk < level, 0.0, lower)
        upper = np.where(risk > 1 - level, 1.0, upper)
        plain, estimate = replace(plain, mean=risk), 1.0 * (risk > 0.5)
    empty = lower > upper
    nearest = np.clip(estimate, upper, lower)
    lower, upper = np.where(empty, nearest, lower) + 0.0, np.where(empty, nearest, upper)
    return replace(plain, estimate=estimate, lower=lower, upper=upper)


def breaking_points(fit: Fit, rows: Rows, below: float, above: float) -> tuple[Array, Array]:
    """The gamma past which each interval leaves [above, below], and whether by turning unbounded.

    Then next to no row speaks against the bound, and only a larger sample could say more.
    """
    (low, high), kind = fit.bounds, fit.schema.outcome_type
    if kind.whole:
        below, above = np.floor(below) + 1 - 1e-9, np.ceil(above) - 1 + 1e-9
    # A bound that outcome_bounds already keeps cannot fail.
    bounds = [(0, above)] * bool(above > low) + [(1, below)] * bool(below < high)
    supports, spent = [], []
    for some in pieces(len(rows), min(_MOST_PEOPLE, _MOST_QUESTIONS // rows.shape[1])):
        asked = Questions(fit, rows[some])
        support, runs_out = np.full(len(asked), 0.0 if bounds else 1.0), np.zeros(len(asked), bool)
        for block in asked.blocks() if bounds else ():
            sides = [(asked.forecast.band(block, end), bound) for end, bound in bounds]
            weight = np.min([p.weight_within(block, lists, b) for (p, lists), b in sides], axis=0)
            support[block.questions] = weight / np.maximum(block.total + block.own, 1e-300)
            runs_out[block.questions] = block.total - weight <= block.own
        supports.append(support)
        spent.append(runs_out)
    gamma = breaking_gamma(np.concatenate(supports), fit.settings.confidence_level)
    return gamma, np.concatenate(spent)
