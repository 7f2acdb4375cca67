"""Another site's rows, read as the first study's were."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.wording import readable
from dosebands.data import columns
from dosebands.data.reading import Sample, read_sample
from dosebands.data.schema import MISSING, Schema
from dosebands.diagnose.evaluation import warn_if_seen
from dosebands.finding import Finding
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import Settings
from dosebands.fit.study import with_cluster

DESIGN = ("weights", "cluster", "strata")


def site_settings(fit: Fit, frame: pd.DataFrame, stated: dict[str, Any]) -> Settings:
    """The design as stated, or else the study's own columns where the site has them too."""
    columns.require_columns(frame, [], "the site's rows")
    present = [*frame.columns, *frame.index.names]
    usual = {name: getattr(fit.settings, name) for name in DESIGN}
    design = {name: column if column in present else None for name, column in usual.items()}
    design.update({name: column for name, column in stated.items() if column is not None})
    return replace(fit.settings, imputations=None, **design)


def site_schema(schema: Schema, settings: Settings) -> Schema:
    carried = [(role, name) for role, name in schema.carried if role != "weight"]
    carried += [] if settings.weights is None else [("weight", settings.weights)]
    return replace(schema, carried=tuple(carried), cluster=settings.cluster, strata=settings.strata)


def without_learnt_parts(schema: Schema) -> Schema:
    """The site learns its own model of the dose, and its own fills."""
    encoded = tuple(each for each in schema.encoded if each[1] != MISSING)
    return replace(schema, encoded=encoded, narrowing=None, expected_dose=None)


def read_site(fit: Fit, schema: Schema, frame: pd.DataFrame, missing: str) -> Sample:
    sample = read_sample(schema, with_cluster(schema.cluster, frame), missing, "the site's rows")
    if fit.data is not None:
        warn_if_seen(fit.data.sample.rows, fit.data.sample.y, sample.rows, sample.y)
    return sample[sample.rows.weight > 0]


def other_units(fit: Fit, sample: Sample) -> Iterator[Finding]:
    """A column with most of its values outside all of the study's."""
    schema = fit.schema
    ranges = [
        (each.name, values, seen)
        for each, values, seen in zip(schema.covariates, sample.rows.values.T, schema.seen)
        if each.levels is None
    ]
    ranges.append((schema.dose.name, sample.rows.given[:, 0], fit.dose_range))
    ranges += [(schema.outcome, sample.y, fit.outcome_range)] if fit.outcome_range else []
    for name, values, (low, high) in ranges:
        values = values[~np.isnan(values)]
        if len(values) and ((values < low) | (values > high)).mean() > 0.5:
            yield Finding(
                f"{name!r} has a median of {readable(np.median(values))} here, and ran from "
                f"{readable(low)} to {readable(high)} in the study.",
                "It looks to be in other units, and the model knows nothing of such values.",
                "Convert it to the study's units.",
                serious=True,
            )
