"""The twelve synthetic scenarios of Verhaeghe et al. (arXiv 2409.20412)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit


@dataclass(frozen=True)
class Scenario:
    people: Callable[[int, Generator], pd.DataFrame]
    dose: Callable[[pd.DataFrame, Generator], Any]
    outcome: Callable[[pd.DataFrame, Any, Generator], Any]

    def sample(self, n: int, random: Generator) -> pd.DataFrame:
        people = self.people(n, random)
        dose = self.dose(people, random)
        return people.assign(T=dose, Y=self.outcome(people, dose, random))


def _people_a(n: int, random: Generator) -> pd.DataFrame:
    people = pd.DataFrame(random.normal(size=(n, 4)), columns=["X1", "X2", "X3", "X4"])
    return people.assign(X5=random.integers(-2, 3, n), X6=random.uniform(-3, 3, n))


def _outcome_a(x: pd.DataFrame, t: Any, random: Generator) -> Any:
    own = 2 * x.X1 + 2 * x.X2 + 3 * x.X3**3 - 20 * x.X4 - 2 * x.X5 + 20 * x.X6
    slope = 0.1 * (1 - x.X1 + x.X4 + x.X5 + x.X3**2)
    return random.normal(-1 - own - t * slope + 0.13**2 * np.abs(t) ** 3 * np.sin(x.X4), 5)


def _a(dose: Callable[[Any, pd.DataFrame, Generator], Any]) -> Scenario:
    def from_index(x: pd.DataFrame, random: Generator) -> Any:
        index = -0.8 + x.X1 + 0.1 * (x.X2 - x.X3 + 2 * x.X4 + x.X5 + x.X6)
        return dose(index, x, random)

    return Scenario(_people_a, from_index, _outcome_a)


def _b(dose: Callable[[pd.DataFrame, Generator], Any]) -> Scenario:
    return Scenario(
        lambda n, random: pd.DataFrame({"X": random.integers(1, 5, n)}),
        dose,
        lambda x, t, random: random.normal(np.sin(0.05 * np.pi * (t - x.X)), 0.1),
    )


def _dose_b1(x: pd.DataFrame, random: Generator) -> Any:
    low = random.random(len(x)) < 0.3
    return np.where(low, random.uniform(0, 5 * x.X), random.uniform(5 * x.X, 40))


def _c(extra_sd: float) -> Scenario:
    def outcome(x: pd.DataFrame, t: Any, random: Generator) -> Any:
        mean = 4 * np.sign(x.X3) * (t - x.X2) ** 2 + 33 * t * np.sign(x.X1)
        return random.normal(mean, 2) + random.normal(0, extra_sd * (x.X3 > 0))

    return Scenario(
        lambda n, random: pd.DataFrame(random.normal(0, 5, (n, 3)), columns=["X1", "X2", "X3"]),
        lambda x, random: random.normal(x.X2 + 0.1 * x.X1, 4),
        outcome,
    )


SCENARIOS = {
    "A1": _a(lambda g, x, r: r.normal(9 * g + 17, 5)),
    "A2": _a(lambda g, x, r: 15 * g + 22 + r.standard_t(2, len(g))),
    "A3": _a(lambda g, x, r: r.normal(9 * (g + 1.5 * x.X3**2) + 15, 5)),
    "A4": _a(lambda g, x, r: r.normal(49 * expit(g) - 6, 5)),
    "A5": _a(lambda g, x, r: r.normal(42 * expit(-g) - 18, 5)),
    "A6": _a(lambda g, x, r: r.normal(7 * np.log(np.abs(g) + 0.001) + 13, 4)),
    "A7": _a(lambda g, x, r: r.normal(7 * g + 16, 1)),
    "A8": _a(lambda g, x, r: 7 * g + 16 + 20 * r.beta(2, 8, len(g))),
    "B1": _b(_dose_b1),
    "B2": _b(lambda x, r: r.normal(5 * x.X, 10)),
    "C1": _c(0),
    "C2": _c(30),
}
