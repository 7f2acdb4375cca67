"""Cross-fitting (Chernozhukov et al. 2018): an outcome model for each fold, from the other folds.

It needs rows in folds, a recipe and a seed, and knows nothing of the GPS or of calibration.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

from dosebands.fit import large
from dosebands.fit.fitted import FoldedSample
from dosebands.fit.folds import Fold, fit_fold
from dosebands.fit.seeds import seed_for
from dosebands.fit.workers import shared_work, warm_up
from dosebands.outcome.learning import OutcomeRecipe

# With fewer rows, every fold is done before a helper process has started R.
_LEAST_SHARED_ROWS = 1500
# A helper holds about three copies of the covariates.
_MOST_SHARED_BYTES = 500_000_000


def cross_fit(
    recipe: OutcomeRecipe, data: FoldedSample, random_state: int | None
) -> AbstractContextManager[Callable[[], list[Fold]]]:
    """Start on the folds, and yield the function that finishes them.

    Helpers work meanwhile, so the caller can fit something else.
    """
    seeds = [seed_for(random_state, "outcome", number) for number in range(data.folds)]
    helpers = _helpers(recipe, data)
    if large.is_large(recipe, data) and data.imputations is None:
        return large.fit_folds(recipe, data, seeds, helpers)
    if data.sample.rows.values.nbytes > _MOST_SHARED_BYTES:
        helpers = 0
    study = replace(data, labels=(), untrimmed=None)
    tasks = [partial(fit_fold, recipe, study, number, seed) for number, seed in enumerate(seeds)]
    return shared_work(tasks, helpers, "Fitting folds")


def start_helpers(recipe: OutcomeRecipe, data: FoldedSample) -> None:
    """Early, so that their R is running by the time that the folds are ready."""
    warm_up(_helpers(recipe, data))


def _helpers(recipe: OutcomeRecipe, data: FoldedSample) -> int:
    is_worth_it = recipe.traits.quick_folds and len(data) >= _LEAST_SHARED_ROWS
    return min(recipe.threads, data.folds) - 1 if is_worth_it else 0
