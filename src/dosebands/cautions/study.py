"""What a rule may look at."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.data.reading import Sample
from dosebands.data.schema import Schema

# About how often a rule that rests on a probability may cry wolf, for one column.
CHANCE = 1e-3
# A rule that is slow reads so many rows, and adjusts for so many of the covariates' columns.
GLANCED, _MOST_COLUMNS = 20_000, 30


@dataclass(frozen=True, eq=False)
class Study:
    """`frame` has every column, used or not, for the rows of `sample`."""

    frame: pd.DataFrame
    sample: Sample
    settings: Any

    @classmethod
    def of(cls, frame: pd.DataFrame, sample: Sample, settings: Any) -> "Study":
        frame = frame if len(frame) == len(sample) else frame.iloc[sample.position]
        if not frame.columns.is_unique:
            frame = frame.loc[:, ~frame.columns.duplicated()]
        return cls(frame, sample, settings)

    @property
    def schema(self) -> Schema:
        return self.sample.rows.schema

    def numbers(self) -> dict[Any, Array]:
        """The outcome, and the dose and the covariates that were read as numbers, by name."""
        schema, rows = self.schema, self.sample.rows
        variables = zip([schema.dose, *schema.covariates], [rows.given[:, 0], *rows.values.T])
        numbers = {each.name: values for each, values in variables if each.levels is None}
        return {schema.outcome: self.sample.y, **numbers}

    def adjusters(self, positions: Array, without: Any = None) -> Array:
        """For these rows: a constant, the dose and the first covariates, with means filled in."""
        schema, rows = self.schema, self.sample.rows[positions]
        kept = [j for j, (k, _) in enumerate(schema.encoded) if schema.names[k] != without]
        table = pd.DataFrame(np.hstack([rows.dose, rows.x[:, kept[:_MOST_COLUMNS]]]))
        return np.column_stack([np.ones(len(rows)), (table - table.mean()).fillna(0)])

    def without_role(self) -> list[pd.Series]:
        """The covariates, the unused columns and the index's named levels."""
        frame, settings = self.frame, self.settings
        taken = [settings.outcome, settings.dose, *settings.reserved.values()]
        # An index with no name often repeats only because frames were stacked.
        levels = [
            frame.index.get_level_values(number).to_series(index=frame.index)
            for number, name in enumerate(frame.index.names)
            if name is not None and name not in frame.columns
        ]
        return [each for each in (*(frame[n] for n in frame), *levels) if each.name not in taken]
