"""A modified treatment policy (Díaz and van der Laan 2012; Haneuse and Rotnitzky 2013)."""

from dataclasses import replace

import numpy as np

from dosebands._utils.arrays import Array, by_fold
from dosebands.average.intervals import ShrunkEstimates, by_design
from dosebands.average.study import Study
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.fit.calibrating import own_log_gps


def shifted(study: Study, times: float, by: float) -> tuple[ShrunkEstimates, float]:
    """The change if each dose t became `times * t + by`, and the share of people whom that moves.

    Whoever could not get their new dose keeps their own.
    """
    rows, weighting = study.rows, study.fit.weighting
    gps, given = weighting.gps[0], rows.given

    # A density ratio compares like with like: a mass must stay, and a class must reach a class.
    reached, moving = times * gps.masses + by, ~np.isclose(times * gps.masses + by, gps.masses)
    lands = np.isclose(reached[moving, None], gps.masses).any()
    if moving.any() and (gps.continuous or not lands):
        raise InputError(
            "The doubly robust method cannot move people off a point mass, or to a dose between "
            "two classes. Use the default method for this shift."
        )

    def at(doses: Array) -> tuple[DoseRows, Array]:
        """The rows at these doses, where the study has any such."""
        for mass in gps.masses:
            doses = np.where(np.isclose(doses, mass, 1e-9, 0), mass, doses)
        possible = (given.min() <= doses) & (doses <= given.max())
        possible &= np.isin(doses, gps.masses) != gps.continuous
        return replace(rows, given=np.where(possible, doses, given)), possible[:, 0]

    (after, can_go), (before, can_come), stays = (
        at(times * given + by),
        at((given - by) / times),
        ~at(given)[1],
    )
    moves = can_go & weighting.weigh(after)[1][:, 0] & ~stays
    after = replace(after, given=np.where(moves[:, None], after.given, given))
    # How many come to a row's dose for each who had it, from densities in the dose's own units.
    there, here = (
        own_log_gps(weighting, each, study.fold) - each.log_stretch(gps.masses)
        for each in (before, rows)
    )
    arrivals = np.exp(np.minimum((there - here)[:, 0], 700)) / (times if gps.continuous else 1)
    arrivals = np.minimum(arrivals, study.largest_weight) * (
        can_come & weighting.weigh(rows)[1][:, 0] & ~stays
    )
    gain, net = study.by_every_fold(after)[:, :, 0] - study.own, arrivals - moves
    parts = (study.share, by_fold(study.fold, gain)), (study.design, net * study.residual)
    estimate = sum(weight @ values for weight, values in parts)
    influence = sum(weight * (values - weight @ values) for weight, values in parts)
    # What the weights leave of the outcome model's own error, by a jackknife over the folds.
    by_model = gain @ study.share - study.own @ (study.design * (net - study.design @ net))
    jackknife = (by_model - by_model.mean()) * np.sqrt(1 - 1 / len(by_model))
    errors = np.append(
        np.bincount(np.unique(rows.unit, return_inverse=True)[1], influence), jackknife
    )
    return ShrunkEstimates(
        np.array([estimate]), np.array([estimate]), *by_design(rows, errors[:, None])
    ), float(study.share @ moves)
