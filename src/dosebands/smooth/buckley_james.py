"""Censored times imputed by Buckley and James's regression, for any outcome model to fit.

A row that calibrates is one of these only if it reached the horizon. Its time then lies past the
horizon whatever is drawn, so a wrong model here costs a band width and never coverage.
"""

from dataclasses import replace

import numpy as np

from dosebands import rbridge
from dosebands._utils.arrays import even_draws
from dosebands.data.reading import Sample
from dosebands.smooth.fitting import design, thinned

# The regression is repeated twelve times, so it gets a sample.
_MOST_ROWS = 5000


def completed(training: Sample, held: Sample) -> tuple[Sample, Sample]:
    """Both samples, by what the first teaches."""
    some, both = training[thinned(len(training), _MOST_ROWS)], (training, held)
    reply = rbridge.call(
        "buckley_james_times",
        time=some.y,
        event=some.event,
        horizon=some.rows.schema.outcome_type.horizon,
        new_x=np.vstack([design(each.rows)["x"] for each in both]),
        new_time=np.concatenate([each.y for each in both]),
        uniform=even_draws(np.concatenate([each.position for each in both])),
        **design(some.rows),
    )
    first, second = (
        replace(each, y=np.where(np.asarray(each.event), each.y, drawn))
        for each, drawn in zip(both, np.split(reply["time"], [len(training)]))
    )
    return first, second
