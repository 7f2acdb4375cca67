"""One typed-in person in, and their answer out. It reads the model, and never changes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data import columns
from dosebands.data.history_columns import REMEMBERED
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
from dosebands.report import fields, sentences
from dosebands.report.band_data import band_data
from dosebands.report.fields import Field
from dosebands.report.words import render

# The fields that each question cannot do without.
_NEEDED = {"outcome": ("dose",), "compare": ("dose", "reference"), "choose": ("aim",)}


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
            groups={"What do you want to know?": self._question, "Who is it about?": self._person},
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
        errors = {**self._conflicts(values), **errors}
        needed = _NEEDED.get(values.get("question") or "", ())
        wanted = [f for f in (*self._question, *self._person) if not f.optional or f.key in needed]
        empty = [f.label for f in wanted if values.get(f.key, 0) is None]
        try:
            answer = {} if errors or empty else self._answered(values)
        except InputError as error:  # all else was checked above
            key = "aim" if values.get("aim") else "threshold"
            answer, errors = {}, {key: str(error).partition(". ")[0].rstrip(".") + "."}
        return {"errors": errors, "empty": empty, **answer}

    def _conflicts(self, values: dict[str, Any]) -> dict[str, str]:
        """What is wrong with fields that could each be read."""
        schema, errors = self.predictor.schema, {}
        kind, time = schema.outcome_type, values.get("threshold")
        for key in ("dose", "reference"):
            if isinstance(values.get(key), float) and values[key] <= schema.dose_scale.lowest:
                errors[key] = f"Type a dose above {schema.dose_scale.lowest:g}."
        if kind.event is not None and time is not None and not kind.origin < time <= kind.horizon:
            errors["threshold"] = f"Type a time from {kind.origin:g} to {kind.horizon:g}."
        ends = values.get("aim_above"), values.get("aim_below")
        if values.get("aim") == fields.RANGE and ends == (None, None):
            errors["aim"] = "Type one end of the range, or both."
        doses, responses = values.get("doses"), values.get("responses")
        if doses and responses and len(doses) != len(responses):
            errors["responses"] = "Type one response for each dose."
        return errors

    def _frame(self, values: dict[str, Any]) -> pd.DataFrame:
        person: dict[Any, Any] = {f.column: [values[f.key]] for f in self._person if not f.several}
        if layout := self.predictor.schema.history:
            earlier = np.full((2, 1, REMEMBERED), np.nan)
            earlier[:, 0, : len(values["doses"])] = values["doses"], values["responses"]
            derived = layout.values(*earlier)
            person.update(
                {name: derived[name] for name in fields.derived_columns(self.predictor.schema)}
            )
        return pd.DataFrame(person, index=[0])

    def _answered(self, values: dict[str, Any]) -> dict[str, Any]:
        fit, schema = self.predictor.fit, self.predictor.schema
        predictor = replace(self.predictor, missing="error" if schema.fills is None else "impute")
        own = np.zeros(0) if values["dose"] is None else predictor.doses([values["dose"]])
        rows, ids = predictor.on_grid(self._frame(values), None)
        choice, chosen = None, {}
        if values.get("aim"):
            rule = DosingRule.stated(predictor, self._aim(values), None, None)
            choice = predictor.run(Choice.of(fit, rule, 1, 0.95), rows.at(rule.doses), ids)
            # The chart keeps its one band, so the choice is marked without its own.
            marks = view_of(choice).drawing().chosen or {}
            chosen = {name: marks[name][0] for name in ("dose", "window_low", "window_high")}
        doses = np.union1d(fit.doses, [*own, *filter(np.isfinite, chosen.values())])
        rows = rows.at(doses)
        low, high = dose_range(fit, rows, ids, fit.settings.confidence_level).iloc[0, 1:]
        results = {
            name: predictor.run(each, rows, ids) for name, each in self._queries(values).items()
        }
        results["band"] = self._drawn(rows, ids)
        asked = filter(np.isfinite, [chosen.get("dose", np.nan), *own])
        places = (int(doses.searchsorted(dose)) for dose in asked)
        said = [each for place in places for each in self._sentences(results, values, place)]
        notes = [str(each) for each in self.diagnostics.findings if FAILED_CHECK in each.finding]
        reply: dict[str, Any] = {name: band_data(each, _plain) for name, each in results.items()}
        if choice is not None:
            if values["aim"] == fields.RANGE and np.isfinite(chosen["dose"]):
                said.insert(0, sentences.of_range(choice))
            said.insert(0, sentences.of_choice(choice, fields.aims(schema)[values["aim"]]))
            notes += view_of(choice).all_notes()
            reply["chosen"] = dict(zip(chosen, _plain(np.array([*chosen.values()]), "")))
        is_risk = "risk" in results and schema.outcome_type.usual_event() is not None
        return {
            **reply,
            "sentences": list(dict.fromkeys(said)),
            "drawn": "comparison" if "comparison" in results else "risk" if is_risk else "band",
            "dose": float(own[0]) if len(own) else None,
            "range": None if pd.isna(low) else pd.Series([low, high]).tolist(),
            "past": list(zip(values.get("doses") or (), values.get("responses") or ())),
            "notes": notes,
        }

    def _aim(self, values: dict[str, Any]) -> Any:
        """For a time, the lowest risk is the best chance of passing the horizon."""
        kind, aim = self.predictor.schema.outcome_type, values["aim"]
        if aim == fields.RANGE:
            return values["aim_above"], values["aim_below"]
        if kind.event is None:
            return "low" if "lowest" in aim else "high"
        return (kind.horizon, None) if "lowest" in aim else (None, kind.horizon)

    def _sentences(
        self, results: dict[str, Result], values: dict[str, Any], place: int
    ) -> list[str]:
        """The answer at one dose, with the one that was asked for first."""
        kind, band, said = self.predictor.schema.outcome_type, results["band"], []
        risk = results.get("risk")
        event = None if risk is None else cast(Risk, risk.query).event
        if "comparison" in results:
            reference = columns.label(values["reference"])
            said.append(sentences.of_comparison(results["comparison"], place, reference, event))
        if kind.mean_is_risk:
            said.append(sentences.of_risk(band, place))
        elif kind.event is None or risk is None:
            said.append(sentences.of_band(band, place))
        if risk is not None:
            said.append(sentences.of_risk(risk, place))
        return said

    def _queries(self, values: dict[str, Any]) -> dict[str, Query]:
        """Those with a confidence interval that the fields call for."""
        schema, queries = self.predictor.schema, dict[str, Query]()
        kind, sides = schema.outcome_type, dict[str, Any](above=None, below=None)
        if "reference" not in values:
            return queries
        if field := kind.threshold_field(""):
            sides[field[1]] = values["threshold"]
            if kind.event is not None and values["threshold"] is None:
                sides["below"] = kind.horizon
            if sides != {"above": None, "below": None}:
                queries["risk"] = Risk(event=stated_event(schema, **sides))
            if kind.event is None:
                queries["mean"] = Mean()
        if values["reference"] is not None:
            reference = values["reference"]
            reference = columns.label(reference) if schema.dose.levels is None else reference
            queries["comparison"] = Comparison.stated(self.predictor, reference, **sides)
        return queries

    def _drawn(self, rows: DoseRows, ids: pd.Index) -> Result:
        fit = self.predictor.fit
        query = Risk(event=Event(0)) if fit.schema.outcome_type.mean_is_risk else Band()
        return self.predictor.run(query, rows, ids)


def _plain(values: Array, dtype: str) -> list[Any]:
    """At full precision. JSON has no infinity, so that is spelt as JavaScript reads it."""
    words = {"inf": "Infinity", "-inf": "-Infinity", "nan": "NaN"}
    return [words.get(str(value), value) for value in values.tolist()]
