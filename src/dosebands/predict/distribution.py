"""Quantiles and risks, from the signed scores. Neither may contradict the band."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands import checks
from dosebands.arrays import Array
from dosebands.conformal.sensitivity import robust_level
from dosebands.errors import InputError
from dosebands.fit.calibrating import residuals_of
from dosebands.fit.fitted import Fit
from dosebands.fit.residuals import Residuals
from dosebands.predict import chances
from dosebands.predict.answering import Answers, bands
from dosebands.predict.flags import Flag
from dosebands.predict.questions import Questions

_OF_THE_BAND = np.uint16(Flag.CUT | Flag.CROSSED | Flag.AT_HORIZON)


@dataclass(frozen=True)
class Threshold:
    """The outcome is over `value` or, unless `above`, at or under it."""

    value: float
    above: bool

    @classmethod
    def stated(cls, fit: Fit, above: float | None, below: float | None) -> "Threshold":
        kind = fit.schema.outcome_type
        if above is not None and below is not None:
            raise InputError("A risk is of one side of one threshold. Give above= or below=.")
        if above is None and below is None:
            if kind.kind not in ("binary", "time"):
                raise InputError(
                    f"{fit.schema.outcome!r} is not a 0/1 outcome, so a risk needs a threshold: "
                    "give above= or below=."
                )
            return cls(0.0, True) if kind.kind == "binary" else cls(kind.horizon, False)
        name, value = ("above", above) if below is None else ("below", below)
        checks.number(name, value)
        found = cls(float(value or 0), below is None)
        if kind.kind == "binary" and not 0 <= found.value < 1:
            raise InputError(f"A 0/1 outcome needs no threshold. Leave out {name}=.")
        if found.value > kind.horizon:
            raise InputError(
                f"{name}={found.value:g} is past the horizon of {kind.horizon:g}, and the model "
                "says nothing of later times. Ask about an earlier time, or fit with a later "
                "horizon."
            )
        return found


def _residuals(fit: Fit) -> Residuals:
    found = residuals_of(fit)
    if found is None:
        raise InputError(
            "This model was saved by version 0.1.0 without its data, so it gives bands alone. "
            "Fit it again for quantiles and risks."
        )
    return found


def risks(threshold: Threshold, gamma: float, asked: Questions) -> Answers:
    """The risk as `estimate`, and its bracket as `lower` and `upper`."""
    fit = asked.fit
    band = bands(robust_level(fit.settings.confidence_level, gamma), asked)
    if fit.schema.outcome_type.kind == "binary":
        under = 1 - chances.calibrated(asked, bracket=True)[[0, 2, 1]]
    else:
        under = _share_under(asked, threshold.value, band)
    risk, low, high = np.clip(1 - under[[0, 2, 1]] if threshold.above else under, 0, 1)
    if gamma != 1:
        low, high = low / (low + (1 - low) * gamma**2), high / (high + (1 - high) / gamma**2)
    risk, low, high = np.where(band.unbounded, [[np.nan], [0.0], [1.0]], [risk, low, high])
    flags = band.flags & ~_OF_THE_BAND
    return replace(band, estimate=risk, lower=low, upper=high, mean=risk, flags=flags)


def _share_under(asked: Questions, value: float, band: Answers) -> Array:
    """P(Y <= value), and the least and most that the question's own weight leaves open."""
    fit, found = asked.fit, np.full((3, len(asked)), np.nan)
    kind, level = fit.schema.outcome_type, fit.settings.confidence_level
    # Proposals for a count are not whole, so each stands for the nearest whole number.
    bound = np.floor(value) + 0.5 if kind.kind == "count" else value
    for block in asked.blocks():
        proposals, lists = asked.forecast.signed(block, _residuals(fit))
        under, total = proposals.weight_within(block, lists, bound), np.maximum(block.total, 1e-300)
        whole = total + block.own
        found[:, block.questions] = under / total, under / whole, 1 - (total - under) / whole
    at_least = np.where((value >= band.upper) & (band.upper < kind.horizon), level, 0.0)
    found = np.clip(found, at_least, np.where(value < band.lower, 1 - level, 1.0))
    low, high = fit.bounds
    return np.full(found.shape, float(value >= high)) if not low <= value < high else found


def quantiles(levels: tuple[float, ...], gamma: float, asked: Questions) -> Answers:
    """The sorted `levels` as `fan`, each erring away from the median. The rest is the band's."""
    fit, level = asked.fit, asked.fit.settings.confidence_level
    band = bands(robust_level(level, gamma), asked)
    upward = np.array(levels) >= 0.5
    open_ends = np.where(upward, np.inf, -np.inf)
    fan = np.tile(open_ends, (len(asked), 1))
    for block in asked.blocks():
        proposals, lists = asked.forecast.signed(block, _residuals(fit))
        for column, each in enumerate(levels):
            needed = block.needed(robust_level(max(each, 1 - each), gamma))
            if each == 0.5:
                needed = block.total / 2 * (1 - 1e-12)
            if each < 0.5:  # counted from the top, and turned round
                needed = np.where(needed > block.total, np.inf, block.total - needed)
            found = proposals.quantile(block, lists, needed)
            fan[block.questions, column] = np.where(np.isinf(found), open_ends[column], found)
    fan[band.unbounded] = open_ends
    unknown = np.isinf(fan)
    inner = np.abs(np.array(levels) - 0.5) <= level - 0.5 + 1e-12
    fan = _shaped(fit, fan)
    fan[:, inner] = np.clip(fan[:, inner], band.lower[:, None], band.upper[:, None])
    # Keeping to the band must not make a level pass its neighbour.
    fan[:, upward] = np.maximum.accumulate(fan[:, upward], axis=1)
    fan[:, ::-1] = np.minimum.accumulate(fan[:, ::-1], axis=1)
    return replace(band, flags=band.flags & ~_OF_THE_BAND, fan=np.where(unknown, open_ends, fan))


def _shaped(fit: Fit, fan: Array) -> Array:
    kind = fit.schema.outcome_type
    return np.minimum(np.clip(np.rint(fan) if kind.whole else fan, *fit.bounds), kind.horizon) + 0.0
