"""The diagnostics that a user holds."""

from typing import Any

from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.stored import stored


@stored("diagnostics")
class Diagnostics(DiagnosticTables):
    """Whether to trust the bands. Print it for the verdict and the tables.

    Attributes:
        findings: What needs attention, each with its consequence and remedy.
        along_dose: The effective calibration size and the share of people unbounded, by dose.
        largest_weights: The calibration rows that weigh most, as multiples of the mean weight.
        balance: Each covariate's correlation with the dose, before and after weighting. `expected`
            is what true weights would leave, since nobody is asked about a dose out of their reach.
        figures: Overlap, the fit of the GPS, and BART's R-hat.
        sigma: BART's trace of sigma, chains by draws. Empty for other models.
        coverage: By dose and group, how often the study's own rows fall in the band of a fit that
            has not seen them. Held-out data and `evaluate` are the stricter test.
        calibration: The mean, risks and quantiles of held-out rows against their outcomes: overall,
            by fifth of the prediction and by third of the dose.
        doses_given: The doses that people got, for each third of the dose expected of them.
    """

    def plot(self) -> Any:
        """Draw balance, who gets which dose, and coverage by dose and group. Returns the Axes."""
        from dosebands.report.checks_plot import plot_checks

        return plot_checks(self)
