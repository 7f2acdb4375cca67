"""Signs of a time to an event that is declared wrongly, or not at all."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.cautions.sampling import identifier_columns
from dosebands.cautions.study import Study
from dosebands.data import columns
from dosebands.errors import InputError
from dosebands.finding import Finding
from dosebands.kinds.status import EVENT, MAY_MARK_CENSORING, marks_no_event

_TIME = re.compile(r"time|surv|follow|days|weeks|months|years|yrs|duration|^fu|^(os|pfs)$")
_EVENT = re.compile(r"event|status|died|dead|death|cens|fail|relaps|recur|delta|observed")
_ENTRY = re.compile(r"start|entry|enter|begin|enrol|recruit|^(t|time_?)[01]$|_in$|^left")
_AGE = re.compile(r"(^|[\W_])age")


def undeclared_censoring(study: Study) -> Iterator[Finding]:
    frame, sample, stated_top = study.frame, study.sample, study.settings.bounds[1]
    if study.settings.outcome_kind != "auto":
        return
    schema, y = sample.rows.schema, sample.y[sample.seen]
    if not schema.outcome_type.may_hide_censoring or len(np.unique(y)) < 8 or y.min() < 0:
        return
    at_top, timed = y == y.max(), bool(_TIME.search(str(schema.outcome).lower()))
    piled = at_top.mean() >= 0.05 and at_top.sum() >= 10 and y.max() < stated_top
    markers = []
    for name in frame.columns if piled or timed else ():
        codes = _two_valued(frame[name][sample.seen]) if name != schema.dose.name else None
        if codes is not None:
            named = bool(_EVENT.search(str(name).lower()))
            marks_pile = piled and np.ptp(codes[at_top]) == 0 and np.ptp(codes[~at_top]) == 0
            if marks_pile or named and (timed or piled):
                markers.append(name)
    if markers or piled and (timed or at_top.mean() >= 0.2 and y.max() not in (1, 10, 100)):
        sign = f"{at_top.mean():.0%} of its values are {y.max():g}, the largest" if piled else ""
        sign = f"{markers[0]!r} may mark the event" if markers else sign
        yield Finding(
            f"{schema.outcome!r} looks like a censored time: {sign}.",
            "If so, the bands are about the length of follow-up, and are too short.",
            "Declare the event and a horizon, or else that the outcome is a plain number",
            setting=f"event={markers[0] if markers else '...'!r} and horizon=, "
            'or outcome_kind="number"',
        )


def _two_valued(column: pd.Series) -> Array | None:
    """Codes for a column with two values, or three as in censored, transplanted and dead."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # cells that are lists
        return None
    return codes if len(distinct) in (2, 3) else None


def no_events(study: Study) -> Iterator[Finding]:
    sample, name = study.sample, study.settings.event
    if sample.event is None or sample.event.any():
        return
    kind: Any = study.schema.outcome_type
    codes = kind.event.read(study.frame[name])
    later = np.isin(codes, np.flatnonzero(np.equal(kind.causes, EVENT)))
    cause = f"{name!r} marks no event in any row"
    if later.any():
        first = np.nanmin(columns.to_numbers(study.frame[study.schema.outcome])[later])
        cause = f"The first event is at {first:g}, after horizon={kind.horizon:g}"
    yield Finding(
        f"{cause}, so no event counts.",
        "Every risk is then 0, and nothing is learnt of the dose.",
        "Check the event's code, and give the horizon in the time's own unit.",
        serious=True,
    )


def censoring_flag(study: Study) -> Iterator[Finding]:
    """Under a name such as `cens`, some files put 1 for the event and others for its absence."""
    name, event = study.settings.event, study.sample.event
    if event is None or study.settings.event_value is not None or marks_no_event(name):
        return
    column = study.frame[name]
    if MAY_MARK_CENSORING.search(str(name).lower()) and not columns.is_text(column):
        higher = columns.distinct_numbers(column)[-1]
        yield Finding(
            f"{name!r} = {higher:g} is taken for the event, in {(column == higher).mean():.0%} of "
            "rows, but by its name it may mark the censored.",
            "If it does, every risk is turned around.",
            "Say which value is the event",
            setting=f"event_value={higher:g} or event_value={higher - 1:g}",
        )


def undeclared_entry(study: Study) -> Iterator[Finding]:
    if study.sample.event is None or study.sample.entry is not None:
        return
    outcome = study.schema.outcome
    time, by_age = columns.to_numbers(study.frame[outcome]), _AGE.search(str(outcome).lower())
    for column in study.without_role():
        name = str(column.name).lower()
        if _ENTRY.search(name) or by_age and _AGE.search(name):
            start = columns.parse(column)[0]
            varied = len(np.unique(start[start > 0])) > 2
            if varied and (start >= 0).mean() > 0.9 and (start > time).mean() < 0.005:
                yield Finding(
                    f"{column.name!r} looks like a time of entry: it is before {outcome!r}.",
                    "Whoever had the event before they could enter is missing, so risks are too "
                    "low.",
                    "Declare the late entry",
                    setting=f"entry={column.name!r}",
                )
                return


def refuse_changing_doses(study: Study) -> None:
    """Several start and stop rows for one person, as in a counting-process layout."""
    sample = study.sample
    rows, table = sample.rows, pd.DataFrame(
        {"dose": sample.rows.given[:, 0], "start": sample.entry, "stop": sample.followed}
    )
    people = [column.to_numpy() for column in identifier_columns(study)]
    people += [] if rows.cluster is None else [rows.cluster]
    if table["stop"].nunique() > 0.3 * len(table):  # then times do not meet by chance
        people.append(
            pd.util.hash_pandas_object(
                pd.DataFrame(rows.values).assign(one=1), index=False
            ).to_numpy()
        )
    for who in people:
        own = table.assign(who=who)
        ended = own[~sample.known].drop_duplicates(["who", "stop"])
        joined = own.merge(ended, left_on=["who", "start"], right_on=["who", "stop"])
        changes = int((joined["dose_x"] != joined["dose_y"]).sum())
        if changes >= _beyond_chance(own, ended):
            raise InputError(
                f"{changes:,} rows start where an earlier row of the same person stops, with "
                "another dose. A dose that changes over time is not handled. Keep one row for "
                "each person, with the dose at the start and the last stop."
            )


def _beyond_chance(rows: pd.DataFrame, ended: pd.DataFrame) -> float:
    """How many rows must start where one of the same `who` has `ended`, to be no accident."""
    enough = 0.5 * (rows["start"] > rows["start"].min()).sum()
    if rows["who"].nunique() > len(rows) / 5:  # people, whose few rows seldom meet by chance
        meeting = rows["start"].map(ended["stop"].value_counts()).sum() / len(rows)
        by_chance = meeting * rows.groupby("who")["who"].transform("size").mean()
        enough = min(enough, 5 + 5 * by_chance)
    return max(3, enough)
