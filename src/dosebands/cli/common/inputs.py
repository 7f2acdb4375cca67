"""From a command's options to frames and a fitted model."""

import csv
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import limits, parallel
from dosebands.cli.common import specs
from dosebands.cli.common.options import number_or_word
from dosebands.cli.common.output import say, worded
from dosebands.data.columns import require_columns
from dosebands.data.schema import Schema
from dosebands.errors import InputError, warn
from dosebands.fit.settings import Settings
from dosebands.model import ConformalDoseResponse, load
from dosebands.tables import reading
from dosebands.tables.choices import Choices, same_name

Options = dict[str, Any]

_SPECS = {"outcome_model": "outcome", "gps": "gps", "assignment": "assignment"}
_LISTS = ("covariates", "categorical", "groups")


def names(text: str | None) -> list[str]:
    """A comma-separated list. A name that holds a comma goes in double quotes."""
    cells: list[str] = next(csv.reader([text or ""], skipinitialspace=True), [])
    return [name.strip() for name in cells if name.strip()]


def doses(text: str | None) -> Any:
    if text is None:
        return None
    if text.count(":") != 2:
        return names(text)
    low, high, count = text.split(":")
    if count.strip().isdigit():
        limits.check(int(count), limits.DOSES, "doses", "Ask for fewer: 50 draw a smooth band.")
    try:
        return [float(f"{dose:.12g}") for dose in np.linspace(float(low), float(high), int(count))]
    except ValueError as error:
        raise InputError(f"--doses {text} must be FROM:TO:COUNT, such as 0:10:21.") from error


def aim(text: str | None) -> Any:
    if text is None or text.lower() in ("high", "low"):
        return text and text.lower()
    try:
        low, high = (number_or_word(end) if end.strip() else None for end in text.split(":"))
    except ValueError as error:
        raise InputError(
            f"--aim {text} must be high, low or a range, such as 2:3 or :140."
        ) from error
    return low, high


def read(
    path: Path,
    options: Options,
    wanted: Iterable[Any],
    study: Schema | None = None,
    main: bool = True,
    ids: bool = True,
) -> pd.DataFrame:
    """The file, with headers respelt as `wanted` where only case or spacing differs.

    A `study` says which columns are categories. --table applies to the `main` file only. With
    `ids`, the column of --id becomes the index.
    """
    identifier, wanted = options["id_column"], [name for name in wanted if name is not None]
    frame = reading.read(path, _choices(options, study, main))
    if main:
        options["usual_mark"] = frame.attrs.get("decimal")
    for name in [*wanted, *([identifier] if identifier else [])]:
        alike = [column for column in frame.columns if same_name(column, name)]
        if name not in frame.columns and len(alike) == 1:
            frame = frame.rename(columns={alike[0]: name})
            for kept in (frame.attrs.get(key, {}) for key in ("labels", "codes")):
                kept.update({name: kept[alike[0]]} if alike[0] in kept else {})
    if identifier is None or not ids:
        return frame
    if identifier not in frame.columns and (options.get("people") not in (None, path)):
        return frame  # only the people need identifying
    require_columns(frame, [identifier], str(path))
    if frame[identifier].isna().any():
        warn(f"{frame[identifier].isna().sum():,} rows have no {identifier!r}: their id is empty.")
    index = pd.Index(frame[identifier].to_numpy(dtype=object))
    if index.inferred_type == "floating" and (frame[identifier] % 1 == 0).all():
        index = index.astype("int64")  # Stata, SAS and R keep whole numbers as floats
    frame.index = index.rename(identifier)
    return frame if identifier in wanted else frame.drop(columns=identifier)


def _choices(options: Options, study: Schema | None, main: bool) -> Choices:
    plain = {n: options[n] for n in ("encoding", "separator", "decimal", "percents", "layout")}
    text = [options["id_column"], options.get("cluster")]
    variables = [] if study is None else [study.dose, *study.covariates]
    return Choices(
        table=options["table"] if main else None,
        text=[*filter(None, text), *names(options.get("categorical"))],
        missing_words=None if options["missing_words"] is None else names(options["missing_words"]),
        known={each.name: each.levels for each in variables if each.levels},
        usual_mark=options.get("usual_mark"),
        **plain,
    )


def for_model(
    path: Path, options: Options, model: ConformalDoseResponse, *more: Any
) -> pd.DataFrame:
    """People or held-out rows, read as the study was."""
    schema = model._predictor().fit.schema
    wanted = [schema.outcome, schema.dose.name, *schema.names, *model.reserved.values()]
    wanted += [*model.limit_columns.values(), options.get("along"), options.get("arm") or "arm"]
    return read(path, options, [*wanted, *more], schema, main="model" in options)


def arguments(options: Options) -> Options:
    """The library's arguments among `options`. Those not given keep the library's defaults."""
    given = {
        f.name: options[f.name] for f in fields(Settings) if options.get(f.name) not in (None, ())
    }
    for name, value in given.items():
        if name in _SPECS:
            given[name] = specs.build(value, _SPECS[name])
        elif name in (*_LISTS, "competing"):
            given[name] = names(value)
        elif name.endswith("_scale") and value == "none":
            given[name] = None
        elif name == "outcome_bounds":
            given[name] = _bounds(value)
        elif name == "dose_limits":
            given[name] = tuple(map(_limit, next(csv.reader([value]), [])))
        elif name == "imputations" and value.isdecimal():
            given[name] = int(value)
        elif name == "labels":
            given[name] = _labels(value)
    return given


def _limit(text: str) -> Any:
    try:
        return None if text.strip().lower() in ("", "none") else float(text)
    except ValueError:
        return text.strip()


def _labels(texts: Iterable[str]) -> dict[str, str]:
    labels = {}
    for text in texts:
        several = all("=" in each for each in names(text))
        for name, sign, words in (
            each.partition("=") for each in (names(text) if several else [text])
        ):
            if not sign:
                raise InputError(f'--labels {text} must be COLUMN=WORDS, such as "y=Cost ($)".')
            labels[name.strip()] = words.strip()
    return labels


def numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in names(text)]
    except ValueError as error:
        raise InputError(f"{flag} {text} must be numbers, such as 0.1,0.5,0.9.") from error


def _bounds(text: str) -> tuple[float | None, ...]:
    try:
        return tuple(
            None if end.strip().lower() in ("", "none") else float(end) for end in text.split(",")
        )
    except ValueError as error:
        raise InputError(f'--outcome-bounds {text} must be LOW,HIGH, such as "0,100".') from error


def named_columns(given: Options) -> list[Any]:
    single = [
        given[key]
        for key in (
            "outcome",
            "dose",
            "event",
            "weights",
            "cluster",
            "strata",
            "entry",
            "person_time",
        )
        if key in given
    ]
    single += [given["imputations"]] if isinstance(given.get("imputations"), str) else []
    single += [end for end in given.get("dose_limits", ()) if isinstance(end, str)]
    return [*single, *(name for key in _LISTS for name in given.get(key, ()))]


def fitted(options: Options) -> tuple[ConformalDoseResponse, pd.DataFrame]:
    given = arguments(options)
    model = ConformalDoseResponse(**given)
    data, held = read(options["data"], options, named_columns(given)), None
    if options["calibration"] is not None:
        held = read(options["calibration"], options, list(data.columns), main=False)
    plan = {n: options[n] for n in ("calibration_share", "folds", "trim") if options[n] is not None}
    with parallel.cluster(options.get("scheduler")):
        model.fit(data, held, **plan)
    say(worded(model.summary()))
    return model, data


def loaded(options: Options) -> ConformalDoseResponse:
    model = load(options["model"])
    changes = {name: specs.build(options[name], name) for name in _SPECS if options.get(name)}
    model = model.reweight(**changes) if changes else model
    model.n_jobs, model.missing = options.get("n_jobs"), options.get("missing") or model.missing
    if model.missing == "impute" and model._state()[0].schema.fills is None:
        raise InputError(
            "This model has learnt nothing to fill missing values with. Fit with --missing impute."
        )
    model.labels = {**(model.labels or {}), **_labels(options.get("labels", ()))}
    model.title = options.get("title") or model.title
    return model


def fitted_with_people(options: Options) -> tuple[ConformalDoseResponse, pd.DataFrame]:
    model, data = fitted(options)
    if options["people"] is not None:
        return model, for_model(options["people"], options, model)
    say("These answers are for the study's own rows, read as new people like them.")
    return model, data
