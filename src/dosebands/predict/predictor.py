"""Read a user's frame of people as test points, and put a query to a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.reading import read_people
from dosebands.data.schema import DoseRows, Schema
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.predict.flags import FAILED
from dosebands.predict.predictions import Predictions, in_pieces, predict_all
from dosebands.predict.query import Query
from dosebands.predict.result import Result


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fit, and the settings that may change after it: cores, `missing` and the labels."""

    fit: Fit
    n_jobs: int | None
    missing: str
    schema: Schema

    def on_grid(self, people: pd.DataFrame, doses: Any) -> tuple[DoseRows, pd.Index]:
        rows, kept = self._read(people, self.fit.doses if doses is None else self.doses(doses))
        return rows, people.index.to_flat_index()[kept]

    def at_own_doses(self, frame: pd.DataFrame) -> tuple[DoseRows, pd.Index]:
        rows, kept = self._read(frame, None)
        return rows, frame.index.to_flat_index()[kept]

    def doses(self, doses: Any) -> Array:
        return self._snapped(self.schema.read_doses(doses))

    def run(self, query: Query, rows: DoseRows, ids: pd.Index) -> Result:
        return self._result(query, rows, ids, predict_all(self.fit, rows, query, self.n_jobs))

    def in_pieces(self, query: Query, rows: DoseRows, ids: pd.Index) -> Iterator[Result]:
        for some, predictions in in_pieces(self.fit, rows, query, self.n_jobs):
            yield self._result(query, rows[some], ids[some], predictions)

    def paths(self, query: Query, frame: pd.DataFrame, along: Any, arm: Any) -> Result:
        columns.require_columns(frame, [along, arm], "the paths")
        step = columns.to_numbers(frame[along])
        if np.isnan(step).any() or frame[arm].isna().any():
            raise InputError(f"Every row of a path needs {along!r} and {arm!r}. Fill them in.")
        person, arms = (
            pd.factorize(np.asarray(each))[0] for each in (frame.index.to_flat_index(), frame[arm])
        )
        if pd.MultiIndex.from_arrays([person, arms, step]).has_duplicates:
            raise InputError(
                f"Some rows have the same index, {arm!r} and {along!r}. The index must say who the "
                "person is: set it with set_index, or name the column with --id."
            )
        order = np.lexsort([step, arms, person])
        frame, step = frame.iloc[order], step[order]
        rows, kept = self._read(frame, None)
        extra = {"arm": frame[arm].to_numpy(dtype=object)[kept], "step": step[kept]}
        return replace(
            self.run(query, rows, frame.index.to_flat_index()[kept]), along=along, extra=extra
        )

    def _read(self, frame: pd.DataFrame, doses: Array | None) -> tuple[DoseRows, Array]:
        rows, kept = read_people(self.fit.schema, frame, self.missing, doses)
        return replace(rows, given=self._snapped(rows.given)), kept

    def _snapped(self, doses: Array) -> Array:
        """0.2 is the class that a file holds as a 4-byte 0.2, and 0.3 is 0.1 + 0.2."""
        masses = self.fit.weighting.gps[0].masses
        for mass in masses:
            near = (np.abs(doses - mass) <= 1e-7 * abs(mass)) & ~np.isin(doses, masses)
            doses = np.where(near, mass, doses)
        return doses

    def _result(
        self, query: Query, rows: DoseRows, ids: pd.Index, predictions: Predictions
    ) -> Result:
        for output in query.failed(self.fit):
            predictions = replace(predictions, flags=predictions.flags | np.uint32(FAILED[output]))
        return Result(self.fit, replace(rows, schema=self.schema), ids, predictions, query)
