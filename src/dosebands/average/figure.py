"""What a curve's figure shows, apart from how it is drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.average.curves import BAND_DRAWS, CurveEstimate
from dosebands.average.sensitivity import unadjusted
from dosebands.average.words import Answers, as_regression, quantity
from dosebands.data.columns import label
from dosebands.data.schema import DoseRows
from dosebands.population.dose_response import DoseResponse


@dataclass(frozen=True, eq=False)
class CurveFigure:
    """The curve itself or, with a `reference` dose, its contrasts with that on `scale`."""

    estimated: CurveEstimate
    rows: DoseRows
    reference: float | None = None
    scale: str = "difference"
    unadjusted: bool = False
    band: bool = False

    @property
    def is_ratio(self) -> bool:
        return self.reference is not None and self.scale != "difference"

    @cached
    def doses(self) -> Array:
        """With the reference among them, so that the interval closes there."""
        doses = self.rows.schema.read_doses(self.estimated.table["dose"].unique())
        return np.union1d(doses, [] if self.reference is None else [self.reference])

    def table(self) -> pd.DataFrame:
        """The curve's columns, and the dose as the number `x`."""
        population = self.estimated.population
        if self.reference is None or population is None:
            table = self.estimated.table
            return table.assign(x=self.rows.schema.dose.read(table["dose"]))
        return self._of(population)

    def unadjusted_table(self) -> pd.DataFrame | None:
        population = self.estimated.population
        if not self.unadjusted or population is None:
            return None
        return self._of(unadjusted(as_regression(population)))

    def _of(self, population: Answers) -> pd.DataFrame:
        table = population.table(self.doses, 1).assign(x=np.tile(self.doses, len(population.names)))
        if self.reference is None:
            return table
        table = table.drop(columns=["band_lower", "band_upper"])
        pointwise = population.contrasts(self.reference, self.doses, self.scale)
        for figure in ("estimate", "lower", "upper"):
            table[figure] = np.concatenate([pointwise[name][figure] for name in population.names])
        if self.band and isinstance(population, DoseResponse):
            lower, upper = population.contrast_band(
                self.reference, self.doses, self.scale, BAND_DRAWS
            )
            table = table.assign(band_lower=lower, band_upper=upper)
        return table

    def quantity(self) -> str:
        schema, population = self.rows.schema, self.estimated.population
        if population is None:
            return schema.outcome_type.mean_words(schema.label(schema.outcome))
        if self.reference is None:
            return quantity(population)
        reference = label(schema.dose.show(np.array([self.reference]))[0])
        return f"{contrast_words(population, self.scale)}, against {reference}"


def contrast_words(population: Answers, scale: str) -> str:
    what = quantity(population)
    if scale == "odds ratio":
        return f"odds ratio of {what.removeprefix('chance of ')}"
    return f"difference in the {what}" if scale == "difference" else f"ratio of the {what}"
