"""A check."""

from dosebands.finding import Finding
from dosebands.population.dose_response import DoseResponse


def findings(population: DoseResponse) -> list[Finding]:
    return []
