"""Probabilities for doses that many people share, which point masses and classes both use."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.basis import Basis, frozen_features
from dosebands.data.schema import DoseRows
from dosebands.gps.base import FittedGps
from dosebands.rbridge import agreement
from dosebands.stored import stored

LEAST_ROWS = 5


@stored("gps.masses")
@dataclass(frozen=True, eq=False, kw_only=True)
class _Masses(FittedGps):
    """A multinomial logit over the masses and, as its last class, the `rest`."""

    basis: Basis
    coefficients: Array
    rest: FittedGps | None
    narrowed: bool = False

    def log_classes(self, rows: DoseRows) -> Array:
        logits = self.basis.predict(rows.narrow if self.narrowed else rows, self.coefficients)
        return logits - np.logaddexp.reduce(logits)

    def log_plain(self, rows: DoseRows) -> Array:
        classes = self.log_classes(rows)
        result = np.full(rows.shape, -np.inf)
        if self.rest is not None:
            result = classes[-1] + self.rest.log_density(rows)
        for mass, log_probability in zip(self.masses, classes):
            result = np.where(rows.given == mass, log_probability, result)
        return result


def fit_masses(
    rows: DoseRows, masses: Array, rest: FittedGps | None, spec: Any, words: str
) -> FittedGps:
    dose = rows.given[:, 0]
    code = np.where(np.isin(dose, masses), np.searchsorted(masses, dose), len(masses))
    narrowed = spec.features is None and rows.schema.narrowing is not None
    seen = rows.narrow if narrowed else rows
    basis = Basis.fit(seen, frozen_features(spec.features), code, with_dose=False)
    reply = rbridge.call("classes_fit", x=basis.matrix(seen), **{"class": code})
    others = reply["coefficients"].reshape(-1, len(basis.terms) + 1).T
    fitted = _Masses(
        description=words,
        sd=rest.sd if rest else float(rows.dose.std(ddof=1)),
        rank_sd=rest.rank_sd if rest else None,
        offset=spec.offset,
        masses=masses,
        continuous=rest is not None,
        notes=basis.notes + (rest.notes if rest else ()),
        basis=basis,
        coefficients=np.column_stack([np.zeros(len(others)), others]),
        rest=rest,
        narrowed=narrowed,
    )
    # nnet rounds logits beyond 15 in size to a probability of exactly 0 or 1.
    gap = np.abs(np.exp(fitted.log_classes(rows)[-1, :, 0]) - reply["check"]).max()
    agreement.require("nnet", gap < 1e-6)
    return fitted


def find_masses(dose: Array) -> Array:
    """Values that hold a twentieth of the doses and tower over their neighbours."""
    values, counts = np.unique(dose, return_counts=True)
    beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    return values[(counts >= max(0.05 * len(dose), LEAST_ROWS)) & (counts >= 4 * beside)]
