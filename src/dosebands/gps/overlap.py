"""Common support by the rule of Flores et al. (2012), through causaldrf."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array, log_normal
from dosebands.data.basis import Basis
from dosebands.data.schema import DoseRows
from dosebands.gps.base import FittedGps
from dosebands.rbridge import agreement
from dosebands.stored import stored

CLASSES = 3

# A cut is one row's own density, so that row and its twins must not fall out by rounding.
_SLACK = 1e-8
_LEAST_PROBABILITY = 0.01


@stored("overlap.unchecked")
@dataclass(frozen=True, eq=False)
class Overlap:
    """Everybody is inside. Subclasses have a real rule."""

    description: str

    def contains(self, rows: DoseRows) -> Array:
        return np.ones(len(rows), dtype=bool)


@stored("overlap.cuts")
@dataclass(frozen=True, eq=False)
class _Cuts(Overlap):
    """Inside are those whose GPS at each class's median dose lies within that class's cuts."""

    basis: Basis
    coefficients: Array
    sigma: float
    medians: Array
    low: Array
    high: Array
    slack: float = _SLACK

    def contains(self, rows: DoseRows) -> Array:
        mean = self.basis.predict(rows.narrow, self.coefficients)[0]
        density = np.exp(log_normal(self.medians, mean, self.sigma))
        above = density >= self.low * (1 - self.slack)
        return (above & (density <= self.high * (1 + self.slack))).all(axis=1)


@stored("overlap.classes")
@dataclass(frozen=True, eq=False)
class _EveryClass(Overlap):
    gps: FittedGps

    def contains(self, rows: DoseRows) -> Array:
        least = self.gps.log_plain(rows.at(self.gps.masses)).min(axis=1)
        return least >= np.log(_LEAST_PROBABILITY)


def class_overlap(gps: FittedGps) -> Overlap:
    """Named classes have no order, which causaldrf's rule needs."""
    return _EveryClass(f"every class has a probability of {_LEAST_PROBABILITY:.0%} or more", gps)


def fit_overlap(rows: DoseRows, classes: int = CLASSES) -> Overlap:
    dose, rows = rows.dose[:, 0], rows.narrow
    basis = Basis.fit(rows, None, dose, with_dose=False)
    if not basis.terms:
        return Overlap("no covariates to tell people apart")
    if len(rows) < 3 * classes:
        return Overlap("too few rows to check")
    reply = rbridge.call("overlap_fit", x=basis.matrix(rows), dose=dose, classes=classes)
    cuts = _Cuts(
        f"causaldrf, {classes} dose classes",
        basis,
        reply["coefficients"][:, None],
        float(reply["sigma"][0]),
        reply["medians"],
        reply["low"],
        reply["high"],
    )
    kept = np.isin(np.arange(1, len(rows) + 1), reply["kept"])
    surely = replace(cuts, slack=-_SLACK).contains(rows)
    agreement.require("causaldrf", bool(kept[surely].all() and cuts.contains(rows)[kept].all()))
    return cuts
