"""A query's predictions, together with the people and doses that they belong to."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.fit.fitted import Fit
from dosebands.predict.flags import UNBOUNDED, Flag, has, reasons
from dosebands.predict.predictions import Predictions
from dosebands.predict.query import Query


@dataclass(frozen=True, eq=False)
class Result:
    """`ids` names each of `rows`, whose schema has the labels.

    `notes` are those that only its maker can know.
    `extra` holds further columns, such as the arm and step of a path that runs `along` a column.
    """

    fit: Fit
    rows: DoseRows
    ids: pd.Index
    predictions: Predictions
    query: Query
    along: Any = None
    extra: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def id_label(self) -> str:
        """Rows need not be people, so they go by the index's name."""
        return "Row" if self.ids.name is None else self.rows.schema.label(self.ids.name)

    def name(self, identifier: Any) -> str:
        plain = isinstance(identifier, str) and not identifier.isdecimal() and self.ids.name is None
        return identifier if plain else f"{self.id_label} {identifier}"

    @property
    def starts(self) -> Array:
        """Where each person's intervals start, and where the last one's end."""
        if self.along is None:
            return np.arange(len(self.rows) + 1) * self.rows.shape[1]
        return np.flatnonzero(np.diff(pd.factorize(np.asarray(self.ids))[0], prepend=-2, append=-2))

    @property
    def people(self) -> pd.Index:
        return self.ids[self.starts[:-1] // self.rows.shape[1]]

    @property
    def positions(self) -> Array:
        """Where each interval stands on a plot: its dose, or its step along a path."""
        return self.extra.get("step", self.rows.spread(self.rows.given).ravel())

    def of_people(self, people: Array) -> "Result":
        """The same for some of the people, by position."""
        starts, each = self.starts, self.rows.shape[1]
        chosen = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in people])
        rows = chosen[::each] // each
        extra = {name: values[chosen] for name, values in self.extra.items()}
        predictions = self.predictions.take(chosen)
        return replace(
            self, rows=self.rows[rows], ids=self.ids[rows], predictions=predictions, extra=extra
        )

    def band_frame(self) -> pd.DataFrame:
        predictions, rows = self.predictions, self.rows
        columns = {
            "id": self.ids.repeat(rows.shape[1]),
            "dose": rows.schema.dose.show(rows.spread(rows.given).ravel()),
            "estimate": predictions.estimate,
            "lower": predictions.lower,
            "upper": predictions.upper,
            **self.extra,
            "effective_n": predictions.effective_n,
            "unbounded": has(predictions.flags, UNBOUNDED),
            "in_overlap": ~has(predictions.flags, Flag.OUTSIDE_OVERLAP),
            "reason": reasons(predictions.flags),
            "mean": predictions.mean,
        }
        # Copying here takes half the time of pandas' own, which also regroups the columns.
        return pd.DataFrame({name: each.copy() for name, each in columns.items()}, copy=False)
