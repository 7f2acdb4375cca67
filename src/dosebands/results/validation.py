"""The external validation that a user holds."""

from os import PathLike
from typing import Any

import pandas as pd

from dosebands._utils.summary import Summary
from dosebands._utils.wording import with_limits
from dosebands.transport.validation import ENOUGH, ValidationTables


class Validation(ValidationTables):
    """How a model does on another site's rows. Print it for the verdict and the tables.

    Attributes:
        findings: What is off at this site, each with its remedy.
        performance: Coverage, calibration in the large (observed less predicted), the calibration
            slope, and the error or the concordance, each with its 95% interval.
        coverage: Among the answered, overall and by dose and group, with the share answered.
        calibration: Observed against predicted, by fifth of the prediction.
        differences: The site's people and doses beside the study's: medians or commonest
            categories, and the share of the site's rows outside what the study saw.
    """

    @property
    def verdict(self) -> str:
        if any(finding.serious for finding in self.findings):
            return "Check the columns named below before using the model here."
        if self.findings:
            return "Recalibrate the model before using it here."
        if self.information < ENOUGH:
            return (
                f"These rows are too few to tell: vouching for a model takes {ENOUGH} rows, or for "
                f"a risk {ENOUGH} events. No fault shows so far."
            )
        return "Use the model as it is: no fault shows at this site, within the intervals below."

    def to_frame(self) -> pd.DataFrame:
        """The `performance` table."""
        return self.performance.copy()

    def summary(self) -> Summary:
        """The figures with their intervals, and the verdict."""
        facts = {
            str(name).capitalize(): with_limits(row["estimate"], row["lower"], row["upper"])
            for name, row in self.performance.iterrows()
        }
        facts[
            "Answered"
        ] = f"{self.coverage['answered'][0]:.0%} of {self.coverage['rows'][0]:,} known outcomes"
        return Summary.of(
            "External validation", facts, {self.verdict: list(map(str, self.findings))}
        )

    def plot(self) -> Any:
        """Draw the calibration plot. Returns the Axes."""
        from dosebands.report.calibration_plot import plot_calibration

        return plot_calibration(self.calibration, self.quantity)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline HTML page. It holds nobody's row."""
        from dosebands.report.validation_page import write_validation_report

        write_validation_report(self.summary(), self.plot(), self._tables(), path)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Coverage": self.coverage,
            "Observed against predicted": self.calibration,
            "The site beside the study": self.differences,
        }

    def __repr__(self) -> str:
        tables = self._tables()
        parts = (f"{name}\n{each.round(3).to_string(index=False)}" for name, each in tables.items())
        return "\n\n".join([self.summary(), *parts])
