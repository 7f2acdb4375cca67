"""What a rule may look at."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from dosebands.data.reading import Sample
from dosebands.data.schema import Schema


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
