"""From a table of visits to rows in which each dose stands beside the patient's history."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands._utils.arrays import Array
from dosebands._utils.summary import Summary
from dosebands.data import columns
from dosebands.data.history_columns import MISSED, REMEMBERED, TIME_SINCE, HistoryColumns
from dosebands.errors import InputError, listing
from dosebands.fit.settings import as_names

_ISO_DATE = r"\d{4}[-/.]\d{2}[-/.]\d{2}([ T].*)?"


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Visits with their histories. Fit on `rows` with `covariates`, and the id as `cluster=`.

    Attributes:
        rows: Each dose beside the outcome that followed it, and what was known before it.
        covariates: The history's columns, and your own.
        next_visits: Each person's last visit if its dose is blank, with the history filled in.
        left_out: The number of visits that are in neither table, by reason.
    """

    rows: pd.DataFrame
    covariates: list[Any]
    next_visits: pd.DataFrame
    left_out: dict[str, int]

    def summary(self) -> Summary:
        """What became of every visit."""
        facts = {
            "Rows to fit": f"{len(self.rows):,}",
            "Next visits": f"{len(self.next_visits):,}",
            "Covariates": ", ".join(map(str, self.covariates)),
        }
        reasons = [f"{count:,} visits {why}" for why, count in self.left_out.items() if count]
        return Summary.of("Visits with their history", facts, {"Left out": reasons or ["none"]})

    def __repr__(self) -> str:
        return repr(self.summary())


def with_history(
    visits: pd.DataFrame,
    *,
    id: Any,
    time: Any,
    dose: Any,
    outcome: Any,
    measured: str,
    covariates: Sequence[Any] | None = None,
) -> History:
    """Prepare the visits of a titrated drug, to predict the response to a patient's next dose.

    Each row gains the last two doses and responses, the means of the last five, and the time since
    the last visit. A missed measurement leaves the one before it as the last.

    Args:
        id: The column that names the patient.
        time: The column that orders a patient's visits: numbers, or dates.
        measured: "before" if a row's outcome was measured before that row's dose was chosen, or
            "after" if it is the response to that dose.
        covariates: Your own, by default all the other columns. Each must be known before the
            row's dose was chosen.
    """
    checks.one_of("measured", measured, ("before", "after"))
    roles, layout = [id, time, dose, outcome], HistoryColumns(dose, outcome)
    columns.require_columns(visits, [*roles, *as_names(covariates)], "the visits")
    own = [name for name in visits.columns if name not in roles]
    own = own if covariates is None else list(as_names(covariates))
    _check_names(visits, roles, own, layout)
    patient, when, unit = _patients(visits, id), *_times(visits, id, time)
    order = np.lexsort([when, patient])
    table, patient, when = visits.iloc[order].copy(), patient[order], when[order]
    first = np.append(True, patient[1:] != patient[:-1])
    last = np.append(first[1:], True)
    since = np.where(first, np.nan, np.diff(when, prepend=np.nan))
    _refuse_visits(table, id, since == 0, f"has two rows at the same {time!r}", "Merge them")

    doses, responses = (columns.to_numbers(table[name]) for name in (dose, outcome))
    infinite = np.isinf(doses) | np.isinf(responses)
    _refuse_visits(table, id, infinite, "has an infinite dose or response", "Blank it")
    # The response that is new at each visit, before its dose is chosen.
    known = responses if measured == "before" else _previous(responses, first)
    history = layout.values(_latest(_previous(doses, first), first), _latest(known, first))
    history.update({MISSED: _missed(known, first), TIME_SINCE: since})
    for name in layout.names:
        table[name] = history[name]
    if measured == "before":
        responses = np.where(last, np.nan, np.roll(responses, -1))
    table[dose], table[outcome] = doses, responses
    labels = dict(visits.attrs.get("labels") or {})
    words = layout.labels(str(labels.get(dose, dose)), str(labels.get(outcome, outcome)), unit)
    table.attrs = {**visits.attrs, "labels": {**labels, **words}}

    has_history = np.isfinite([history[layout.of(name)[0]] for name in (dose, outcome)]).all(axis=0)
    dosed, is_next = ~np.isnan(doses), has_history & last & np.isnan(doses)
    left_out = {
        "with no earlier dose and response": ~has_history,
        "with no dose": has_history & ~dosed & ~last,
        "with no response after the dose": has_history & dosed & np.isnan(responses),
    }
    return History(
        rows=table[has_history & dosed & ~np.isnan(responses)],
        covariates=[*layout.names, *own],
        next_visits=table[is_next].drop(columns=[dose, outcome]),
        left_out={why: int(which.sum()) for why, which in left_out.items()},
    )


def _previous(values: Array, first: Array) -> Array:
    return np.where(first, np.nan, np.roll(values, 1))


def _latest(values: Array, first: Array) -> Array:
    """Visits by the patient's latest recorded values up to that visit, the newest first."""
    recorded = ~np.isnan(values)
    so_far = np.cumsum(recorded)
    before_patient = np.maximum.accumulate(np.where(first, so_far - recorded, 0))
    place = so_far[:, None] - 1 - np.arange(REMEMBERED)
    pool = np.append(values[recorded], np.nan)
    return pool[np.where(place >= before_patient[:, None], place, -1)]


def _missed(values: Array, first: Array) -> Array:
    """How many visits ago the patient's last value was recorded."""
    place = np.arange(len(values))
    return 1.0 * (place - np.maximum.accumulate(np.where(first | ~np.isnan(values), place, 0)))


def _check_names(
    visits: pd.DataFrame, roles: list[Any], own: list[Any], layout: HistoryColumns
) -> None:
    if not len(visits):
        raise InputError("The table of visits is empty. Check the file, or its filter.")
    if len(set(roles)) < len(roles) or {layout.dose, layout.outcome} & set(own):
        raise InputError(
            "id, time, dose and outcome are four different columns, and the dose and the outcome "
            "are no covariates. Give each column one role."
        )
    taken = [name for name in layout.names if name in visits.columns]
    if taken:
        raise InputError(
            f"The visits already have {listing(taken)}, which the history would overwrite. Rename "
            "those columns, or pass the original visits."
        )


def _patients(visits: pd.DataFrame, name: Any) -> Array:
    patient = pd.factorize(visits[name], sort=False)[0]
    _refuse_visits(visits, name, patient < 0, f"has no {name!r}", "Fill it in")
    return patient


def _times(visits: pd.DataFrame, patient: Any, name: Any) -> tuple[Array, str]:
    """As numbers, and the words for their unit. Dates are counted in days."""
    column, unit = visits[name], ""
    if columns.is_duration(column):
        when, unit = columns.in_days(column), " (days)"
    elif columns.is_date(column):
        if not pd.api.types.is_datetime64_any_dtype(column):
            # 03/04/2020 has two readings, so only year-month-day is taken.
            text = column.astype(str)
            column = pd.to_datetime(text.where(text.str.fullmatch(_ISO_DATE)), errors="coerce")
        days = (column - column.min()) / pd.Timedelta(days=1)
        when, unit = days.to_numpy(float, na_value=np.nan), " (days)"
    else:
        when = columns.parse(column)[0]
    remedy = "Give numbers, or dates such as 2024-03-31"
    _refuse_visits(visits, patient, ~np.isfinite(when), f"has a {name!r} with no order", remedy)
    return when, unit


def _refuse_visits(visits: pd.DataFrame, patient: Any, bad: Array, fault: str, remedy: str) -> None:
    if bad.any():
        raise InputError(
            f"Patient {columns.label(visits[patient].iloc[bad.argmax()])} {fault}, in row "
            f"{visits.index[bad.argmax()]} ({bad.sum():,} such rows in all). {remedy}, or leave "
            "those rows out."
        )
