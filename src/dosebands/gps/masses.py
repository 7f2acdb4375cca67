"""Doses that take some values exactly: point masses, and classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands.arrays import Array
from dosebands.data.basis import Basis, Features, frozen_features
from dosebands.data.schema import Rows
from dosebands.errors import InputError, listing
from dosebands.gps.base import FittedGps, GpsModel, WithOffset
from dosebands.gps.flexible import Flexible
from dosebands.gps.mixture import Mixture
from dosebands.gps.normal import Normal
from dosebands.rbridge import agreement
from dosebands.stored import stored

_FEW_VALUES = 10
_MOST_CLASSES = 50
_LEAST_ROWS = 5


@stored("gps.masses")
@dataclass(frozen=True, eq=False, kw_only=True)
class _Masses(FittedGps):
    """A multinomial logit over the masses and, as its last class, the `rest`."""

    basis: Basis
    coefficients: Array
    rest: FittedGps | None

    def log_classes(self, rows: Rows) -> Array:
        logits = self.basis.predict(rows, self.coefficients)
        return logits - np.logaddexp.reduce(logits)

    def log_plain(self, rows: Rows) -> Array:
        classes = self.log_classes(rows)
        result = np.full(rows.shape, -np.inf)
        if self.rest is not None:
            result = classes[-1] + self.rest.log_density(rows)
        for mass, log_probability in zip(self.masses, classes):
            result = np.where(rows.given == mass, log_probability, result)
        return result


@stored("gps.Classes")
@dataclass(frozen=True)
class Classes(WithOffset):
    """A probability for each distinct dose, by multinomial logistic regression.

    Args:
        features: As for `Normal`.
        offset: As for `Normal`.
    """

    features: Features = None

    def fit(self, rows: Rows, seed: int, threads: int) -> FittedGps:
        masses = np.unique(rows.given)
        if len(masses) > _MOST_CLASSES:
            raise InputError(
                f"The dose has {len(masses):,} different values, too many for Classes(). "
                "Round it more coarsely, or use Mixture()."
            )
        return _fit(rows, masses, None, self, f"probabilities of {len(masses)} dose classes")


@stored("gps.PointMass")
@dataclass(frozen=True)
class PointMass(WithOffset):
    """A probability of getting exactly `at`, and a density for the other doses.

    Args:
        at: The dose, or doses, that many people share.
        rest: The GPS of the other doses. By default `Mixture()`.
        features: Terms of the probability's logistic regression, as for `Normal`.
        offset: As for `Normal`.
    """

    at: float | Sequence[float] = 0.0
    rest: GpsModel = Mixture()
    features: Features = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.rest, (Normal, Mixture, Flexible)):
            raise InputError("rest must be a density to fit: Normal(), Mixture() or Flexible().")

    def fit(self, rows: Rows, seed: int, threads: int) -> FittedGps:
        masses = np.unique(np.asarray(self.at, dtype=float))
        unseen = np.setdiff1d(masses, rows.given)
        if len(unseen):
            raise InputError(f"No training row has the dose {listing(unseen)}. Check `at`.")
        others = rows[~np.isin(rows.given[:, 0], masses)]
        if len(np.unique(others.given)) < _LEAST_ROWS:
            raise InputError("Too few doses lie off the point mass for a density. Use Classes().")
        rest = self.rest.fit(others, seed, threads)
        share = 1 - len(others) / len(rows)
        words = f"a point mass at {listing(masses)} ({share:.0%} of doses); elsewhere "
        return _fit(rows, masses, rest, self, words + rest.description)


def _fit(rows: Rows, masses: Array, rest: FittedGps | None, spec: Any, words: str) -> FittedGps:
    dose = rows.given[:, 0]
    code = np.where(np.isin(dose, masses), np.searchsorted(masses, dose), len(masses))
    basis = Basis.fit(rows, frozen_features(spec.features), code, with_dose=False)
    found = rbridge.call("classes_fit", x=basis.matrix(rows), **{"class": code})
    others = found["coefficients"].reshape(-1, len(basis.terms) + 1).T
    fitted = _Masses(
        description=words,
        sd=rest.sd if rest else float(rows.dose.std(ddof=1)),
        offset=spec.offset,
        masses=masses,
        continuous=rest is not None,
        notes=basis.notes + (rest.notes if rest else ()),
        basis=basis,
        coefficients=np.column_stack([np.zeros(len(others)), others]),
        rest=rest,
    )
    # nnet rounds logits beyond 15 in size to a probability of exactly 0 or 1.
    gap = np.abs(np.exp(fitted.log_classes(rows)[-1, :, 0]) - found["check"]).max()
    agreement.require("nnet", gap < 1e-6)
    return fitted


def find_masses(dose: Array) -> Array:
    """Values that hold a twentieth of the doses and tower over their neighbours."""
    values, counts = np.unique(dose, return_counts=True)
    beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    return values[(counts >= max(0.05 * len(dose), _LEAST_ROWS)) & (counts >= 4 * beside)]


def suited_to(spec: GpsModel, rows: Rows) -> tuple[GpsModel, list[str]]:
    """The GPS to fit to these doses, and a note if it is not simply `spec`."""
    if not isinstance(spec, (Normal, Mixture, Flexible, PointMass)):
        return spec, []
    masses, distinct = find_masses(rows.given[:, 0]), len(np.unique(rows.given))
    named = rows.schema.dose.levels is not None
    few = named or distinct <= min(_FEW_VALUES, len(rows) / 3)
    few = few or (len(masses) > 0 and distinct - len(masses) < _LEAST_ROWS)
    if isinstance(spec, Mixture) and few:
        note = f"The dose takes only {distinct} values, so the GPS gives each a probability."
        return Classes(spec.features, offset=spec.offset), [note]
    if isinstance(spec, Mixture) and len(masses):
        note = f"Many doses are exactly {listing(masses)}, so the GPS has a point mass there."
        rest = replace(spec, offset=0.0)
        return PointMass(tuple(masses), rest, spec.features, offset=spec.offset), [note]
    if named:
        raise InputError("The dose holds named classes, which have no density. Use gps.Classes().")
    if isinstance(spec, PointMass) or not (few or len(masses)):
        return spec, []
    return spec, [
        f"Many doses share one value, which {type(spec).__name__}() cannot describe, so the "
        "weights may be wrong. Use the default GPS, PointMass() or Classes()."
    ]
