"""An unpenalised quasi-likelihood GLM with a canonical link, and its sandwich (Wedderburn 1974).

    link E[Y_i] = offset_i + z_i' beta,   where beta solves  sum w_i z_i (Y_i - mu_i) = 0
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular

from dosebands._utils.arrays import TINY, Array, pieces
from dosebands.inference.links import IDENTITY, LOGIT, Link

# A column with less than this share of its sum of squares outside the others' span is left out.
COLLINEAR = 1e-9
# Newton's method stops once a step gains under this share of the Pearson statistic.
_CONVERGED, _MOST_STEPS, _MOST_HALVINGS = 1e-12, 60, 30
# A row that a category has to itself has leverage 1, and a residual of 0 that says nothing.
_FULL_LEVERAGE = 1 - 1e-8
# With more indicators than this, sparse cross-products are the faster.
_MOST_DENSE_INDICATORS = 50
# Cells of the design that are made dense at once.
_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Z'WZ, by a pivoted Cholesky factor of the `kept` columns, each scaled to unit `size`."""

    factor: Array
    kept: Array
    size: Array

    @classmethod
    def of(cls, design: Any, weight: Array) -> "NormalEquations":
        gram = _dense(design.T @ (design * weight[:, None]))
        size = np.sqrt(np.maximum(np.diag(gram), TINY))
        factor, pivot, rank, _ = lapack.dpstrf(gram / size / size[:, None], tol=COLLINEAR)
        return cls(np.triu(factor[:rank, :rank]), pivot[:rank] - 1, size)

    def solve(self, right: Array) -> Array:
        """(Z'WZ)^-1 right, for columns `right`. A collinear column gets a coefficient of 0."""
        size = self.size[self.kept, None]
        half = solve_triangular(self.factor, right[self.kept] / size, trans="T", check_finite=False)
        solution = np.zeros(right.shape)
        solution[self.kept] = solve_triangular(self.factor, half, check_finite=False) / size
        return solution

    def whitener(self) -> Array:
        """The matrix R for which W^(1/2) Z R has orthonormal columns."""
        root = np.zeros((len(self.size), len(self.kept)))
        root[self.kept] = lapack.dtrtri(self.factor)[0] / self.size[self.kept, None]
        return root


@dataclass(frozen=True, eq=False)
class Glm:
    """`design` is Z, dense or sparse. `working` is the diagonal of W: w_i mu'(eta_i)."""

    design: Any
    coefficients: Array
    fitted: Array
    working: Array
    normal: NormalEquations
    scores: Array

    @classmethod
    def fit(
        cls,
        design: Any,
        y: Array,
        weight: Array,
        offset: Array,
        link: Link,
        cluster: Array | None = None,
    ) -> "Glm":
        """By Newton's method. Leverage is allowed for by `cluster`, or else row by row."""
        coefficients, predictor = np.zeros(design.shape[1]), offset
        normal = NormalEquations.of(design, weight * link.slope(link.back(predictor)))
        for _ in range(_MOST_STEPS):
            residual = y - link.back(predictor)
            score = design.T @ (weight * residual)
            step = normal.solve(score[:, None])[:, 0]
            change = design @ step
            length = _step_length(y, weight, predictor, change, link)
            coefficients, predictor = coefficients + length * step, predictor + length * change
            if link is IDENTITY:
                break
            variance = link.slope(link.back(predictor))
            normal = NormalEquations.of(design, weight * variance)
            pearson = (weight @ residual**2) / np.average(variance + TINY, weights=weight)
            if step @ score <= _CONVERGED * max(pearson, weight.mean()):
                break
        fitted = link.back(predictor)
        working = weight * link.slope(fitted)
        scores = _with_leverage(design, working, weight * (y - fitted), normal, cluster)
        return cls(design, coefficients, fitted, working, normal, scores)

    def influence(self, gradient: Array) -> Array:
        """Each row's influence on functions of beta with these gradients, rows by functions.

            IF_i = gradient' (Z'WZ)^-1 z_i u_i

        u_i is the score w_i (Y_i - mu_i), corrected for leverage.
        """
        influence = self.design @ self.normal.solve(gradient)
        influence *= self.scores[:, None]
        return influence


def _step_length(y: Array, weight: Array, predictor: Array, change: Array, link: Link) -> float:
    """1, or the first of its halves at which the quasi-likelihood does not fall."""
    if link is IDENTITY:
        return 1.0

    def quasi_likelihood(eta: Array) -> float:
        cumulant = np.logaddexp(0, eta) if link is LOGIT else link.back(eta)
        return float(weight @ (y * eta - cumulant))

    before, length = quasi_likelihood(predictor), 1.0
    for _ in range(_MOST_HALVINGS):
        if quasi_likelihood(predictor + length * change) >= before - _CONVERGED * abs(before):
            break
        length /= 2
    return length


def _with_leverage(
    design: Any, working: Array, scores: Array, normal: NormalEquations, cluster: Array | None
) -> Array:
    """Scores as large as they would be if the fit had not followed them.

    For rows it is HC2, u_i / sqrt(1 - h_i) (MacKinnon and White 1985). For clusters it is CR2,
    (I - H_gg)^(-1/2) applied to each cluster's Pearson residuals (Bell and McCaffrey 2002).
    """
    whitener, root = normal.whitener(), np.sqrt(working)
    corrected = scores.copy()
    if cluster is None:
        for piece in pieces(len(scores), _AT_ONCE // whitener.shape[1]):
            white = design[piece] @ whitener
            corrected[piece] *= _inflation(working[piece] * np.einsum("ij,ij->i", white, white))
        return corrected
    pearson = scores / np.maximum(root, TINY)
    for members in _by_size(cluster, _AT_ONCE // whitener.shape[1]):
        flat = members.ravel()
        white = (root[flat, None] * (design[flat] @ whitener)).reshape(*members.shape, -1)
        directions, singular, _ = np.linalg.svd(white, full_matrices=False)
        along = np.einsum("gik,gi->gk", directions, pearson[members])
        added = np.einsum("gik,gk->gi", directions, (_inflation(singular**2) - 1) * along)
        corrected[members] += root[members] * added
    return corrected


def _inflation(leverage: Array) -> Array:
    """1 / sqrt(1 - h), as a pseudo-inverse."""
    return np.where(leverage < _FULL_LEVERAGE, np.maximum(1 - leverage, TINY) ** -0.5, 0.0)


def _by_size(cluster: Array, most_rows: int) -> Iterator[Array]:
    """Clusters by their rows' positions, in batches of clusters of one size."""
    order = np.argsort(cluster, kind="stable")
    _, starts, sizes = np.unique(cluster[order], return_index=True, return_counts=True)
    for size in np.unique(sizes):
        members = order[starts[sizes == size, None] + np.arange(size)]
        yield from (members[piece] for piece in pieces(len(members), most_rows // size))


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def design_matrix(dense: Array, covariates: Array) -> Any:
    """Both side by side. It is sparse if most of it is zeros, as with many categories."""
    indicator = ((covariates == 0) | (covariates == 1)).all(axis=0)
    # Numbers are centred, so that one far from 0 is not taken for a second intercept.
    centres = np.where(indicator, 0.0, covariates.mean(axis=0))
    if not indicator.sum() > _MOST_DENSE_INDICATORS:
        return np.hstack([dense, covariates - centres])
    parts = [sparse.csr_matrix(dense), sparse.csr_matrix(covariates - centres)]
    return sparse.csr_array(sparse.hstack(parts))
