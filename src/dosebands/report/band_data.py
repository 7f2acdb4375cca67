"""What band.js must know to draw a result. The report and the calculator both send it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dosebands._utils.arrays import Array, in_turn, pieces
from dosebands.data.columns import label
from dosebands.data.outcome import Event
from dosebands.errors import InputError
from dosebands.predict.chunks import people_at_once
from dosebands.predict.estimands import estimand
from dosebands.predict.flags import PLAIN_WORDS, REFUSED, UNBOUNDED, Flag
from dosebands.predict.result import Result
from dosebands.presentation.registry import view_of


def band_data(result: Result, pack: Callable[[Array, str], Any]) -> dict[str, Any]:
    """`pack(values, dtype)` makes JSON of the long arrays."""
    schema, rows, predictions = result.rows.schema, result.rows, result.predictions
    horizon, drawing = schema.outcome_type.horizon, view_of(result).drawing()
    numbers = {"estimate": drawing.centre, "lower": drawing.lower, "upper": drawing.upper}
    numbers.update(effective_n=predictions.effective_n, quantiles=predictions.quantiles)
    competing = competing_risks(result)
    return {
        "starts": result.starts.tolist(),
        "perRow": rows.shape[1],
        "doses": rows.given.ravel().tolist(),
        "grid": rows.grid,
        "classes": labels(schema.dose.levels),
        "masses": result.fit.weighting.gps[0].masses.tolist(),
        "logDose": schema.dose_scale.name == "log",
        "arms": [str(arm) for arm in result.extra.get("arm", ())],
        "steps": [float(step) for step in result.extra.get("step", ())],
        "names": {
            "dose": schema.label(schema.dose.name),
            "y": view_of(result).quantity(),
            "along": str(result.along),
            "shade": drawing.shade,
            "line": drawing.line,
            "chosenFor": drawing.chosen_for,
        },
        "side": view_of(result).side(),
        "risk": drawing.percent,
        # A difference of two risks is shown in percentage points.
        "points": drawing.no_effect == 0 and result.query.output(result.fit) == "risks",
        "words": labels(schema.outcome_type.levels)
        if schema.outcome_type.has_ordered_levels and not drawing.line
        else None,
        "noEffect": drawing.no_effect,
        "chosen": drawing.chosen
        and {name: pack(each, "<f8") for name, each in drawing.chosen.items()},
        "levels": list(drawing.levels),
        "horizon": horizon if np.isfinite(horizon) and not drawing.line else None,
        **{name: pack(values.ravel(), "<f4") for name, values in numbers.items()},
        "competing": pack(competing, "<f4") if len(competing) else None,
        "flags": pack(predictions.flags, "<u4"),
        "reasons": [
            [int(flag), words] for flag, words in PLAIN_WORDS.items() if flag != Flag.AT_HORIZON
        ],
        "unboundedFlags": int(UNBOUNDED),
        "refusedFlags": int(REFUSED),
    }


def competing_risks(result: Result) -> Array:
    """The chance of a competing event by the time of the risk shown, or else by the horizon.

    It is empty if the study or its model has none.
    """
    fit, rows, kind = result.fit, result.rows, result.rows.schema.outcome_type
    if not kind.competing:
        return np.zeros(0)
    asked = getattr(result.query, "event", None) or Event()
    event = Event(below=min(asked.below, kind.horizon), competing=True)
    try:
        parts = [
            in_turn([estimand(fit, each, event)[0] for each in fit.distributions(rows[piece])])
            for piece in pieces(len(rows), people_at_once(rows))
        ]
    except InputError:  # this outcome model has no model of each cause
        return np.zeros(0)
    return np.concatenate(parts).ravel()


def labels(levels: Any) -> list[str] | None:
    return None if levels is None else [label(level) for level in levels]
