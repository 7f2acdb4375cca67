"""Turn a user's frame of people into questions, and put them to a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands.conformal.sensitivity import robust_level
from dosebands.data import columns
from dosebands.data.reading import read_people
from dosebands.data.schema import Rows
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.fit.splitting import read_observed
from dosebands.predict import effects
from dosebands.predict.answering import Answers, answer, answer_in_pieces
from dosebands.predict.result import Result


@dataclass(frozen=True, eq=False)
class Asker:
    """A fit, and how this call wants it calibrated."""

    fit: Fit
    n_jobs: int | None
    gamma: float = 1.0
    adjust: bool = True

    @property
    def level(self) -> float | None:
        if not self.adjust and self.gamma != 1:
            raise InputError("gamma widens the calibration, so it needs adjust=True.")
        return robust_level(self.fit.settings.confidence_level, self.gamma) if self.adjust else None

    def on_grid(self, people: pd.DataFrame, doses: Any) -> tuple[Rows, pd.Index]:
        grid = self.fit.doses if doses is None else self.fit.schema.read_doses(doses)
        rows, kept = read_people(self.fit.schema, people, self.fit.settings.missing, grid)
        return rows, people.index.to_flat_index()[kept]

    def at_own_doses(self, frame: pd.DataFrame) -> tuple[Rows, pd.Index]:
        rows, kept = read_people(self.fit.schema, frame, self.fit.settings.missing, None)
        return rows, frame.index.to_flat_index()[kept]

    def whole(self, rows: Rows, ids: pd.Index) -> Result:
        return self._result(rows, ids, answer(self.fit, rows, self.level, self.n_jobs))

    def in_pieces(self, rows: Rows, ids: pd.Index) -> Iterator[Result]:
        for some, answers in answer_in_pieces(self.fit, rows, self.level, self.n_jobs):
            yield self._result(rows[some], ids[some], answers)

    def paths(self, frame: pd.DataFrame, along: Any, arm: Any) -> Result:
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
        rows, kept = read_people(self.fit.schema, frame, self.fit.settings.missing, None)
        extra = {"arm": frame[arm].to_numpy(dtype=object)[kept], "step": step[kept]}
        return replace(
            self.whole(rows, frame.index.to_flat_index()[kept]), along=along, extra=extra
        )

    def effects(self, people: pd.DataFrame, doses: Any, reference: Any) -> Result:
        rows, ids = self.on_grid(people, doses)
        level = robust_level((1 + self.fit.settings.confidence_level) / 2, self.gamma)
        start = self.fit.schema.read_doses([reference])
        answers = effects.between_doses(self.fit, rows, start, level, self.n_jobs)
        return replace(self._result(rows, ids, answers), reference=reference)

    def observed_effects(self, frame: pd.DataFrame, reference: Any, folds: int) -> Result:
        settings = replace(self.fit.settings, covariates=self.fit.schema.names, n_jobs=self.n_jobs)
        sample, _ = read_observed(settings, frame)
        start = sample.rows.schema.read_doses([reference])
        level = robust_level(settings.confidence_level, self.gamma)
        answers = effects.of_observed(settings, self.fit.plan, sample, start, folds, level)
        result = self._result(sample.rows, frame.index.to_flat_index()[sample.position], answers)
        return replace(result, reference=reference, extra={"observed": sample.y})

    def _result(self, rows: Rows, ids: pd.Index, answers: Answers) -> Result:
        gamma = self.gamma if self.adjust else None
        return Result(self.fit, rows, ids, answers, gamma)
