"""One typed-in person in, and their answer out. It reads the model, and never changes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.outcome import Event
from dosebands.data.schema import DoseRows
from dosebands.diagnose.calibration import FAILED_CHECK
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.errors import InputError
from dosebands.predict.dose_range import dose_range
from dosebands.predict.predictor import Predictor
from dosebands.predict.query import Query
from dosebands.predict.result import Result
from dosebands.presentation.association import sentence
from dosebands.presentation.bands import band_promise
from dosebands.presentation.means import mean_promise
from dosebands.presentation.registry import view_of
from dosebands.queries.band import Band
from dosebands.queries.choice import Choice
from dosebands.queries.comparison import Comparison
from dosebands.queries.mean import Mean
from dosebands.queries.risk import Risk, stated_event
from dosebands.queries.rule import DosingRule
from dosebands.report import fields
from dosebands.report.band_data import band_data
from dosebands.report.fields import Field
from dosebands.report.words import render


@dataclass(frozen=True, eq=False)
class Calculator:
    predictor: Predictor
    diagnostics: DiagnosticTables

    @cached_property
    def _person(self) -> list[Field]:
        return fields.of_person(self.predictor.fit, self.predictor.schema)

    @cached_property
    def _question(self) -> list[Field]:
        return fields.of_question(self.predictor.fit, self.predictor.schema)

    def page(self) -> str:
        fit, schema = self.predictor.fit, self.predictor.schema
        anybody = DoseRows(fit.schema, np.zeros((1, len(schema.names))), fit.doses[None], grid=True)
        return render(
            "calculator.html",
            title=schema.title,
            question=view_of(self._drawn(anybody, pd.RangeIndex(1))).asked(),
            groups={"Who is it about?": self._person, "What do you want to know?": self._question},
            tests=sentence(fit),
            promise=[*band_promise(fit), *mean_promise(Mean.confidence_level)[:2]],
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
        scale, kind = self.predictor.schema.dose_scale, self.predictor.schema.outcome_type
        for key in ("dose", "reference"):
            if isinstance(values.get(key), float) and values[key] <= scale.lowest:
                errors[key] = f"Type a dose above {scale.lowest:g}."
        if isinstance(time := values.get("threshold"), float) and (
            time > kind.horizon or time <= kind.origin > 0
        ):
            errors[
                "threshold"
            ] = f"The study speaks only of times from {kind.origin:g} to {kind.horizon:g}."
        if values.get("aim") == "a range" and values.get("aim_above") is None is values.get(
            "aim_below"
        ):
            errors["aim"] = "Type one end of the range, or both."
        empty = [f.label for f in self._person if not f.optional and values.get(f.key, 0) is None]
        try:
            found = {} if errors or empty else self._answered(values)
        except InputError as error:  # all else was checked above
            found, errors = {}, {"aim": str(error).partition(". ")[0].rstrip(".") + "."}
        return {"errors": errors, "empty": empty, **found}

    def _answered(self, values: dict[str, Any]) -> dict[str, Any]:
        fit, schema = self.predictor.fit, self.predictor.schema
        predictor = replace(self.predictor, missing="error" if schema.fills is None else "impute")
        person = pd.DataFrame({f.column: [values[f.key]] for f in self._person}, index=[0])
        own = np.zeros(0) if values["dose"] is None else schema.read_doses([values["dose"]])
        rows, ids = predictor.on_grid(person, schema.dose.show(np.union1d(fit.doses, own)))
        low, high = dose_range(fit, rows, ids, fit.settings.confidence_level).iloc[0, 1:]
        found = {
            "band": band_data(self._drawn(rows, ids), _plain),
            "dose": float(own[0]) if len(own) else None,
            "range": None if pd.isna(low) else pd.Series([low, high]).tolist(),
        }
        for name, query in self._queries(values).items():
            found[name] = band_data(predictor.run(query, rows, ids), _plain)
        notes = [str(each) for each in self.diagnostics.findings if FAILED_CHECK in each.finding]
        if values.get("aim"):
            aim = fields.AIMS[values["aim"]] or (values["aim_above"], values["aim_below"])
            rule = DosingRule.stated(predictor, aim, None, None)
            choice = predictor.run(Choice.of(fit, rule, 1, 0.95), rows.at(rule.doses), ids)
            found["choice"] = band_data(choice, _plain)
            notes += [*view_of(choice).lead(), *view_of(choice).all_notes()]
        return {**found, "view": values.get("view"), "notes": notes}

    def _queries(self, values: dict[str, Any]) -> dict[str, Query]:
        """Those with a confidence interval that the fields call for."""
        schema, found = self.predictor.schema, dict[str, Query]()
        kind, sides = schema.outcome_type, {"above": None, "below": None}
        if "reference" not in values:
            return found
        if field := kind.threshold_field(""):
            found["mean"], sides[field[1]] = Mean(), values["threshold"]
            if values["threshold"] is not None or kind.usual_event():
                found["risk"] = Risk(event=stated_event(schema, **sides))
        if values["reference"] is not None:
            reference = values["reference"]
            reference = columns.label(reference) if schema.dose.levels is None else reference
            found["comparison"] = Comparison.stated(self.predictor, reference, **sides)
        return found

    def _drawn(self, rows: DoseRows, ids: pd.Index) -> Result:
        fit = self.predictor.fit
        query = Risk(event=Event(0)) if fit.schema.outcome_type.mean_is_risk else Band()
        return self.predictor.run(query, rows, ids)


def _plain(values: Array, dtype: str) -> list[Any]:
    """At full precision. JSON has no infinity, so that is spelt as JavaScript reads it."""
    words = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}
    return [words.get(str(value), value) for value in values.tolist()]
