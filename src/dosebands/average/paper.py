"""All that a paper needs of one curve. The report and the command's folder both show it."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.average import participants, sensitivity, tables
from dosebands.average.curves import CurveEstimate
from dosebands.average.figure import CurveFigure
from dosebands.average.words import Answers, as_regression
from dosebands.data.columns import label
from dosebands.data.schema import DoseRows
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.errors import InputError
from dosebands.inference.links import IDENTITY
from dosebands.population.dose_response import DoseResponse

# A printed table has about this many doses.
_TABLE_DOSES = 8


@dataclass(frozen=True, eq=False)
class Paper:
    """Without a `stated_reference`, contrasts are against the dose nearest the lower quartile."""

    estimated: CurveEstimate
    population: Answers
    rows: DoseRows
    diagnostics: DiagnosticTables
    stated_reference: float | None = None

    @cached
    def regression(self) -> DoseResponse:
        return as_regression(self.population)

    @cached
    def pair(self) -> Array:
        """The reference, and whichever usual dose is further from it."""
        usual = self.regression.usual_pair()
        if self.stated_reference is None:
            return usual
        further = usual[np.abs(usual - self.stated_reference).argmax()]
        return np.array([self.stated_reference, further])

    @property
    def scale(self) -> str:
        """That which readers expect of this outcome."""
        return "difference" if self.regression.study.link is IDENTITY else "ratio"

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that apply, by title."""
        doses = self.rows.schema.read_doses(self.estimated.table["dose"].unique())
        doses = np.union1d(doses[:: math.ceil(len(doses) / _TABLE_DOSES)], self.pair)
        named = {
            "Participants": participants.table(self.regression).reset_index(),
            "Estimates": tables.by_dose(self.population, doses, self.pair[0]),
        }
        if self.regression is not self.population:
            return named
        named["Tests"] = tables.tests(self.regression).reset_index()
        if self.rows.schema.dose.levels is None:
            slopes = self.regression.differences(self.regression.slopes())
            lines = [
                {"group": "all" if name is None else name, **{k: v[0] for k, v in each.items()}}
                for name, each in slopes.items()
            ]
            named["Slope"] = pd.DataFrame(lines)
            with suppress(InputError):
                named["Modifiers"] = tables.modifiers(self.regression).reset_index()
        first, second = self.pair
        analyses = sensitivity.table(self.regression, first, second, self.scale).reset_index()
        named["Sensitivity"] = analyses.assign(contrast=self.contrast_words())
        return named

    def contrast_words(self) -> str:
        first, second = map(label, self.rows.schema.dose.show(self.pair))
        return f"{self.scale}, from {first} to {second}"

    def figures(self) -> dict[str, CurveFigure]:
        return {
            "curve": CurveFigure(self.estimated, self.rows),
            "contrast": CurveFigure(
                self.estimated, self.rows, self.pair[0], self.scale, unadjusted=True
            ),
        }
