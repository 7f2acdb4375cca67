"""What is learnt of the dose before any outcome model: its narrowing, and its expected value."""

from collections.abc import Sequence
from dataclasses import replace

from dosebands._utils.arrays import Array, normal_scores
from dosebands._utils.parallel import local_cores
from dosebands.data.design import carrying
from dosebands.data.schema import Schema
from dosebands.fit.fitted import FoldedSample
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings
from dosebands.gps.base import FittedGps
from dosebands.gps.expected import fit_expected_dose
from dosebands.smooth.wide import fit_narrowing, is_wide


def with_narrowing(settings: Settings, data: FoldedSample) -> FoldedSample:
    """In a wide study, under a GPS that asks for it."""
    rows = data.design_rows()
    if not (getattr(settings.gps, "narrows", False) and is_wide(rows)):
        return data
    narrowing, held_out = fit_narrowing(rows, normal_scores(rows.given[:, 0]), None)
    score = narrowing.score(data.sample.rows.x)
    score[data.in_design] = held_out
    return _under(data, replace(rows.schema, narrowing=narrowing), dose_score=score)


def with_expected_dose(
    settings: Settings, data: FoldedSample, gps: Sequence[FittedGps]
) -> FoldedSample:
    """For an outcome model that asks for it."""
    rows = data.design_rows()
    if not (settings.outcome_recipe.traits.takes_expected_dose and rows.x.shape[1]):
        return data
    seed, threads = seed_for(settings.random_state, "gps"), local_cores(settings.n_jobs)
    model = fit_expected_dose(rows, gps[0].stack, seed, threads)
    expected = data.sample.rows.by_pieces(model.at)
    return _under(data, replace(rows.schema, expected_dose=model), expected_dose=expected)


def _under(data: FoldedSample, schema: Schema, **carried: Array) -> FoldedSample:
    rows = carrying(replace(data.sample.rows, schema=schema), **carried)
    return replace(data, sample=replace(data.sample, rows=rows))
