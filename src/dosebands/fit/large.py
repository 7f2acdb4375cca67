"""The folds of a large study: a pilot fit on a sample for each, and then two passes over the rows.

The first pass adds up every fold's scores, and the second judges the held-out rows. A task is sent
one sample or one chunk, and never the study. No fold's sample or sums hold a row that it judges.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dosebands._utils.arrays import Array, pieces
from dosebands._utils.parallel import local_cores
from dosebands.data.reading import Sample
from dosebands.data.scales import Scale
from dosebands.fit.factors import Observation
from dosebands.fit.fitted import FoldedSample, Learner
from dosebands.fit.folds import Fold, judged, of_distribution
from dosebands.fit.learning import distribution_task
from dosebands.fit.seeds import seed_for
from dosebands.fit.settings import Settings
from dosebands.fit.workers import shared_work
from dosebands.outcome.distributional import Distributional
from dosebands.outcome.hurdle import Hurdle
from dosebands.outcome.pilot import HurdlePilot
from dosebands.rbridge import remote
from dosebands.smooth.all_rows import CHUNK, Totals, over_chunks
from dosebands.smooth.fitting import MOST_ROWS, thinned
from dosebands.smooth.hazard import Hazard, HazardPilot
from dosebands.smooth.sampling import Subsample, case_control

_AT_ONCE = 5000


@dataclass(frozen=True, eq=False)
class FoldPilot:
    outcome: HurdlePilot
    censoring: HazardPilot | None

    def totals(self, sample: Sample) -> Totals:
        found = {"outcome": self.outcome.totals(sample)}
        if self.censoring is not None:
            found["censoring"] = self.censoring.totals(sample.rows, sample.followed, ~sample.known)
        return found


def is_large(settings: Settings, data: FoldedSample) -> bool:
    """Whether the outcome model can start from a sample, and some fold has the rows to need it."""
    return isinstance(settings.outcome_model, Distributional) and any(
        data.trains(number).sum() > MOST_ROWS for number in range(data.folds)
    )


@contextmanager
def fit_folds(
    settings: Settings, data: FoldedSample, helpers: int
) -> Iterator[Callable[[], list[Fold]]]:
    """Start on the pilots, and yield the function that finishes the folds."""
    drawn = [subsample(data, number) for number in range(data.folds)]
    samples = [data.sample[each.kept] for each in drawn]
    tasks = [
        partial(fit_pilot, settings, sample, each.others, number, data.folds)
        for number, (sample, each) in enumerate(zip(samples, drawn))
    ]
    with ExitStack() as stack:
        pilots = stack.enter_context(shared_work(tasks, helpers, "Choosing terms"))

        def finish() -> list[Fold]:
            found = pilots()
            stack.close()
            return _on_all_rows(found, samples, data, local_cores(settings.n_jobs))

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
    settings: Settings, sample: Sample, others: float, number: int, folds: int
) -> FoldPilot:
    assert isinstance(settings.outcome_model, Distributional)
    seed, censoring = seed_for(settings.random_state, "outcome", number), None
    task = replace(distribution_task(settings, sample, seed, folds), others=others)
    if sample.event is not None and sample.entry is None:
        sampling = np.where(sample.event, 1.0, others)
        censoring = HazardPilot.fit(sample.rows, sample.followed, ~sample.known, sampling)
    return FoldPilot(settings.outcome_model.pilot(sample.rows, task), censoring)


def _on_all_rows(
    pilots: Sequence[FoldPilot], samples: Sequence[Sample], data: FoldedSample, threads: int
) -> list[Fold]:
    totals = over_chunks(partial(chunk_totals, pilots), data, threads)
    models = [
        pilot.outcome.stepped(totals[number]["outcome"], sample, _lasting(data, number, sample))
        for number, (pilot, sample) in enumerate(zip(pilots, samples))
    ]
    tasks = [partial(_judged, models, data[some]) for some in pieces(len(data), CHUNK)]
    chunks = list(remote.run(tasks, threads, "Judging held-out rows"))
    return [
        of_distribution(
            Learner(model, Scale(), {}),
            _censoring(pilot, totals[number], data, number),
            [piece for chunk in chunks for piece in chunk[number]],
        )
        for number, (model, pilot) in enumerate(zip(models, pilots))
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
) -> Hazard | Observation | None:
    if data.sample.entry is not None:
        return Observation.fit(data.sample[data.trains(number)])
    return None if pilot.censoring is None else pilot.censoring.stepped(totals["censoring"])


def _judged(models: Sequence[Hurdle], chunk: FoldedSample) -> list[list[Array]]:
    held = [chunk.sample[(chunk.fold == k) & chunk.calibrating] for k in range(len(models))]
    return [
        [judged(model, own[some]) for some in pieces(len(own), _AT_ONCE)]
        for model, own in zip(models, held)
    ]
