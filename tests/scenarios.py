"""Simulation scenarios for the curve and for measured confounding. The benchmarks use them too."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit


def normal_people(count):
    names = [f"X{j + 1}" for j in range(count)]
    return lambda n, random: pd.DataFrame(random.normal(size=(n, count)), columns=names)


@dataclass(frozen=True)
class Scenario:
    """`dose(people, random)`, `mean(people, dose)` and `draw(mean, random)`.

    The analyst sees only the columns that `shown` gives.
    """

    dose: Callable
    mean: Callable
    draw: Callable = lambda mean, random: mean + random.normal(size=len(mean))
    people: Callable = normal_people(6)
    rows: int = 1500
    shown: Callable = lambda people: people

    def sample(self, random, rows=None):
        people = self.people(rows or self.rows, random)
        dose = self.dose(people, random)
        return self.shown(people).assign(T=dose, Y=self.draw(self.mean(people, dose), random))

    def curve(self, doses):
        people = self.people(400_000, np.random.default_rng(0))
        return np.array([np.mean(self.mean(people, dose)) for dose in doses])

    def dose_quantiles(self, levels):
        random = np.random.default_rng(0)
        return np.quantile(self.dose(self.people(100_000, random), random), levels)


def _plus_noise(centre):
    return lambda x, random: centre(x) + random.normal(size=len(x))


def _gamma_dose(x, random):
    return random.gamma(7, 20 * np.exp(0.2 * x.X1) / 7)


def _nie_dose(people, random):
    x = people.to_numpy().T
    top = 10 * np.sin(x[:3].max(axis=0)) + x[2:5].max(axis=0) ** 3
    logit = top / (1 + (x[0] + x[4]) ** 2) + np.sin(x[2] / 2) * (1 + np.exp(x[3] - x[2] / 2))
    logit += x[2] ** 2 + 2 * np.sin(x[3]) + 2 * x[4] - 6.5
    return expit(logit + random.normal(size=len(people)) / 2)


def _nie_mean(x, t):
    size = t**2 + 4 * np.maximum(x.X1, x.X6) ** 3 * np.sin(x.X4) / (1 + 2 * x.X3**2)
    return np.cos(2 * np.pi * (t - 0.5)) * size


_USUAL_DOSE = _plus_noise(lambda x: 0.5 * x.X1)
CURVES = {
    "Weak": Scenario(_USUAL_DOSE, lambda x, t: x.X1 + 0.5 * x.X2 + 0.07 * t),
    "Binary": Scenario(
        _USUAL_DOSE,
        lambda x, t: expit(-1.5 + 0.7 * x.X1 + 0.5 * x.X2 + 0.2 * t),
        lambda mean, random: 1 * (random.random(len(mean)) < mean),
    ),
    "Cost": Scenario(
        _gamma_dose,
        lambda x, t: np.exp(3 + 0.4 * x.X1 + 0.3 * x.X2 + 0.35 * np.log(t / 20)),
        lambda mean, random: random.gamma(0.6, mean / 0.6),
    ),
    "U-shaped": Scenario(_gamma_dose, lambda x, t: x.X1 + 1.2 * np.log(t / 20) ** 2),
    "Modified": Scenario(
        lambda x, random: 0.8 * x.X1 + np.exp(0.4 * x.X2) * random.normal(size=len(x)),
        lambda x, t: x.X1 + t * (0.3 + 0.4 * x.X1 + 0.4 * x.X2),
    ),
    "Non-linear null": Scenario(
        _plus_noise(lambda x: np.sin(2 * x.X1) + 0.7 * x.X2 * x.X3 + 0.5 * (x.X4 > 0.5)),
        lambda x, t: 1.5 * np.sin(2 * x.X1) + x.X2 * x.X3 + (x.X4 > 0.5),
    ),
    # Nie, Ye, Liu and Nicolae (2021).
    "Nie et al.": Scenario(
        _nie_dose,
        _nie_mean,
        lambda mean, random: mean + random.normal(size=len(mean)) / 2,
        lambda n, random: normal_people(6)(n, random) * 0 + random.random((n, 6)),
        500,
    ),
}


def placebo(confounder, people, rows):
    """The dose and the outcome are each `confounder` plus noise."""
    return Scenario(_plus_noise(confounder), lambda x, t: confounder(x), people=people, rows=rows)


def sites(count, rows):
    effects = dict(
        zip((f"s{k}" for k in range(count)), np.random.default_rng(1).normal(size=count))
    )
    return placebo(
        lambda x: x.site.map(effects) + 0.4 * x.age,
        lambda n, r: pd.DataFrame({"age": r.normal(size=n), "site": r.choice(list(effects), n)}),
        rows,
    )


def _seen_by_kang_and_schafer(z):
    seen = {
        "X1": np.exp(z.X1 / 2),
        "X2": z.X2 / (1 + np.exp(z.X1)) + 10,
        "X3": (z.X1 * z.X3 / 25 + 0.6) ** 3,
        "X4": (z.X2 + z.X4 + 20) ** 2,
    }
    return pd.DataFrame(seen)


CONFOUNDED = {
    "Sites": sites(100, 1000),
    "Lines": placebo(lambda x: x.sum(axis=1) / 40**0.5, normal_people(40), 300),
    "Parabolas": placebo(lambda x: (x**2 - 1).sum(axis=1) / 40**0.5, normal_people(20), 500),
    "Products": placebo(
        lambda x: (x * np.roll(x, 1, axis=1)).sum(axis=1) / 10**0.5, normal_people(10), 1000
    ),
    "Steps": placebo(
        lambda x: 2 * ((x.X1 > 0) & (x.X2 > 0)) + 2 * ((x.X3 > 0.5) & (x.X4 > 0)),
        normal_people(6),
        1000,
    ),
    # Kang and Schafer (2007), with a continuous dose.
    "Kang-Schafer": Scenario(
        _plus_noise(lambda z: -z.X1 + 0.5 * z.X2 - 0.25 * z.X3 - 0.1 * z.X4),
        lambda z, t: 210 + 27.4 * z.X1 + 13.7 * (z.X2 + z.X3 + z.X4) + t,
        people=normal_people(4),
        rows=1000,
        shown=_seen_by_kang_and_schafer,
    ),
}


def titration(random, patients=500, visits=6, sicker_come_more=False, insight=0.0):
    """Visits of a titrated drug, whose aim is 2 to 3. `need` is never part of the record.

    With `insight`, the prescriber sees that share of the way to the need, beyond the record.
    """
    age = random.uniform(40, 85, patients)
    need = 32 * np.exp(-0.012 * (age - 62) + 0.35 * random.normal(size=patients))
    dose, parts = 30 * np.exp(0.2 * random.normal(size=patients)), []
    stays = np.full(patients, True)
    for visit in range(visits):
        inr = response(dose, need, random)
        columns = {"patient": np.arange(patients), "day": 7 * visit, "age": age, "need": need}
        parts.append(pd.DataFrame({**columns, "mg": dose, "inr": inr})[stays])
        if sicker_come_more and visit:
            stays = stays & (random.random(patients) < np.where(abs(inr - 2.5) < 0.5, 0.6, 0.95))
        need = need * np.exp(0.04 * random.normal(size=patients))
        dose = dose * (2.5 / inr) ** 0.35 * np.exp(0.12 * random.normal(size=patients))
        dose = dose * (need / dose) ** insight
    return pd.concat(parts, ignore_index=True)


def response(dose, need, random):
    return 2.5 * (dose / need) ** 0.9 * np.exp(0.12 * random.normal(size=len(need)))


def hospital(level=0.0, slope=1.0, spread=1.0, prescribing=0.0):
    """With the defaults it is the first study, and otherwise a site that differs from it."""
    return Scenario(
        _plus_noise(lambda x: prescribing + (0.5 + prescribing / 2) * x.X1),
        lambda x, t: level + slope * (x.X1 + np.sin(2 * x.X2) + 0.5 * x.X3 * x.X4 + 0.5 * t),
        lambda mean, random: mean + spread * random.normal(size=len(mean)),
    )


def with_missing_confounder(random, kind="number", given_outcome=False, rows=800, bend=0.0):
    """Only `bend` T^2 is an effect of the dose. X1 confounds, and 30% of it is missing."""
    data = normal_people(2)(rows, random)
    data["T"] = data.X1 + random.normal(size=rows)
    linear = data.X1 + 0.5 * data.X2 + bend * data["T"] ** 2
    if kind == "time":
        time, lost = random.exponential(np.exp(-0.6 * linear)), random.exponential(3, rows)
        data = data.assign(Y=np.minimum(time, lost), died=1 * (time <= lost))
    elif kind == "binary":
        data["Y"] = 1 * (random.random(rows) < expit(linear))
    else:
        data["Y"] = linear + random.normal(size=rows)
    high = data.Y > data.Y.mean()
    chance = np.where(high, 0.45, 0.15) if given_outcome else 0.3
    return data.assign(X1=data.X1.mask(random.random(rows) < chance))
