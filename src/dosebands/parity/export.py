"""Everything that the plain-R twin needs to repeat a table with R alone.

Users' text goes only into CSV files, never into R code.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.average.population import Population
from dosebands.average.words import Answers
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.parity.settings import source
from dosebands.population.dose_response import groups_of
from dosebands.population.policies import Policy
from dosebands.predict.predictor import Predictor
from dosebands.predict.query import Query
from dosebands.predict.result import Result
from dosebands.presentation.registry import QUERIES, Request
from dosebands.queries.band import Band
from dosebands.rbridge.locate import scripts
from dosebands.tables.writing import write_table

_FILES = ("reference.R", "settings.R", "data.csv", "people.csv", "columns.csv", "expected.csv")
_WRITTEN_BY_R = ("bands.csv", "calibration.csv", "study.csv", "curve.csv")


def some_people(fit: Fit) -> pd.DataFrame:
    data = fit.require_data("export_r")
    sample = data.sample[np.sort(fit.calibration.row)[:5]]
    people = sample.rows.frame()
    people[fit.schema.dose.name] = fit.schema.dose.show(sample.rows.given[:, 0])
    for role, name in fit.schema.carried:
        people[name] = sample.rows.carrying(role, np.nan)
    return people.set_axis([data.labels[position] for position in sample.position], axis=0)


def script() -> str:
    """The twin and the smoother that it shares, as one script, which travels better."""
    folder = scripts() / "twin"
    first, last = folder / "rows.R", folder / "main.R"
    between = sorted({*folder.rglob("*.R"), *scripts().glob("engine/smooth*.R")} - {first, last})
    return "\n".join(path.read_text(encoding="ascii") for path in [first, *between, last])


def check_folder(folder: Path, inputs: Sequence[Path] = ()) -> None:
    """An earlier export may be replaced. Nothing else may."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to export to.")
    earlier = all((folder / name).exists() for name in _FILES)
    protected = {path.resolve() for path in inputs}
    for path in (folder / name for name in (*_FILES, *_WRITTEN_BY_R)):
        if path.exists() and (not earlier or path.resolve() in protected):
            raise InputError(f"The export would overwrite {path}. Choose a new or empty folder.")


@dataclass(frozen=True, eq=False)
class ParityTables:
    """The results for R to repeat, the band's first, any `more` settings, and a curve's `by`."""

    results: list[Result]
    more: dict[str, Any] = field(default_factory=dict)
    by: Any = None

    def frame(self) -> pd.DataFrame:
        table = self.results[0].band_frame()[["id", "dose"]]
        for each in self.results:
            table = table.assign(**each.query.twin_columns(each.predictions))
        return table


def queries(predictor: Predictor, band: Band, **asked: Any) -> list[Query]:
    """The band, and each registered query that the fields of a `Request` call for."""
    if band.gamma is None:
        others = ("above", "below", "levels", "reference", "rule", "times")
        if any(asked.get(name) is not None for name in others):
            raise InputError("Only a band can be left uncalibrated. Drop adjust=False.")
        return [band]
    request = Request(predictor, band.gamma, **asked)
    called_for = (each.for_export(request) for each in QUERIES)
    return [band, *(query for query in called_for if query is not None)]


def write_curve(
    folder: str | PathLike[str], population: Answers, doses: Array, policy: Policy
) -> None:
    """With the bands of a few rows, which check the fit that the curve stands on."""
    fit, event = population.fit, population.event
    parts: list[Any] = [population.table(doses, 1)]
    for scale in ("difference", "ratio"):
        parts += population.contrasts(doses[0], doses[1:], scale).values()
    if policy.is_shift:
        parts += population.shifts(policy, "difference").values()
    figures = ("estimate", "lower", "upper", "se")
    settings = {
        "doses": doses,
        "event": event and (event.above, event.below),
        "level": population.level,
        "times": policy.times,
        "by": policy.by,
        "strata": fit.schema.strata is not None,
        "expected": np.concatenate([np.asarray(each[name]) for name in figures for each in parts]),
    }
    if isinstance(population, Population):
        settings.update(method="doubly_robust", bandwidth=population.bandwidth)
    else:
        settings.update(method="debiased" if population.debiased else "regression")
    predictor = Predictor(fit, 1, fit.settings.missing, fit.schema)
    bands = predictor.run(Band(), *predictor.on_grid(some_people(fit), None))
    write(folder, ParityTables([bands], {"curve": settings}, population.by))


def write(folder: str | PathLike[str], wanted: ParityTables) -> None:
    target, result = Path(folder).expanduser(), wanted.results[0]
    fit, data = result.fit, result.fit.require_data("export_r")
    if data.imputations is not None or fit.origin is not None:
        raise InputError(
            "The R script repeats neither multiple imputation nor recalibration. Export a model "
            "that was fitted on complete rows instead."
        )
    settings = source(wanted.results, data, wanted.more)
    check_folder(target)
    target.mkdir(parents=True, exist_ok=True)
    whole = data.untrimmed or data
    sample, rows, schema = whole.sample, result.rows, fit.schema
    observed = {
        "row": [data.labels[position] for position in sample.position],
        "calibrates": whole.fold + 1,
        "number": sample.position + 1,
        "y": _exact(sample.y),
        "subgroup": groups_of(sample.rows, wanted.by)[1],
        **({} if sample.event is None else {"event": 1 * sample.event}),
        **(
            {}
            if sample.exit is None or sample.competing is None
            else {"exit": _exact(sample.exit), "competing": 1 * sample.competing}
        ),
        **({} if sample.entry is None else {"entry": _exact(sample.entry)}),
        **({} if schema.strata is None else {"stratum": sample.rows.carrying("stratum", 0)}),
        **({} if schema.cluster is None else {"cluster": sample.rows.unit}),
    }
    names = {f"x{j + 1}": schema.encoded_name(j) for j in range(len(schema.encoded))}
    names.update({f"v{j + 1}": str(schema.names[j]) for j in schema.set_aside_numbers})
    names.update(y=str(schema.outcome), dose=str(schema.dose.name))
    names.update({f"dose {code}": str(name) for code, name in enumerate(schema.dose.levels or ())})
    tables = {
        "data.csv": pd.DataFrame({**observed, **_columns(sample.rows, True)}),
        "people.csv": pd.DataFrame({"id": result.ids, **_columns(rows, False)}),
        "columns.csv": pd.DataFrame(names.items(), columns=["column", "meaning"]),
        "expected.csv": wanted.frame(),
    }
    with tempfile.TemporaryDirectory(dir=target, prefix=".") as scratch:
        for name, table in tables.items():
            write_table([table], Path(scratch) / name)
        (Path(scratch) / "settings.R").write_text(settings, encoding="ascii")
        (Path(scratch) / "reference.R").write_text(script(), encoding="ascii")
        for name in _WRITTEN_BY_R:
            (target / name).unlink(missing_ok=True)
        for name in _FILES:
            (Path(scratch) / name).replace(target / name)


def _columns(rows: DoseRows, study: bool) -> dict[str, Array]:
    columns = {} if rows.grid else {"dose": _exact(rows.given[:, 0])}
    columns["group"] = rows.group
    if rows.person_time is not None:
        columns["person_time"] = _exact(rows.person_time)
    # A new person with no survey weight has 0.
    columns["design"] = _exact(np.nan_to_num(rows.carrying("weight", 1.0 * study)))
    for name, limit, none in zip(("lowest", "highest"), rows.limits, (-np.inf, np.inf)):
        columns[name] = _exact(np.where(np.isnan(limit), none, limit))
    # A covariate that was set aside is no x, but a dosing rule may still name it.
    for number in rows.schema.set_aside_numbers:
        columns[f"v{number + 1}"] = _exact(rows.schema.filled(rows.values)[:, number])
    return {**columns, **{f"x{j + 1}": _exact(column) for j, column in enumerate(rows.x.T)}}


def _exact(values: Array) -> Array:
    # R's parser can miss by a bit on the shortest form of a number, but not on 17 digits.
    distinct, place = np.unique(values, return_inverse=True)
    # It reads 1e999 as Inf. The word -Inf would be escaped, as spreadsheets see a formula in it.
    words = [f"{value:.17g}".replace("nan", "").replace("inf", "1e999") for value in distinct]
    return np.array(words, dtype=object)[place]
