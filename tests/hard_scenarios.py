"""Scenarios with a known answer that are hard for a band. The benchmarks use them too."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit


def _normal(n, random):
    return pd.DataFrame(random.normal(size=(n, 3)), columns=["X1", "X2", "X3"])


@dataclass(frozen=True)
class HardScenario:
    """`dose(people, noise, random)` and `mean(people, dose)`. The noise is standard normal."""

    dose: Callable
    mean: Callable
    sd: Callable = lambda x, t: 1.0
    people: Callable = _normal

    def outcome(self, people, dose, random):
        noise = self.sd(people, dose) * random.normal(size=len(people))
        return np.asarray(self.mean(people, dose) + noise)

    def sample(self, n, random):
        people = self.people(n, random)
        dose = self.dose(people, random.normal(size=n), random)
        return people.assign(T=dose, Y=self.outcome(people, dose, random))


def _rounded(x, noise, random):
    dose = np.exp(2.7 + 0.3 * x.X1 + 0.5 * noise)
    return np.where(random.random(len(x)) < 0.6, np.round(dose, -1), dose)


SCENARIOS = {
    "saturating": HardScenario(
        lambda x, e, r: np.exp(0.4 * x.X1 + 0.8 * e), lambda x, t: x.X1 + x.X2 + 20 * t / (t + 0.3)
    ),
    "logarithmic": HardScenario(
        lambda x, e, r: np.exp(0.4 * x.X1 + 1.5 * e), lambda x, t: x.X1 + x.X2 + 3 * np.log(t)
    ),
    "threshold": HardScenario(
        lambda x, e, r: 0.5 * x.X1 + e, lambda x, t: x.X1 + x.X2 + 10 * expit((t - 1) / 0.02)
    ),
    "limited by age": HardScenario(
        lambda x, e, r: 2 * (x.age - 18) * r.beta(2, 3, len(x)),
        lambda x, t: 0.05 * x.age + x.X2 + 5 * t / x.age,
        people=lambda n, r: _normal(n, r).assign(age=r.uniform(20, 80, n)),
    ),
    "rounded": HardScenario(
        _rounded, lambda x, t: x.X1 + x.X2 + 0.1 * t, lambda x, t: 1 + 0.03 * t
    ),
    "strong confounding": HardScenario(
        lambda x, e, r: x.X1 + e, lambda x, t: x.X1 + x.X2 + t + x.X1**2 + t * x.X1
    ),
    "linear": HardScenario(lambda x, e, r: 0.5 * x.X1 + e, lambda x, t: t + 2 * x.X1),
}


def by_dose(model, scenario, people, doses, random):
    """People by doses: whether each fresh outcome is covered, and the width (inf if none)."""
    frame = model.predict_bands(people, doses).to_frame()
    truth = np.column_stack([scenario.outcome(people, dose, random) for dose in doses])
    lower, upper, unbounded = (
        frame[name].to_numpy().reshape(truth.shape) for name in ("lower", "upper", "unbounded")
    )
    return (lower <= truth) & (truth <= upper), np.where(unbounded, np.inf, upper - lower)
