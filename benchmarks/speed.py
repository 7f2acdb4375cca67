"""Each speed target, as a ratio within this run, on NMES with two cores.

Usage: python -m benchmarks.speed [ROW ...] [--repeats 3]
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks import growth
from benchmarks.output import publish
from benchmarks.timing import Row, ratio, run, seconds
from tests.parity.cases import relative_gap

_DOSES = np.round(np.geomspace(1, 100, 50), 3)
_COLUMNS = ("TOTALEXP", "packyears", db.datasets.NMES_COVARIATES)
_EARLIER: dict[str, Any] = {
    "outcome_model": db.outcome.Bart(),
    "gps": db.gps.Mixture(),
    "assignment": db.assignment.Local(),
    "outcome_scale": "auto",
}
ROWS = (
    *("fit", "grid", "paper", "own", "intervals", "command", "one", "curve"),
    *("tenfold", "large", "wide", "huge", "parquet", "sent", "csv"),
)


def _model(**settings: Any) -> db.ConformalDoseResponse:
    return db.ConformalDoseResponse(*_COLUMNS, dose_scale="log", n_jobs=2, **settings)


def _agree(ours: pd.DataFrame, folder: Path) -> None:
    ends, theirs = ["estimate", "lower", "upper", "mean"], pd.read_csv(folder / "bands.csv")
    gap = relative_gap(ours[ends], theirs[ends], 0.01 * theirs["mean"].abs().mean())
    if not gap <= 1e-8:
        raise AssertionError(f"R's answer differs by {gap}, so the times do not compare.")


class Race:
    """A method for each of `ROWS`."""

    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats, self.data = folder, repeats, db.datasets.nmes()

    @cached_property
    def model(self) -> db.ConformalDoseResponse:
        return _model().fit(self.data)

    @cached_property
    def fit_seconds(self) -> float:
        # After a first fit, so that R's packages are loaded, as they are on R's side.
        return seconds(lambda: self.model.fit(self.data), self.repeats + 1)

    def _in_r(self, model: Any, ours: Any, people: pd.DataFrame, **asked: Any) -> list[float]:
        """R's seconds to fit and to predict, once its table is known to be ours."""
        model.export_r(self.folder / "r", people, **asked)
        said = run("Rscript", Path(__file__).with_suffix(".R"), self.folder / "r")
        _agree(ours.to_frame(), self.folder / "r")
        return [float(each) for each in said.split()]

    def fit(self) -> Iterator[Row]:
        earlier = _model(**_EARLIER)
        before = seconds(lambda: earlier.fit(self.data, calibration_share=0.5), self.repeats)
        yield ratio("fit, over 0.1.0's default fit", self.fit_seconds, before, most=1.5)
        few = self.data[:5]
        theirs = self._in_r(self.model, self.model.predict_bands(few), few)[0]
        yield ratio("fit: plain R over ours", theirs, self.fit_seconds, least=2)

    def _grid(self, model: Any, words: str, least: float) -> Row:
        people = growth.resampled(self.data, 1000)
        ours = seconds(lambda: model.predict_bands(people, _DOSES).to_frame(), self.repeats)
        theirs = self._in_r(model, model.predict_bands(people, _DOSES), people, doses=_DOSES)[1]
        return ratio(
            f"1,000 people × 50 doses{words}: plain R over ours", theirs, ours, least=least
        )

    def grid(self) -> Iterator[Row]:
        yield self._grid(self.model, "", 200)

    def paper(self) -> Iterator[Row]:
        yield self._grid(_model(recipe="paper").fit(self.data), ", paper's recipe", 75)

    def own(self) -> Iterator[Row]:
        model, rows = self.model, growth.resampled(self.data, 10_000)
        ours = seconds(lambda: model.predict_interval(rows).to_frame(), self.repeats)
        theirs = self._in_r(model, model.predict_interval(rows), rows, own_doses=True)[1]
        yield ratio("10,000 rows at their own doses: plain R over ours", theirs, ours, least=30)

    def intervals(self) -> Iterator[Row]:
        model, people = self.model, growth.resampled(self.data, 1000)
        asked: dict[str, Any] = {
            "bands": lambda: model.predict_bands(people, _DOSES).to_frame(),
            "means": lambda: model.predict_mean(people, _DOSES).to_frame(),
            "risks": lambda: model.predict_risk(people, _DOSES, above=5000).to_frame(),
            "comparisons": lambda: model.compare(people, _DOSES, reference=10).to_frame(),
            "choices": lambda: model.choose_dose(people, aim="low").to_frame(),
        }
        took = {name: seconds(work, self.repeats) for name, work in asked.items()}
        for name in list(took)[1:]:
            most = 3 if name == "choices" else 2
            yield ratio(
                f"{name} for 1,000 people, over bands", took[name], took["bands"], most=most
            )
        bands, all_four = model.predict_bands(people, _DOSES), sum(took.values()) - took["choices"]
        theirs = self._in_r(model, bands, people, doses=_DOSES, above=5000, reference=10)[1]
        yield ratio("all but the choices: plain R over ours", theirs, all_four, least=200)

    def command(self) -> Iterator[Row]:
        folder, people = self.folder, growth.resampled(self.data, 1000)
        self.data.to_csv(folder / "data.csv", index=False)
        people.to_csv(folder / "people.csv", index=False)
        self.model.export_r(folder / "r", people, _DOSES)
        coded = self.data[list(_COLUMNS[2])].select_dtypes("category")
        command = [
            *(sys.executable, "-m", "dosebands", "bands", folder / "data.csv"),
            *"--outcome TOTALEXP --dose packyears --dose-scale log --n-jobs 2".split(),
            *("--covariates", ",".join(_COLUMNS[2]), "--categorical", ",".join(coded)),
            *("--people", folder / "people.csv", "--doses", ",".join(map(str, _DOSES))),
            *("--out", folder / "out.csv"),
        ]
        ours = seconds(lambda: run(*command), self.repeats)
        theirs = seconds(lambda: run("Rscript", folder / "r" / "reference.R"), 1)
        _agree(pd.read_csv(folder / "out.csv"), folder / "r")
        yield ratio("the whole command, CSV to bands: plain R over ours", theirs, ours, least=5)

    def one(self) -> Iterator[Row]:
        self.model.save(self.folder / "model")
        loaded, person = db.load(self.folder / "model"), self.data[:1]
        ours = seconds(lambda: loaded.predict_bands(person, _DOSES).to_frame(), 50)
        yield ratio("the fit, over one person × 50 doses", self.fit_seconds, ours, least=1000)

    def curve(self) -> Iterator[Row]:
        data, repeats = self.data, self.repeats
        bands = seconds(lambda: self.model.fit(data).predict_bands(data).to_frame(), repeats)
        ours = seconds(
            lambda: db.average_curve(data, *_COLUMNS, dose_scale="log", n_jobs=2), repeats
        )
        yield ratio("the average curve, over everybody's bands", ours, bands, most=1)

    def tenfold(self) -> Iterator[Row]:
        return growth.tenfold(_model, self.data, self.repeats)

    def large(self) -> Iterator[Row]:
        return growth.large()

    def huge(self) -> Iterator[Row]:
        return growth.huge(self.folder)

    def parquet(self) -> Iterator[Row]:
        return growth.parquet(self.folder)

    def wide(self) -> Iterator[Row]:
        return growth.wide()

    def sent(self) -> Iterator[Row]:
        return growth.sent()

    def csv(self) -> Iterator[Row]:
        return growth.reading(self.folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    if not set(given.rows) <= set(ROWS):
        parser.error(f"choose rows from {', '.join(ROWS)}")
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    with tempfile.TemporaryDirectory() as folder:
        race = Race(Path(folder), given.repeats)
        publish("speed", (row for name in given.rows or ROWS for row in getattr(race, name)()))


if __name__ == "__main__":
    main()
