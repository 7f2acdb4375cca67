"""A fit with nothing in it that belongs to one row: what `keep_data=False` saves.

The calibration rows are pooled into cells of neighbouring doses. A cell keeps its count, its mean
dose, its total weight and a histogram of its scores. These are laid out as stand-in rows, so that
every query reads them as it reads real ones.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from dosebands._utils.arrays import Array, relative_weights
from dosebands.data.schema import DoseRows
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.errors import listing, warn
from dosebands.fit.factors import CensoringWeights, Factor, UnderObservation
from dosebands.fit.fitted import Calibration, Fit
from dosebands.predict.predictions import predict_all
from dosebands.queries.band import Band
from dosebands.queries.dose_tests import tested
from dosebands.smooth.fitting import thinned
from dosebands.smooth.hazard import Hazard

LEAST_IN_CELL = 20
_MOST_CELLS, _SCORE_STEPS, _TIME_STEPS = 100, 150, 25
_CHECKED_ROWS, _MOST_MOVE = 200, 0.02


def without_rows(fit: Fit, diagnostics: DiagnosticTables) -> tuple[Fit, DiagnosticTables]:
    diagnostics = replace(diagnostics, largest_weights=diagnostics.largest_weights[:0])
    if fit.calibration.efficiency is not None:
        return fit, diagnostics
    pooled = _in_cells(tested(fit))
    if fit.data is not None:
        _warn_if_moved(fit, pooled, fit.data.sample.rows)
    return pooled, diagnostics


def _warn_if_moved(fit: Fit, pooled: Fit, rows: DoseRows) -> None:
    first_at_mass = [(rows.given[:, 0] == each).argmax() for each in fit.weighting.gps[0].masses]
    checked = np.arange(len(rows))[thinned(len(rows), _CHECKED_ROWS)]
    some = rows[np.union1d(checked, first_at_mass).astype(int)]
    before, after = (predict_all(each, some, Band.stated(1.0, True), 1) for each in (fit, pooled))
    lost = np.unique(some.given[after.unbounded & ~before.unbounded, 0])
    lost = lost[np.isin(lost, fit.weighting.gps[0].masses)]
    if len(lost):
        warn(
            "Without the rows, some people get no answer at the dose "
            f"{listing(fit.schema.dose.show(lost))}, "
            f"as a class of under {LEAST_IN_CELL} rows is pooled with its neighbour. To keep those "
            "answers, save with keep_data=True."
        )
    given = ~(before.unbounded | after.unbounded)
    old, new = (np.stack([each.lower, each.upper])[:, given] for each in (before, after))
    ends = np.isfinite(old) & np.isfinite(new)
    # A one-sided band's width is twice its reach from the estimate.
    width = 2 * np.abs(old - before.estimate[given])[ends].sum()
    moved = np.abs(old[ends] - new[ends]).sum() / (width or np.inf)
    if moved > _MOST_MOVE:
        warn(
            f"Without the rows, bands' ends move by {moved:.1%} of their width on average, as so "
            "few rows pool coarsely. For the same bands, save with keep_data=True."
        )


def _in_cells(fit: Fit) -> Fit:
    old, residuals = fit.calibration, fit.residuals
    dose, log_weight, log_gps, score, signed, probability, fold = np.zeros((7, len(old.score)))
    squares = np.zeros(2)
    for number, cell in enumerate(_cells(old)):
        logs, count = old.log_weight[cell], len(cell)
        weight = relative_weights(logs) if np.isfinite(logs).any() else np.ones(count)
        squares += weight.sum() ** 2 / (weight @ weight), count
        # Each cell rounds at another point, so that the roundings cancel.
        shares = (np.arange(count) + (0.5 + number * 0.618034) % 1) / count
        dose[cell] = old.dose[cell].mean() if np.ptp(old.dose[cell]) else old.dose[cell][0]
        log_weight[cell] = logsumexp(logs) - np.log(count)
        if np.isfinite(logs).any():
            log_gps[cell] = logsumexp(logs + old.log_gps[cell]) - logsumexp(logs)
        score[cell] = _quantiles(old.score[cell], weight, shares)
        fold[cell] = (np.arange(count) + number) % len(fit.learners)
        if residuals is not None and residuals.probability is not None:
            probability[cell] = _quantiles(residuals.probability[cell], weight, shares)
            signed[cell] = np.average(residuals.signed[cell], weights=weight)
        elif residuals is not None:
            signed[cell] = _quantiles(residuals.signed[cell], weight, shares)
    for own in (old.group == each for each in np.unique(old.group)):
        score[own] = _spread_as(score[own], log_weight[own], old.score[own], old.log_weight[own])
    score = _on_grid(score)
    order = np.lexsort([dose, score, old.group])
    calibration = replace(
        old,
        score=score[order],
        dose=dose[order],
        log_weight=log_weight[order],
        log_gps=log_gps[order],
        fold=fold[order].astype(int),
        row=np.arange(len(order)),
        cluster=_cluster_sizes(old),
        efficiency=float(squares[0] / squares[1]),
    )
    if residuals is not None and residuals.probability is not None:
        probability = _on_grid(probability[order])
        signed = signed[order] + _miss_by_risk(residuals.probability, residuals.signed, probability)
        signed = np.clip(probability + signed, 0, 1) - probability
        residuals = replace(residuals, signed=signed, probability=probability)
    elif residuals is not None:
        signed = _on_grid(signed) if len(residuals.nodes) else ndtr(_on_grid(ndtri(signed)))
        residuals = replace(residuals, signed=signed[order])
    horizon = fit.schema.outcome_type.horizon
    factors = tuple(_coarse(each, horizon) for each in fit.weighting.factors)
    return replace(
        fit,
        data=None,
        calibration=calibration,
        residuals=residuals,
        weighting=replace(fit.weighting, factors=factors),
    )


def _cells(calibration: Calibration) -> Iterator[Array]:
    """Runs of a group's doses. Equal doses stay together, and a common one stands alone."""
    for group in np.unique(calibration.group):
        rows = np.flatnonzero(calibration.group == group)
        rows = rows[np.argsort(calibration.dose[rows], kind="stable")]
        counts = np.unique(calibration.dose[rows], return_counts=True)[1].tolist()
        size, cuts, at = max(LEAST_IN_CELL, len(rows) // _MOST_CELLS), [0], 0
        for count in counts:
            held = at - cuts[-1]
            full = held >= size or held >= LEAST_IN_CELL and count >= size
            if full and len(rows) - at >= LEAST_IN_CELL:
                cuts.append(at)
            at += count
        yield from np.split(rows, cuts[1:])


def _quantiles(values: Array, weight: Array, shares: Array) -> Array:
    order = np.argsort(values, kind="stable")
    places = np.searchsorted(np.cumsum(weight[order]), shares * weight.sum())
    return values[order[np.minimum(places, len(order) - 1)]]


def _spread_as(scores: Array, log_weight: Array, real: Array, real_log_weight: Array) -> Array:
    """In the same order, but with the real scores' overall distribution, which cells blur."""
    if not np.isfinite(log_weight).any():
        return scores
    order, shares = np.argsort(scores, kind="stable"), np.zeros(len(scores))
    weight = relative_weights(log_weight)[order]
    shares[order] = (np.cumsum(weight) - weight / 2) / weight.sum()
    return _quantiles(real, relative_weights(real_log_weight), shares)


def _on_grid(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    ends = np.quantile(finite, [0.05, 0.95]) if len(finite) else np.zeros(2)
    spread = np.ptp(ends) or np.abs(finite).max(initial=0) or 1.0
    step = 2.0 ** np.floor(np.log2(spread / _SCORE_STEPS))
    return np.round(values / step) * step


def _miss_by_risk(probability: Array, signed: Array, at: Array) -> Array:
    """How much more than usual a 0/1 outcome's model errs, among rows with risks like these."""
    bins = np.array_split(np.argsort(probability), max(1, min(25, len(at) // LEAST_IN_CELL)))
    centres, misses = ([each[own].mean() for own in bins] for each in (probability, signed))
    return np.interp(at, centres, misses) - signed.mean()


def _cluster_sizes(calibration: Calibration) -> Array | None:
    """Labels in rising order, which keep each group's cluster sizes and point to no row."""
    if calibration.cluster is None:
        return None
    own = (calibration.cluster[calibration.group == each] for each in np.unique(calibration.group))
    sizes = [np.sort(np.unique(each, return_counts=True)[1]) for each in own]
    return np.concatenate([np.repeat(np.arange(len(each)), each) for each in sizes])


def _coarse(factor: Factor, horizon: float) -> Factor:
    """The hazard of censoring at even steps, in place of each row's own time."""
    if not isinstance(factor, CensoringWeights):
        return factor
    edges, coarse = np.linspace(0, horizon, _TIME_STEPS + 1), []
    for each in factor.censoring:
        if isinstance(each, Hazard):
            so_far = np.append(0.0, each.cumulative)[np.searchsorted(each.times, edges[1:])]
            each = replace(each, times=edges[:-1], cumulative=so_far)
        if isinstance(each, UnderObservation):
            steps = edges[1:]
            each = replace(
                each, times=steps, probability=np.interp(steps, each.times, each.probability)
            )
        coarse.append(each)
    return CensoringWeights(tuple(coarse))
