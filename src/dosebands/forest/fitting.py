"""Fit BART in dbarts and bring its trees back, checked against dbarts' own predictions."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dosebands import rbridge
from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands.data.schema import NUMBER, DoseRows
from dosebands.errors import RError, RSetupError, RWarning, warn
from dosebands.forest.evaluate import Forest
from dosebands.rbridge import agreement

S = TypeVar("S", bound="Sampler")

_CHECKED_ROWS = 24


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """The settings of `dbarts::bart2`, with its defaults. None is its 100 `cuts`, or `k` of 2."""

    trees: int = 75
    chains: int = 4
    draws: int = 500
    burn: int = 500
    cuts: int | None = None
    k: float | None = None
    power: float = 2.0
    base: float = 0.95
    sigdf: float = 3.0
    sigquant: float = 0.9

    def __post_init__(self) -> None:
        for name, least in (("trees", 1), ("chains", 1), ("draws", 2), ("burn", 1)):
            checks.whole(name, getattr(self, name), least)
        for name in ("power", "sigdf") if self.k is None else ("power", "sigdf", "k"):
            checks.positive(name, getattr(self, name))
        if self.cuts is not None:
            checks.whole("cuts", self.cuts)
        for name in ("base", "sigquant"):
            checks.share(name, getattr(self, name))

    def trial(self: S) -> S:
        """A short run of the same model, for comparisons within the training rows."""
        short = {"chains": min(self.chains, 2), "draws": min(self.draws, 30)}
        return replace(self, burn=min(self.burn, 70), k=self.k or 3.0, **short)

    def settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Sampler)}


def fit_forest(
    sampler: Sampler,
    rows: DoseRows,
    y: Array,
    seed: int,
    threads: int,
    *,
    with_dose: bool = True,
    weighted: bool = False,
) -> tuple[Forest, Array]:
    """The forest of y on the covariates and the dose, and its sigma as chains by draws."""
    design = np.column_stack([rows.x, rows.dose]) if with_dose else rows.x
    if np.ptp(y) == 0 or not np.ptp(design, axis=0).any():
        return _constant(y, sampler)
    some = np.linspace(0, len(y) - 1, _CHECKED_ROWS).astype(int)
    settings = sampler.settings()
    # dbarts draws differently on one thread than on several, so several chains always get two.
    settings.update(k=sampler.k or 2.0, cuts=sampler.cuts or 100)
    settings.update(seed=seed, threads=min(sampler.chains, max(2, threads)))
    if weighted and np.ptp(rows.weight) > 0:
        settings.update(weights=rows.weight / rows.weight.mean())
    key = uuid.uuid4().hex
    # An interrupt skips the release: that would wait for a sampler that cannot be stopped.
    fit = rbridge.call("bart_fit", key=key, x=design, y=y, check_x=design[some], **settings)
    export = _Export(key, sampler.trees, rows[some], y, fit["check"])
    forest = export.checked(_saved_nodes) or export.checked(partial(_public_nodes, design[:1]))
    rbridge.call("bart_release", key=key)
    agreement.require("dbarts", forest is not None)
    assert forest is not None
    return forest, fit["sigma"].reshape(sampler.chains, sampler.draws)


@dataclass(frozen=True)
class _Export:
    key: str
    trees: int
    rows: DoseRows
    y: Array
    expected: Array

    def checked(self, read_nodes: Callable[[str], tuple[Array, Array]]) -> Forest | None:
        """The forest that `read_nodes` gives, or None if it does not predict as dbarts does."""
        x, low, high = self.rows.x, float(self.y.min()), float(self.y.max())
        indicators = [j for j, (_, level) in enumerate(self.rows.schema.encoded) if level != NUMBER]
        try:
            variable, value = read_nodes(self.key)
            # All cuts of an indicator are one and the same split, so far fewer regions remain.
            value = np.where(np.isin(variable, indicators), 0.5, value)
            forest = Forest.from_nodes(variable, value, self.trees, x.shape[1], low, high)
            sums = forest.summarise(x, self.rows.dose, np.asarray, forest.draws)
        except RSetupError:
            raise
        except (RError, ValueError, IndexError, KeyError, TypeError):
            return None
        ours = forest.centre + forest.spread * sums.T
        return forest if agreement.agrees(ours, self.expected) else None


def _saved_nodes(key: str) -> tuple[Array, Array]:
    nodes = rbridge.call("bart_saved_trees", key=key)["nodes"].reshape(-1, 3)
    value = np.ascontiguousarray(nodes[:, 1:]).view(np.float64).ravel()
    if not np.isfinite(value).all():
        raise ValueError("these bytes are not leaf values")
    return nodes[:, 0].astype(np.int64), value


def _public_nodes(one_row: Array, key: str) -> tuple[Array, Array]:
    nodes = rbridge.call("bart_public_trees", key=key, one_row=one_row)
    if not nodes["quick"][0]:
        warn(
            "This version of dbarts gives up its trees only slowly. The numbers are the same, but "
            "a fit can take minutes longer. Install dbarts 0.9-34 or later.",
            RWarning,
        )
    return nodes["variable"].astype(np.int64), nodes["value"]


def _constant(y: Array, sampler: Sampler) -> tuple[Forest, Array]:
    """With nothing to learn, which dbarts refuses, every draw is the mean."""
    count = sampler.chains * sampler.draws
    mean, sd = (float(y.mean()), float(y.std())) if np.ptp(y) else (float(y[0]), 0.0)
    forest = Forest.from_nodes(np.full(count, -1), np.zeros(count), 1, 0, mean, mean)
    return forest, np.full((sampler.chains, sampler.draws), sd)
