"""Turn a user's frame of people into questions, and put them to a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dosebands import checks
from dosebands.arrays import Array
from dosebands.conformal.sensitivity import robust_level
from dosebands.data import columns
from dosebands.data.reading import read_people
from dosebands.data.schema import Rows, Schema
from dosebands.errors import InputError, warn
from dosebands.fit.fitted import Fit
from dosebands.fit.settings import as_names
from dosebands.fit.study import labelled, read_observed
from dosebands.predict import answering, distribution, effects, reach
from dosebands.predict.answering import Answers, Work, answer
from dosebands.predict.result import Result


@dataclass(frozen=True, eq=False)
class Asker:
    """A fit, and how this call wants it calibrated.

    `missing` and `words`, a schema with other labels, are settings that may change after the fit.
    """

    fit: Fit
    n_jobs: int | None
    gamma: float = 1.0
    adjust: bool = True
    missing: str = "error"
    words: Schema | None = None

    @property
    def level(self) -> float | None:
        if not self.adjust and self.gamma != 1:
            raise InputError("gamma widens the calibration, so it needs adjust=True.")
        return robust_level(self.fit.settings.confidence_level, self.gamma) if self.adjust else None

    def on_grid(self, people: pd.DataFrame, doses: Any) -> tuple[Rows, pd.Index]:
        grid = self.fit.doses if doses is None else self.fit.schema.read_doses(doses)
        rows, kept = self._read(people, grid)
        return rows, people.index.to_flat_index()[kept]

    def at_own_doses(self, frame: pd.DataFrame) -> tuple[Rows, pd.Index]:
        rows, kept = self._read(frame, None)
        return rows, frame.index.to_flat_index()[kept]

    def whole(self, rows: Rows, ids: pd.Index) -> Result:
        return self._result(rows, ids, answer(self.fit, rows, self.level, self.n_jobs))

    def in_pieces(self, rows: Rows, ids: pd.Index) -> Iterator[Result]:
        for some, answers in answering.in_pieces(
            self.fit, rows, partial(answering.bands, self.level), self.n_jobs
        ):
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
        rows, kept = self._read(frame, None)
        extra = {"arm": frame[arm].to_numpy(dtype=object)[kept], "step": step[kept]}
        return replace(
            self.whole(rows, frame.index.to_flat_index()[kept]), along=along, extra=extra
        )

    def effects(self, people: pd.DataFrame, doses: Any, reference: Any) -> Result:
        effects.refuse_times(self.fit)
        rows, ids = self.on_grid(people, doses)
        level = robust_level((1 + self.fit.settings.confidence_level) / 2, self.gamma)
        start = self._snapped(self.fit.schema.read_doses([reference]))
        answers = effects.between_doses(self.fit, rows, start, level, self.n_jobs)
        notes = effects.notes(answers.estimate, answers)
        return replace(self._result(rows, ids, answers), reference=reference, notes=notes)

    def observed_effects(self, frame: pd.DataFrame, reference: Any, folds: int) -> Result:
        fit = self.fit
        effects.refuse_times(fit)
        settings = replace(fit.settings, covariates=fit.schema.names, n_jobs=self.n_jobs)
        sample, _ = read_observed(settings, frame, fit.schema.outcome_type.plain_ends)
        if not sample.seen.all():
            warn(
                f"{(~sample.seen).sum():,} rows have no outcome, and so no effect. They are left "
                "out."
            )
            sample = sample[sample.seen]
        start = self._snapped(sample.rows.schema.read_doses([reference]))
        level = robust_level(settings.confidence_level, self.gamma)
        answers = effects.of_observed(settings, fit.plan, sample, start, folds, level)
        some = self._read(frame.iloc[sample.position[:1000]], None)[0]
        own, other = (answer(fit, each, None, 1).estimate for each in (some, some.at(start)))
        notes = effects.notes(own - other, answers.take(np.arange(len(some))))
        ids = frame.index.to_flat_index()[sample.position]
        rows = replace(
            sample.rows,
            schema=labelled(sample.rows.schema, dict(self.schema.labels), self.schema.title),
        )
        extra = {"observed": sample.y}
        return Result(fit, rows, ids, answers, self.gamma, reference, extra=extra, notes=notes)

    def risks(self, rows: Rows, ids: pd.Index, above: float | None, below: float | None) -> Result:
        threshold = distribution.Threshold.stated(self.fit, above, below)
        result = self._worked(rows, ids, partial(distribution.risks, threshold, self.gamma))
        return replace(result, threshold=threshold)

    def quantiles(self, rows: Rows, ids: pd.Index, levels: Any) -> Result:
        if self.fit.schema.outcome_type.kind == "binary":
            raise InputError("A 0/1 outcome has no quantiles to speak of. Use predict_risk.")
        for level in as_names(levels) or [None]:
            checks.share("Each of levels", level)
        wanted = tuple(sorted(set(map(float, as_names(levels)))))
        result = self._worked(rows, ids, partial(distribution.quantiles, wanted, self.gamma))
        return replace(result, levels=wanted)

    def dose_range(self, people: pd.DataFrame) -> pd.DataFrame:
        rows, ids = self.on_grid(people, None)
        level = robust_level(self.fit.settings.confidence_level, self.gamma)
        table = pd.DataFrame({"id": ids})
        for name, end in zip(("lowest", "highest"), reach.dose_range(self.fit, rows, level)):
            table[name] = pd.Series(self.fit.schema.dose.show(np.nan_to_num(end))).where(end == end)
        return table

    @property
    def schema(self) -> Schema:
        return self.words or self.fit.schema

    def _read(self, frame: pd.DataFrame, doses: Array | None) -> tuple[Rows, Array]:
        rows, kept = read_people(self.fit.schema, frame, self.missing, doses)
        return replace(rows, given=self._snapped(rows.given)), kept

    def _snapped(self, doses: Array) -> Array:
        """0.2 is the class that a file holds as a 4-byte 0.2, and 0.3 is 0.1 + 0.2."""
        masses = self.fit.weighting.gps[0].masses
        for mass in masses:
            near = (np.abs(doses - mass) <= 1e-7 * abs(mass)) & ~np.isin(doses, masses)
            doses = np.where(near, mass, doses)
        return doses

    def _worked(self, rows: Rows, ids: pd.Index, work: Work) -> Result:
        checks.number("gamma", self.gamma, least=1)
        return self._result(rows, ids, answering.whole(self.fit, rows, work, self.n_jobs))

    def _result(self, rows: Rows, ids: pd.Index, answers: Answers) -> Result:
        gamma = self.gamma if self.adjust else None
        return Result(self.fit, replace(rows, schema=self.schema), ids, answers, gamma)
