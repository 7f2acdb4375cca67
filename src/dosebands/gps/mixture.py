"""A mixture of normal regressions, from flexmix."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dosebands import rbridge
from dosebands._utils import checks
from dosebands.data import for_r
from dosebands.data.basis import Basis, Features, frozen_features
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import listing
from dosebands.gps.base import WithOffset
from dosebands.gps.normal import NormalRegressions, fit_normal
from dosebands.rbridge import agreement
from dosebands.stored import stored

_CLEAR_GAIN = 10  # in BIC: "very strong" evidence, by Raftery's scale


@stored("gps.Mixture")
@dataclass(frozen=True)
class Mixture(WithOffset):
    """A mixture of normal regressions, its size chosen by BIC.

    It turns into `PointMass` or `Classes` by itself when the doses call for that.

    Attributes:
        max_components: The most components to try.
        features: As for `Normal`, except that by default a covariate's square is added too
            where it clearly improves the fit.
        starts: Starting points for each size. Degenerate fits are rejected.
        guard: Cap the weight of a calibration row that lies far out in the mixture's thin
            tails, so that it cannot set the cutoff alone. See docs/method.md.
        offset: As for `Normal`.
    """

    max_components: int = 2
    features: Features = None
    starts: int = 3
    guard: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole("max_components", self.max_components)
        checks.whole("starts", self.starts)
        checks.one_of("guard", self.guard, (False, True))
        object.__setattr__(self, "features", frozen_features(self.features))

    def fit(self, rows: DoseRows, seed: int, threads: int) -> NormalRegressions:
        basis = Basis.fit(rows, self.features, rows.dose[:, 0], with_dose=False)
        curved = _with_squares(basis, rows) if self.features is None else basis
        single = fit_normal(rows, curved, self.offset)
        reply = rbridge.call(
            "mixture_fit",
            x=single.basis.matrix(rows),
            dose=rows.dose[:, 0],
            max_components=self.max_components,
            starts=self.starts,
            seed=seed,
        )
        count = len(reply["sigma"])
        unsettled = "flexmix stopped before converging. Check the balance in the diagnostics."
        squares = [rows.schema.encoded_name(term[0]) for term in curved.terms[len(basis.terms) :]]
        added = (f"The GPS also uses the square of {listing(squares)}.",) if squares else ()
        fitted = replace(
            single,
            description=f"flexmix mixture, {count} of up to {self.max_components} components",
            notes=single.notes + added + (() if reply["converged"][0] else (unsettled,)),
            coefficients=reply["coefficients"].reshape(count, -1).T,
            sigmas=reply["sigma"],
            shares=reply["prior"],
        )
        ours = np.exp(fitted.log_plain(rows[: len(reply["check"])]))
        agreement.require("flexmix", agreement.agrees(ours, reply["check"], 1e-7))
        return fitted

    def for_r(self, schema: Schema) -> dict[str, Any]:
        return {
            "kind": "mixture",
            "offset": self.offset,
            "max_components": self.max_components,
            "starts": self.starts,
            "own_terms": self.features is not None,
            "terms": for_r.terms(schema, self.features, with_dose=False),
        }


def _with_squares(basis: Basis, rows: DoseRows) -> Basis:
    """Add the square that lowers the least-squares BIC most, for as long as one clearly does."""
    count, x = len(rows), basis.matrix(rows)
    targets = np.column_stack([rows.dose, x**2])
    design = np.column_stack([np.ones(count), x - x.mean(axis=0)])
    span = np.linalg.qr(design)[0]
    left = targets - span @ (span.T @ targets)
    terms, least = list(basis.terms), 1e-12 * np.square(targets[:, 1:]).sum(axis=0)
    while basis.terms and len(terms) < count // 3:
        # What each square would explain of the dose, given the terms so far.
        sizes, total = np.square(left[:, 1:]).sum(axis=0), left[:, 0] @ left[:, 0]
        explained = (left[:, 0] @ left[:, 1:]) ** 2 / np.where(sizes > least, sizes, np.inf)
        best = int(explained.argmax())
        if explained[best] <= -total * np.expm1(-(np.log(count) + _CLEAR_GAIN) / count):
            break
        terms.append(basis.terms[best] * 2)
        column = left[:, best + 1]
        left = left - np.outer(column, column @ left / sizes[best])
    return replace(basis, terms=tuple(terms))
