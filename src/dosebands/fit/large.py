"""The folds of a large study: a pilot fit on a sample for each, and then two passes over the rows.

The first pass adds up every fold's scores, and the second predicts held-out rows. A task is sent
one sample or one chunk, and never the study. No fold's sample or sums hold a row that it predicts.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from dosebands._utils.arrays import pieces
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.fit.factors import Censoring, UnderObservation
from dosebands.fit.fitted import FoldedSample
from dosebands.fit.folds import Fold
from dosebands.fit.workers import shared_work
from dosebands.outcome.learner import HeldOut, Learner
from dosebands.outcome.learning import OutcomeRecipe
from dosebands.outcome.pilot import HurdlePilot, StartsFromSample
from dosebands.rbridge import remote
from dosebands.smooth.all_rows import CHUNK, Totals, over_chunks
from dosebands.smooth.fitting import MOST_ROWS, thinned
from dosebands.smooth.hazard import HazardPilot
from dosebands.smooth.sampling import Subsample, case_control


@dataclass(frozen=True, eq=False)
class FoldPilot:
    outcome: HurdlePilot
    censoring: HazardPilot | None

    def totals(self, sample: Sample) -> Totals:
        totals = {"outcome": self.outcome.totals(sample)}
        if self.censoring is not None:
            totals["censoring"] = self.censoring.totals(sample.rows, sample.followed, ~sample.known)
        return totals


def is_large(recipe: OutcomeRecipe, data: FoldedSample) -> bool:
    """Whether the outcome model can start from a sample, and some fold has the rows to need it."""
    return recipe.traits.starts_from_sample and any(
        data.trains(number).sum() > MOST_ROWS for number in range(data.folds)
    )


@contextmanager
def fit_folds(
    recipe: OutcomeRecipe, data: FoldedSample, seeds: Sequence[int], helpers: int
) -> Iterator[Callable[[], list[Fold]]]:
    """Start on the pilots, and yield the function that finishes the folds."""
    drawn = [subsample(data, number) for number in range(data.folds)]
    samples = [data.sample[each.kept] for each in drawn]
    tasks = [
        partial(fit_pilot, recipe, sample, each.others, seed, data.folds)
        for sample, each, seed in zip(samples, drawn, seeds)
    ]
    with ExitStack() as stack:
        finish_pilots = stack.enter_context(shared_work(tasks, helpers, "Choosing terms"))

        def finish() -> list[Fold]:
            pilots = finish_pilots()
            stack.close()
            return _on_all_rows(pilots, samples, data, recipe.threads)

        yield finish


def subsample(data: FoldedSample, number: int) -> Subsample:
    """It favours the rarer value of a 0/1 outcome, and a time's events unless most have one."""
    training, sample = np.flatnonzero(data.trains(number)), data.sample
    drawn = Subsample(thinned(len(training)))
    if sample.rows.schema.outcome_type.mean_is_risk:
        drawn = case_control(sample.y[training] == 1)
    elif sample.event is not None and sample.event[training].mean() < 0.5:
        drawn = case_control(sample.event[training])
    return replace(drawn, kept=training[drawn.kept])


def fit_pilot(
    recipe: OutcomeRecipe, sample: Sample, others: float, seed: int, folds: int
) -> FoldPilot:
    task = replace(recipe.distribution_task(sample, seed, folds), others=others)
    censoring = None
    if sample.event is not None and sample.entry is None:
        sampling = np.where(sample.event, 1.0, others)
        censoring = HazardPilot.fit(sample.rows, sample.followed, ~sample.known, sampling)
    return FoldPilot(cast(StartsFromSample, recipe.model).pilot(sample.rows, task), censoring)


def _on_all_rows(
    pilots: Sequence[FoldPilot], samples: Sequence[Sample], data: FoldedSample, threads: int
) -> list[Fold]:
    totals = over_chunks(partial(chunk_totals, pilots), data, threads)
    learners = []
    for number, (pilot, sample) in enumerate(zip(pilots, samples)):
        lasting = _lasting(data, number, sample)
        model = pilot.outcome.stepped(totals[number]["outcome"], sample, lasting)
        learners.append(Learner(model, Scale(), {}))
    tasks = [partial(_held_out, learners, data[piece]) for piece in pieces(len(data), CHUNK)]
    chunks = list(remote.run(tasks, threads, "Predicting held-out rows"))
    return [
        Fold(
            learner,
            HeldOut.joined([chunk[number] for chunk in chunks]),
            _censoring(pilot, totals[number], data, number),
        )
        for number, (learner, pilot) in enumerate(zip(learners, pilots))
    ]


def chunk_totals(pilots: Sequence[FoldPilot], chunk: FoldedSample) -> Totals:
    return {
        number: pilot.totals(chunk.sample[trains])
        for number, pilot in enumerate(pilots)
        if (trains := chunk.trains(number)).any()
    }


def _lasting(data: FoldedSample, number: int, sample: Sample) -> float:
    """More rows of the same clusters cannot take away the error that clusters cause."""
    cluster = data.sample.rows.cluster
    if cluster is None:
        return 0.0
    return len(np.unique(sample.rows.unit)) / len(np.unique(cluster[data.trains(number)]))


def _censoring(
    pilot: FoldPilot, totals: Totals, data: FoldedSample, number: int
) -> Censoring | None:
    if data.sample.entry is not None:
        return UnderObservation.fit(data.sample[data.trains(number)])
    return None if pilot.censoring is None else pilot.censoring.stepped(totals["censoring"])


def _held_out(learners: Sequence[Learner], chunk: FoldedSample) -> list[HeldOut]:
    return [
        learner.held_out(chunk.sample[chunk.held(number)], 1)
        for number, learner in enumerate(learners)
    ]
