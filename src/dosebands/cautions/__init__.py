"""Signs that a study's columns do not mean what the settings say. Each rests on more than a name.

A rule is a function of a `Study` that yields findings, each with its evidence and its remedy.
"""

from typing import Any

import pandas as pd

from dosebands.cautions import (
    aggregates,
    coding,
    missing_codes,
    sampling,
    times,
    titration,
    units,
    weights,
)
from dosebands.cautions.study import Study
from dosebands.data.reading import Sample
from dosebands.finding import Finding

RULES = (
    times.undeclared_censoring,
    times.no_events,
    times.censoring_flag,
    times.undeclared_entry,
    sampling.repeated_people,
    titration.history_without_cluster,
    titration.titrated_without_history,
    weights.forgotten_weight,
    sampling.clusters_within_strata,
    weights.replicate_weights,
    aggregates.frequency_column,
    aggregates.unequal_denominators,
    aggregates.stacked_copies,
    sampling.case_control,
    missing_codes.missing_codes,
    coding.codes_as_text,
    units.mixed_units,
    missing_codes.non_answers,
    coding.outcome_copy,
    coding.outcome_values,
    coding.numbers_as_categories,
    coding.long_form,
)


def find(frame: pd.DataFrame, sample: Sample, settings: Any) -> list[Finding]:
    study = Study.of(frame, sample, settings)
    return [finding for rule in RULES for finding in rule(study)]
