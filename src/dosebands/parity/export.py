"""Everything that the plain-R twin needs to repeat a table with R alone.

Users' text goes only into CSV files, never into R code.
"""

import tempfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data.schema import Rows
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.parity.settings import source
from dosebands.predict.result import Result
from dosebands.rbridge.locate import scripts
from dosebands.tables.writing import write_table

_FILES = ("reference.R", "settings.R", "data.csv", "people.csv", "columns.csv", "expected.csv")
_WRITTEN_BY_R = ("bands.csv", "calibration.csv")


def some_people(fit: Fit) -> pd.DataFrame:
    data = fit.require_data("export_r")
    sample = data.sample[np.sort(fit.calibration.row)[:5]]
    people = sample.rows.frame()
    people[fit.schema.dose.name] = fit.schema.dose.show(sample.rows.given[:, 0])
    return people.set_axis([data.labels[position] for position in sample.position], axis=0)


def script() -> str:
    """The files of r_scripts/reference as one script, which travels better than a folder."""
    folder = scripts() / "reference"
    first, last = folder / "rows.R", folder / "main.R"
    between = sorted(set(folder.rglob("*.R")) - {first, last})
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


def write(folder: str | PathLike[str], result: Result) -> None:
    target, fit = Path(folder).expanduser(), result.fit
    data = fit.require_data("export_r")
    settings = source(result, data)
    check_folder(target)
    target.mkdir(parents=True, exist_ok=True)
    whole = data.untrimmed or data
    sample, rows, schema = whole.sample, result.rows, fit.schema
    observed = {
        "row": [data.labels[position] for position in sample.position],
        "calibrates": whole.fold + 1,
        "y": _exact(sample.y),
    }
    names = {f"x{j + 1}": schema.encoded_name(j) for j in range(len(schema.encoded))}
    names.update({f"v{j + 1}": str(schema.names[j]) for j in schema.set_aside_numbers})
    names.update(y=str(schema.outcome), dose=str(schema.dose.name))
    names.update({f"dose {code}": str(name) for code, name in enumerate(schema.dose.levels or ())})
    expected = result.frame()[["id", "dose", "estimate", "lower", "upper"]]
    tables = {
        "data.csv": pd.DataFrame({**observed, **_columns(sample.rows)}),
        "people.csv": pd.DataFrame({"id": result.ids, **_columns(rows)}),
        "columns.csv": pd.DataFrame(names.items(), columns=["column", "meaning"]),
        "expected.csv": expected,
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


def _columns(rows: Rows) -> dict[str, Array]:
    columns = {} if rows.grid else {"dose": _exact(rows.given[:, 0])}
    columns["group"] = rows.group
    # A covariate that was set aside is no x, but a dosing rule may still name it.
    for number in rows.schema.set_aside_numbers:
        columns[f"v{number + 1}"] = _exact(rows.values[:, number])
    return {**columns, **{f"x{j + 1}": _exact(column) for j, column in enumerate(rows.x.T)}}


def _exact(values: Array) -> Array:
    # R's parser can miss by a bit on the shortest form of a number, but not on 17 digits.
    distinct, place = np.unique(values, return_inverse=True)
    return np.array([f"{value:.17g}" for value in distinct], dtype=object)[place]
