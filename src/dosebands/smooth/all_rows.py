"""How a large study's every row reaches a smooth model whose terms were chosen on a sample."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from dosebands import rbridge
from dosebands._utils.arrays import Array, pieces
from dosebands.data.schema import DoseRows
from dosebands.smooth.fitting import MOST_ROWS, thinned
from dosebands.smooth.varying import VaryingCoefficients

_AT_ONCE = 4096


def case_control(y: Array) -> tuple[Array, float]:
    """A sample of 0/1 rows that favours the rarer value, and what it adds to the logit of a 1."""
    if len(y) <= MOST_ROWS or np.ptp(y) == 0:
        return thinned(len(y)), 0.0
    sides = [np.flatnonzero(y == each) for each in (0, 1)]
    rarer = min(len(sides[0]), len(sides[1]), MOST_ROWS // 2)
    kept = [each[thinned(len(each), MOST_ROWS - rarer)] for each in sides]
    offset = np.log(len(kept[1]) / len(sides[1]) * len(sides[0]) / len(kept[0]))
    return np.sort(np.concatenate(kept)), float(offset)


def with_offset(model: VaryingCoefficients, offset: float) -> VaryingCoefficients:
    coefficients = model.coefficients.copy()
    coefficients[0] += offset
    return replace(model, coefficients=coefficients)


def can_step(found: dict[str, Any]) -> bool:
    """A constant needs no step, and a curve whose place moves is not linear in its terms."""
    return "normal" in found and not len(found["model"]["shift"])


def stepped(
    model: VaryingCoefficients,
    normal: dict[str, Any],
    sample: DoseRows,
    rows: DoseRows,
    y: Array,
    logistic: bool = False,
) -> VaryingCoefficients:
    """One Newton step. Its cross-products are the sample's, so a row costs only its score."""
    score, limit, information = np.zeros(len(model.first)), normal["limit"][0], 0.0
    for some in pieces(len(rows), _AT_ONCE):
        chunk = rows[some]
        design = model.design(chunk)
        fitted = np.einsum("j,ji->i", model.coefficients[:, 0], design)
        if logistic:
            risk = expit(fitted)
            residual = y[some] - risk
            information += (chunk.weight * risk * (1 - risk)).sum()
        else:
            residual = y[some] - fitted
            residual *= np.minimum(1, limit / np.maximum(np.abs(residual), 1e-300)) ** 1.5
        score += np.einsum("ji,i->j", design, chunk.weight * residual)
    # R fitted the sample with its weights scaled to their effective number.
    scale, ratio = (
        sample.weight.sum() / (sample.weight**2).sum(),
        rows.weight.sum() / sample.weight.sum(),
    )
    if logistic:
        ratio = max(1.0, scale * information / normal["gram"].flat[0])
    found = rbridge.call(
        "all_rows_step",
        coefficients=model.coefficients,
        score=score * scale,
        ratio=ratio,
        **normal,
    )
    return replace(model, coefficients=found["coefficients"].reshape(-1, len(score)).T.copy())
