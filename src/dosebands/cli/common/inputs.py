"""From a command's options to frames and a fitted model."""

import csv
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dosebands.cli.common import specs
from dosebands.cli.common.output import say, worded
from dosebands.data.columns import require_columns
from dosebands.errors import InputError, warn
from dosebands.fit.settings import Settings
from dosebands.model import ConformalDoseResponse, load
from dosebands.tables.reading import read_table

Options = dict[str, Any]

_SPECS = {"outcome_model": "outcome", "gps": "gps", "assignment": "assignment"}
_LISTS = ("covariates", "categorical", "groups")


def names(text: str | None) -> list[str]:
    """A comma-separated list. A name that holds a comma goes in double quotes."""
    found: list[str] = next(csv.reader([text or ""], skipinitialspace=True), [])
    return [name.strip() for name in found if name.strip()]


def doses(text: str | None) -> Any:
    if text is None:
        return None
    if text.count(":") != 2:
        return names(text)
    low, high, count = text.split(":")
    try:
        return [float(f"{dose:.12g}") for dose in np.linspace(float(low), float(high), int(count))]
    except ValueError as error:
        raise InputError(f"--doses {text} must be FROM:TO:COUNT, such as 0:10:21.") from error


def read(path: Path, options: Options, wanted: Iterable[Any], *, main: bool = True) -> pd.DataFrame:
    """The file, with headers respelt as `wanted` where only case or spacing differs.

    --table speaks of the `main` file only.
    """
    identifier = options["id_column"]
    settings = {name: options[name] for name in ("encoding", "separator", "decimal")}
    table = options["table"] if main else None
    frame = read_table(path, table=table, text=[identifier] if identifier else (), **settings)
    for name in [*wanted, *([identifier] if identifier else [])]:
        alike = [column for column in frame.columns if _folded(column) == _folded(name)]
        if name not in frame.columns and len(alike) == 1:
            frame = frame.rename(columns={alike[0]: name})
    if identifier is None:
        return frame
    if identifier not in frame.columns and (options.get("people") not in (None, path)):
        return frame  # only the people need identifying
    require_columns(frame, [identifier], str(path))
    if frame[identifier].isna().any():
        warn(f"{frame[identifier].isna().sum():,} rows have no {identifier!r}: their id is empty.")
    ids = pd.Index(frame[identifier].to_numpy(dtype=object))
    if ids.inferred_type == "floating" and (frame[identifier] % 1 == 0).all():
        ids = ids.astype("int64")  # Stata, SAS and R keep whole numbers as floats
    frame = frame.set_axis(ids, axis=0)
    return frame if identifier in list(wanted) else frame.drop(columns=identifier)


def _folded(name: Any) -> str:
    return " ".join(str(name).replace("_", " ").casefold().split())


def arguments(options: Options) -> Options:
    """The library's arguments among `options`. Those not given keep the library's defaults."""
    given = {f.name: options[f.name] for f in fields(Settings) if options.get(f.name) is not None}
    for name, value in given.items():
        if name in _SPECS:
            given[name] = specs.build(value, _SPECS[name])
        elif name in _LISTS:
            given[name] = names(value)
        elif name.endswith("_scale") and value == "none":
            given[name] = None
        elif name == "outcome_bounds":
            given[name] = _bounds(value)
    return given


def _bounds(text: str) -> tuple[float | None, ...]:
    try:
        return tuple(
            None if end.strip().lower() in ("", "none") else float(end) for end in text.split(",")
        )
    except ValueError as error:
        raise InputError(f'--outcome-bounds {text} must be LOW,HIGH, such as "0,100".') from error


def named_columns(given: Options) -> list[Any]:
    single = [given[key] for key in ("outcome", "dose") if key in given]
    return [*single, *(name for key in _LISTS for name in given.get(key, ()))]


def fitted(options: Options) -> tuple[ConformalDoseResponse, pd.DataFrame]:
    given = arguments(options)
    model = ConformalDoseResponse(**given)
    data, held = read(options["data"], options, named_columns(given)), None
    if options["calibration"] is not None:
        held = read(options["calibration"], options, list(data.columns), main=False)
    plan = {n: options[n] for n in ("calibration_share", "folds", "trim") if options[n] is not None}
    model.fit(data, held, **plan)
    say(worded(model.summary()))
    return model, data


def loaded(options: Options) -> ConformalDoseResponse:
    model = load(options["model"])
    changes = {name: specs.build(options[name], name) for name in _SPECS if options.get(name)}
    model = model.reweight(**changes) if changes else model
    model.n_jobs, model.missing = options["n_jobs"], options["missing"] or model.missing
    return model


def model_columns(model: ConformalDoseResponse) -> list[Any]:
    schema = model._asker().fit.schema
    return [schema.outcome, schema.dose.name, *schema.names]
