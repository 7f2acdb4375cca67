"""What band.js must know to draw a result. The report and the calculator both send it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dosebands.arrays import Array
from dosebands.data.columns import label
from dosebands.predict.flags import PLAIN_WORDS, REFUSED, UNBOUNDED, Flag
from dosebands.predict.result import Result


def band_data(result: Result, pack: Callable[[Array, str], Any]) -> dict[str, Any]:
    """`pack(values, dtype)` makes JSON of the long arrays."""
    schema, rows, answers = result.rows.schema, result.rows, result.answers
    kind = schema.outcome_type
    numbers = ("estimate", "lower", "upper", "effective_n", "fan")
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
            "y": result.quantity,
            "along": str(result.along),
            "band": f"{result.kind} band",
        },
        "side": result.side,
        "risk": result.threshold is not None,
        "levels": list(result.levels),
        "horizon": kind.horizon if np.isfinite(kind.horizon) and not result.threshold else None,
        **{name: pack(getattr(answers, name).ravel(), "<f4") for name in numbers},
        "flags": pack(answers.flags, "<u2"),
        "reasons": [
            [int(flag), words] for flag, words in PLAIN_WORDS.items() if flag != Flag.AT_HORIZON
        ],
        "unboundedFlags": int(UNBOUNDED),
        "refusedFlags": int(REFUSED),
    }


def labels(levels: Any) -> list[str] | None:
    return None if levels is None else [label(level) for level in levels]
