"""Read a study under the user's settings."""

from dataclasses import replace
from typing import Any

import pandas as pd

from dosebands import cautions, kinds
from dosebands.cautions.study import Study
from dosebands.cautions.times import refuse_changing_doses
from dosebands.data import columns
from dosebands.data.reading import KEEPS_INCOMPLETE, Sample, missing_counts, read_sample
from dosebands.data.roles import learn_schema
from dosebands.data.schema import Schema
from dosebands.data.stacked_copies import StackedCopies
from dosebands.errors import InputError, suggestion, warn
from dosebands.finding import Finding
from dosebands.fit.settings import Settings, as_names


def read_observed(
    settings: Settings, frame: pd.DataFrame, plain_ends: bool = False
) -> tuple[Sample, list[str]]:
    """Every usable row of `frame`, and notes on what was decided or dropped."""
    frame = with_cluster(settings.cluster, frame)
    _refuse_long_form(frame, settings.dose, settings.outcome)
    schema, notes = _schema(settings, frame, plain_ends)
    sample = read_sample(schema, frame, settings.missing, "the data")
    if len(sample) < len(frame):
        why = "Left out for having no dose" if settings.missing in KEEPS_INCOMPLETE else ""
        why = why if sample.entry is None else "Left out for missing values, or for no time at risk"
        notes.append(f"{why or 'Dropped for missing values'}: {len(frame) - len(sample):,} rows.")
    if sample.entry is not None:
        refuse_changing_doses(Study.of(frame, sample, settings))
    low, high = settings.bounds
    outside = int(((sample.y < low) | (sample.y > high)).sum())
    if outside:
        raise InputError(
            f"{outside:,} values of {settings.outcome!r} lie outside outcome_bounds="
            f"{settings.outcome_bounds}. Widen the bounds, or mend those rows."
        )
    counts = {
        "have no outcome. They inform the GPS, and the others are weighted for the "
        "loss": ~sample.seen,
        "have a dose outside the stated dose limits. They train, but do not calibrate": (
            ~sample.rows.allowed
        ),
        "have a survey weight of 0, and count for nothing": sample.rows.weight == 0,
    }
    notes += [f"{rows.sum():,} rows {words}." for words, rows in counts.items() if rows.any()]
    return sample[sample.rows.weight > 0] if (sample.rows.weight == 0).any() else sample, notes


def _refuse_long_form(frame: pd.DataFrame, dose: Any, outcome: Any) -> None:
    columns.require_columns(frame, [outcome, dose], "the data")
    dosed, measured = frame[dose].notna().to_numpy(), frame[outcome].notna().to_numpy()
    if dosed.any() and measured.any() and not (dosed & measured).any():
        raise InputError(
            f"No row has both {dose!r} and {outcome!r}: they are on different rows, as in long "
            "form. Reshape the data to one row for each person, as with groupby(id).first()."
        )


def unstacked(settings: Settings, frame: pd.DataFrame) -> tuple[pd.DataFrame, StackedCopies | None]:
    """The study with one row for each person, and any imputed copies that were stacked in it."""
    if settings.imputation_column is None:
        return frame, None
    observed = [settings.outcome, settings.dose]
    copies = StackedCopies.of(frame, settings.imputation_column, observed)
    return copies.incomplete, copies


def with_cluster(name: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """A cluster may be named in the index, as a repeated id often is."""
    columns.require_columns(frame, [], "the data")
    if name is None or name in frame.columns or name not in frame.index.names:
        return frame
    frame = frame.copy(deep=False)
    frame[name] = frame.index.get_level_values(name).to_numpy()
    return frame


def warn_of(settings: Settings, frame: pd.DataFrame, sample: Sample) -> tuple[Finding, ...]:
    findings = cautions.find(frame, sample, settings)
    for each in findings:
        warn(str(each))
    return tuple(findings)


def _schema(settings: Settings, frame: pd.DataFrame, plain_ends: bool) -> tuple[Schema, list[str]]:
    covariates, time = settings.covariates, settings.person_time
    if time is not None:
        columns.require_columns(frame, [time], "the data")
        covariates = None if covariates is None else [*covariates, time]
    schema, notes = learn_schema(
        frame,
        settings.outcome,
        settings.dose,
        covariates,
        settings.categorical,
        settings.groups,
        settings.dose_scale,
        settings.reserved,
    )
    if settings.dose_limits is not None and schema.dose.levels is not None:
        raise InputError("dose_limits needs doses that are numbers, and these are named classes.")
    kind = kinds.recognise(frame, settings, plain_ends)
    weight = {} if settings.weights is None else {"weight": settings.weights}
    for name in settings.labels or ():
        if name not in frame.columns:
            warn(f"labels= names {name!r}, which is no column. {suggestion(name, frame.columns)}")
    schema = replace(
        schema,
        outcome_type=kind,
        carried=tuple({**settings.limit_columns, **weight}.items()),
        cluster=settings.cluster,
        strata=settings.strata,
        person_time=time,
        limits=settings.limit_numbers,
    )
    if time is not None:
        _check_rate(schema, frame)
    schema = replace(schema, missing=missing_counts(schema, frame))
    if schema.history is not None:
        schema = labelled(schema, schema.history.labels(settings.dose, settings.outcome, ""), None)
    own = frame.attrs.get("labels"), frame.attrs.get("title")
    return labelled(labelled(schema, *own), settings.labels, settings.title), notes


def _check_rate(schema: Schema, frame: pd.DataFrame) -> None:
    time, y = schema.person_time, frame[schema.outcome]
    is_number = time in schema.names and schema.covariates[schema.names.index(time)].levels is None
    if not is_number or schema.outcome_type.levels or (columns.to_numbers(y) < 0).any():
        raise InputError(
            f"A rate needs numbers in person_time={time!r}, and an outcome that is a count or "
            "another amount that is never negative. Recode them, or drop person_time."
        )


def labelled(schema: Schema, labels: Any, title: Any) -> Schema:
    """The schema with these words laid over those that it has."""
    used = [schema.outcome, schema.dose.name, *schema.names, *dict(schema.carried).values()]
    used += [
        schema.cluster,
        schema.strata,
        *([schema.outcome_type.event.name] if schema.outcome_type.event else []),
    ]
    words = {**dict(schema.labels), **(labels if isinstance(labels, dict) else {})}
    pairs = tuple((name, str(words[name])) for name in used if words.get(name))
    return replace(schema, labels=pairs, title=str(title) if title else schema.title)


def stacked(settings: Settings, frame: pd.DataFrame, calibration: pd.DataFrame) -> pd.DataFrame:
    """The training rows and then the user's own calibration rows."""
    frame, calibration = (with_cluster(settings.cluster, each) for each in (frame, calibration))
    named = frame.columns if settings.covariates is None else settings.covariates
    others = [*settings.groups, *settings.reserved.values(), *settings.limit_columns.values()]
    others += as_names(settings.person_time)
    names = list(dict.fromkeys([settings.outcome, settings.dose, *named, *others]))
    columns.require_columns(frame, names, "the data")
    columns.require_columns(calibration, names, "the calibration data")
    names = list(dict.fromkeys([*names, *frame.columns.intersection(settings.categorical)]))
    # pandas would turn two sets of categories into plain values, so they are joined as objects.
    coded = [name for name in names if isinstance(frame[name].dtype, pd.CategoricalDtype)]
    differing = [name for name in coded if frame[name].dtype != calibration[name].dtype]
    parts = [
        part.reindex(columns=names).astype(dict.fromkeys(differing, object))
        if part.columns.is_unique
        else part[names]
        for part in (frame, calibration)
    ]
    both = pd.concat([part for part in parts if len(part)] or parts[:1])
    both = both.astype(dict.fromkeys(differing, "category"))
    both.attrs = dict(frame.attrs)
    return both
