"""Intervals for people and doses. Each depends on the fit and its own question alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial

import joblib
import numpy as np

from dosebands import parallel
from dosebands.arrays import Array, pieces
from dosebands.conformal.quantile import rows_needed
from dosebands.conformal.sensitivity import breaking_gamma
from dosebands.data.schema import Rows
from dosebands.fit.fitted import Fit
from dosebands.predict.ends import CrossEnds, SplitEnds
from dosebands.predict.flags import Flag
from dosebands.predict.weights import blocks
from dosebands.progress import progress

_MOST_QUESTIONS = 50_000
_MOST_PEOPLE = 1_000
_LEAST_PEOPLE = 100

# A dose this much less likely than the assignment's likeliest is one it would hardly give.
_LOG_UNLIKELY = np.log(1e-3)


@dataclass(frozen=True, eq=False)
class Answers:
    """Flat arrays, by person and then dose."""

    estimate: Array
    lower: Array
    upper: Array
    effective_n: Array
    flags: Array

    @classmethod
    def joined(cls, parts: Sequence["Answers"]) -> "Answers":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def take(self, which: Array) -> "Answers":
        return Answers(*(getattr(self, field.name)[which] for field in fields(self)))


def answer_in_pieces(
    fit: Fit, rows: Rows, level: float | None, n_jobs: int | None
) -> Iterator[tuple[slice, Answers]]:
    """The answers at `level`, or uncalibrated if that is None, some people at a time."""
    even = -(-len(rows) // joblib.effective_n_jobs(n_jobs))
    size = min(max(even, _LEAST_PEOPLE), _MOST_PEOPLE, _MOST_QUESTIONS // rows.shape[1])
    people = list(pieces(len(rows), size))
    work = partial(_answer, fit, level)
    with progress("Predicting", len(rows) if len(people) > 4 else 1) as advance:
        found = parallel.run(work, [rows[some] for some in people], n_jobs, prefer="threads")
        for some, answers in zip(people, found):
            advance(some.stop - some.start)
            yield some, answers


def answer(fit: Fit, rows: Rows, level: float | None, n_jobs: int | None) -> Answers:
    return Answers.joined([part for _, part in answer_in_pieces(fit, rows, level, n_jobs)])


def breaking_points(fit: Fit, rows: Rows, below: float, above: float) -> Array:
    """For each question, the gamma past which its interval leaves [above, below]."""
    low, high = fit.settings.bounds
    # A bound that outcome_bounds already keeps cannot fail.
    bounds = [(0, above)] * (above > low) + [(1, below)] * (below < high)
    supports = []
    for some in pieces(len(rows), min(_MOST_PEOPLE, _MOST_QUESTIONS // rows.shape[1])):
        method = _method(fit, rows[some])
        support = np.full(len(method.estimate), 0.0 if bounds else 1.0)
        for block in blocks(fit, rows[some]) if bounds else ():
            weight = np.min([method.support(block, *bound) for bound in bounds], axis=0)
            support[block.questions] = weight / np.maximum(block.total + block.own, 1e-300)
        supports.append(support)
    return breaking_gamma(np.concatenate(supports), fit.settings.confidence_level)


def _method(fit: Fit, rows: Rows) -> SplitEnds:
    predicted = np.stack([learner.model.predict(rows).reshape(3, -1) for learner in fit.learners])
    return (SplitEnds if len(predicted) == 1 else CrossEnds)(fit, predicted)


def _answer(fit: Fit, level: float | None, rows: Rows) -> Answers:
    method = _method(fit, rows)
    count = len(method.estimate)
    ends = np.repeat([[-np.inf], [np.inf]], count, axis=1)
    effective_n, calibrating = np.zeros((2, count))
    if level is None:
        ends, effective_n[:] = method.unadjusted(), np.nan
    else:
        for block in blocks(fit, rows):
            ends[:, block.questions] = method.ends(block, level)
            effective_n[block.questions] = block.effective_n
            calibrating[block.questions] = block.weights.shape[1]

    (lower, upper), side, (low, high) = ends, fit.settings.side, fit.settings.bounds
    open_below = ~np.isfinite(lower) & (side != "upper")
    open_above = ~np.isfinite(upper) & (side != "lower")
    lower[open_below], upper[open_above] = -np.inf, np.inf
    unbounded, crossed = open_below | open_above, lower > upper
    lower[crossed] = upper[crossed] = (lower[crossed] + upper[crossed]) / 2
    needed = rows_needed(level or fit.settings.confidence_level)
    found = {
        Flag.FEW_ROWS: unbounded & (calibrating < needed),
        Flag.RARE_DOSE: unbounded & (calibrating >= needed),
        Flag.CUT: open_below & np.isfinite(low) | open_above & np.isfinite(high),
        Flag.FEW_EFFECTIVE: ~unbounded & (effective_n < needed - 0.5),
        Flag.CROSSED: crossed,
        **{flag: rows.spread(where).ravel() for flag, where in _outside(fit, rows).items()},
    }
    flags = sum(int(flag) * where for flag, where in found.items())
    estimate, lower, upper = (np.clip(each, low, high) for each in (method.estimate, lower, upper))
    return Answers(estimate, lower, upper, effective_n, np.asarray(flags, dtype=np.uint16))


def _outside(fit: Fit, rows: Rows) -> dict[Flag, Array]:
    least, most = fit.dose_range
    found = {
        Flag.OUTSIDE_DOSES: (rows.given < least) | (rows.given > most),
        Flag.OUTSIDE_OVERLAP: ~fit.overlap.contains(rows)[:, None],
    }
    log_h = fit.weighting.assignment.log_density(rows)
    if log_h.any():
        calibration, masses = fit.calibration, fit.weighting.gps[0].masses
        # A density and a probability are in different units, so only a zero rules a mass out.
        smooth = ~np.isin(calibration.dose, fit.schema.dose_scale.forward(masses))
        likeliest = (calibration.log_weight + calibration.log_gps)[smooth].max(initial=-np.inf)
        floor = np.where(np.isin(rows.given, masses), -np.inf, likeliest + _LOG_UNLIKELY)
        found[Flag.OUTSIDE_ASSIGNMENT] = log_h <= floor
    return found
