"""Imputed copies of a study, held as the missing cells alone."""

from dataclasses import dataclass, replace

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.design import carrying
from dosebands.data.reading import Sample
from dosebands.data.schema import DoseRows
from dosebands.stored import stored


@stored("imputations")
@dataclass(frozen=True, eq=False)
class Imputations:
    """Cell j is covariate `column[j]` of the row at `position[j]`. `values` is copies by cells.

    The first `count` copies are pooled. Any more are there so that each fold has its own.
    """

    position: Array
    column: Array
    values: Array
    count: int

    def as_recorded(self, sample: Sample) -> Sample:
        """The sample with its imputed cells blank again."""
        row, cells = self._places(sample)
        values = sample.rows.values.copy()
        values[row, self.column[cells]] = np.nan
        return replace(sample, rows=replace(sample.rows, values=values))

    def _places(self, sample: Sample) -> tuple[Array, Array]:
        """The row of each cell that the sample has, and which cells those are."""
        order = np.argsort(sample.position)
        place = np.minimum(np.searchsorted(sample.position[order], self.position), len(order) - 1)
        cells = np.flatnonzero(sample.position[order[place]] == self.position)
        return order[place[cells]], cells

    def completed(self, sample: Sample, copy: Array | int) -> Sample:
        """The sample with the values of that copy, or of one for each row."""
        (row, cells), values = self._places(sample), sample.rows.values.copy()
        copies = np.broadcast_to(copy, len(sample))[row] % len(self.values)
        values[row, self.column[cells]] = self.values[copies, cells]
        imputed = np.isin(np.arange(len(sample)), row)
        return replace(sample, rows=_with_values(sample.rows, values, imputed))


def _with_values(rows: DoseRows, values: Array, imputed: Array) -> DoseRows:
    """What the rows carry of the dose's models moves with their covariates."""
    new, schema = carrying(replace(rows, values=values), imputed=1.0 * imputed), rows.schema
    if schema.narrowing is not None:
        change = schema.narrowing.score(new.x - rows.x)
        new = carrying(new, dose_score=rows.carrying("dose_score", 0.0) + change)
    if schema.expected_dose is not None and imputed.any():
        expected = rows.expected_dose.copy()
        expected[imputed] = schema.expected_dose.at(new[imputed])
        new = carrying(new, expected_dose=expected)
    return new
