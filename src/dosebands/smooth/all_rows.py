"""The one-step estimator (Bickel 1975): how every row reaches a model that was fitted on a sample.

    beta = beta_pilot + (information + penalty)^-1 (sum of the rows' scores - penalty beta_pilot)

The scores add up over chunks, and the information is the sample's, scaled up.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from dosebands import rbridge
from dosebands._utils.arrays import Array, pieces
from dosebands.rbridge import agreement, remote
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.varying import VaryingCoefficients

# Arrays by name, or more such tables.
Totals = dict[Any, Any]

# The rows of one task. It is fixed, so that no number of workers can change a sum.
CHUNK = 50_000
_AT_ONCE = 12_500
_CHECKED_ROWS = 50


@dataclass(frozen=True, eq=False)
class Pilot:
    """A `model` of a sample. `family` says how a row scores, and `normal` holds cross-products."""

    model: VaryingCoefficients
    family: dict[str, Any]
    normal: dict[str, Array]

    @classmethod
    def from_r(cls, reply: dict[str, Any], model: VaryingCoefficients) -> "Pilot | None":
        """None for a constant, which the sample gave no terms to move."""
        if "pilot" not in reply:
            return None
        given = reply["pilot"]["family"]
        family = {name: each[0] if isinstance(each, list) else each for name, each in given.items()}
        return cls(model, family, reply["pilot"]["normal"])

    def scored(self, x: Array, *more: Array, **rows: Any) -> tuple[Totals, Array]:
        """The totals of these rows, and each one's linear predictor. No BLAS, as in prediction."""
        model, columns = self.model, self.model.columns(x, *more)
        seconds, which = np.unique(model.second, return_inverse=True)
        terms = model.coefficients[:, 0], (which, model.first)
        slopes = sparse.csr_array(terms, (len(seconds), len(columns))) @ columns
        factors = columns[seconds]
        eta = np.einsum("ki,ki->i", slopes, factors)
        reply = rbridge.call("row_scores", eta=eta, **self.family, **rows)
        factors *= reply["scores"]
        score = [np.einsum("i,i", columns[j], factors[k]) for j, k in zip(model.first, which)]
        return {**reply["totals"], "score": np.array(score)}, eta

    def stepped(self, totals: Totals, lasting: float = 0.0) -> tuple[VaryingCoefficients, Totals]:
        """The model of all the rows, and any step of its thresholds.

        The share `lasting` of the variance of the pilot's error stays, however many rows there are.
        """
        coefficients = self.model.coefficients
        reply = rbridge.call(
            "all_rows_step", coefficients=coefficients, lasting=lasting, **totals, **self.normal
        )
        moved = reply.pop("coefficients").reshape(-1, len(coefficients)).T.copy()
        return replace(self.model, coefficients=moved), reply


@dataclass(frozen=True, eq=False)
class AdditivePilot:
    """The same for an additive `surface`, which stays as it is if it is a constant."""

    surface: AdditiveModel
    pilot: Pilot | None

    @classmethod
    def from_r(
        cls, reply: dict[str, Any], surface: AdditiveModel, x: Array, *more: Array
    ) -> "AdditivePilot":
        if "pilot" not in reply:
            return cls(surface, None)
        model, some = VaryingCoefficients.unchecked(reply["model"], x.shape[1]), slice(
            _CHECKED_ROWS
        )
        ours = model.additive(surface.low, surface.high).at(x[some], *(each[some] for each in more))
        gap = np.abs(ours[:, 0] - reply["fitted"][some]).max()
        agreement.require("splines", bool(gap <= 1e-6 * np.abs(reply["fitted"]).max() + 1e-300))
        return cls(surface, Pilot.from_r(reply, model))

    def scored(self, x: Array, *more: Array, **rows: Any) -> tuple[Totals, Array]:
        if self.pilot is None:
            return {}, self.surface.at(x, *more)[:, 0]
        return self.pilot.scored(x, *more, **rows)

    def stepped(self, totals: Totals) -> AdditiveModel:
        if self.pilot is None:
            return self.surface
        return self.pilot.stepped(totals)[0].additive(self.surface.low, self.surface.high)


def over_chunks(totals_of: Callable[[Any], Totals], rows: Any, threads: int) -> Totals:
    """`totals_of` some rows, added up over all of them, in threads or on the caller's cluster."""
    tasks = [partial(_in_pieces, totals_of, rows[some]) for some in pieces(len(rows), CHUNK)]
    return _total(remote.run(tasks, threads, "Using every row"))


def _in_pieces(totals_of: Callable[[Any], Totals], rows: Any) -> Totals:
    return _total(totals_of(rows[some]) for some in pieces(len(rows), _AT_ONCE))


def _total(parts: Iterable[Totals]) -> Totals:
    return reduce(_added, parts, {})


def _added(one: Any, other: Any) -> Any:
    if not isinstance(one, dict):
        return one + other
    return {**one, **other, **{key: _added(one[key], other[key]) for key in one if key in other}}
