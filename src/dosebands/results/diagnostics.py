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
            by fifth of the prediction and by third of the dose. The last rows compare higher with
            lower doses, for the risk and the group in which the model misses that most.
        doses_given: The doses that people got, for each third of the dose expected of them.
    """

    def plot(self) -> Any:
        """Draw balance, who gets which dose, and coverage by dose and group. Returns the Axes."""
        from dosebands.report.checks_plot import plot_checks

        return plot_checks(self)


class CurveDiagnostics(Diagnostics):
    """Whether to trust a curve. It has the model's tables that bear on one, and none of bands.

    `along_dose` has the share of people who could get each dose.
    """

    @property
    def verdict(self) -> str:
        if any(finding.serious for finding in self.findings):
            return "Do not rely on this curve until the findings below are dealt with."
        if self.findings:
            return "Read the curve with the cautions below."
        return "These checks found no problem. They cannot detect an unmeasured confounder."
