"""One typed-in person in, and their answer out. It reads the model, and never changes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dosebands.arrays import Array
from dosebands.data.schema import Rows
from dosebands.diagnose import describe
from dosebands.diagnose.diagnostics import Diagnostics
from dosebands.errors import InputError
from dosebands.predict.asking import Asker
from dosebands.predict.result import Result
from dosebands.report import fields
from dosebands.report.band_data import band_data
from dosebands.report.fields import Field
from dosebands.report.words import question, render


@dataclass(frozen=True, eq=False)
class Calculator:
    asker: Asker
    diagnostics: Diagnostics

    @cached_property
    def _person(self) -> list[Field]:
        return fields.of_person(self.asker.fit, self.asker.schema)

    @cached_property
    def _question(self) -> list[Field]:
        return fields.of_question(self.asker.fit, self.asker.schema)

    def page(self) -> str:
        fit, schema = self.asker.fit, self.asker.schema
        anybody = Rows(fit.schema, np.zeros((1, len(schema.names))), fit.doses[None], grid=True)
        return render(
            "calculator.html",
            title=schema.title,
            question=question(self._drawn(anybody, pd.RangeIndex(1))),
            groups={"Who is it about?": self._person, "What do you want to know?": self._question},
            promise=describe.promise(fit),
            diagnostics=self.diagnostics,
        )

    def answer(self, typed: dict[str, Any]) -> dict[str, Any]:
        """`errors` by field, the labels of those still `empty`, and with neither the answer."""
        values, errors = {}, {}
        for field in (*self._person, *self._question):
            try:
                values[field.key] = field.read(typed.get(field.key))
            except InputError as error:
                errors[field.key] = str(error)
        scale, horizon = self.asker.schema.dose_scale, self.asker.schema.outcome_type.horizon
        if isinstance(values.get("dose"), float) and values["dose"] <= scale.lowest:
            errors["dose"] = f"Type a dose above {scale.lowest:g}."
        if (values.get("threshold") or 0) > horizon:
            errors["threshold"] = f"The study says nothing of times after {horizon:g}."
        empty = [f.label for f in self._person if not f.optional and values.get(f.key, 0) is None]
        found = {} if errors or empty else self._answered(values)
        return {"errors": errors, "empty": empty, **found}

    def _answered(self, values: dict[str, Any]) -> dict[str, Any]:
        fit, schema, threshold = self.asker.fit, self.asker.schema, values.get("threshold")
        asker = replace(self.asker, missing="error" if schema.fills is None else "impute")
        person = pd.DataFrame({f.column: [values[f.key]] for f in self._person}, index=[0])
        own = np.zeros(0) if values["dose"] is None else schema.read_doses([values["dose"]])
        rows, ids = asker.on_grid(person, schema.dose.show(np.union1d(fit.doses, own)))
        low, high = asker.dose_range(person).iloc[0, 1:]
        found = {
            "band": band_data(self._drawn(rows, ids), _plain),
            "dose": float(own[0]) if len(own) else None,
            "range": None if pd.isna(low) else pd.Series([low, high]).tolist(),
        }
        timed = schema.outcome_type.kind == "time"
        if timed or threshold is not None:
            sides = (None, threshold) if timed else (threshold, None)
            found["risk"] = band_data(asker.risks(rows, ids, *sides), _plain)
        return found

    def _drawn(self, rows: Rows, ids: pd.Index) -> Result:
        if self.asker.schema.outcome_type.kind == "binary":
            return self.asker.risks(rows, ids, None, None)
        return self.asker.whole(rows, ids)


def _plain(values: Array, dtype: str) -> list[Any]:
    """At full precision. JSON has no infinity, so that is spelt as JavaScript reads it."""
    words = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}
    return [words.get(str(value), value) for value in values.tolist()]
