"""Scenarios whose mean and risks are known exactly. The benchmarks use them too."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, ndtr

import dosebands as db

DOSES = {
    "normal": lambda t: t,
    "skewed": lambda t: np.exp(0.5 * t) * 1.5 - 1.7,
    "many at the lowest": lambda t: np.maximum(t, -0.5),
    "five values": lambda t: np.clip(np.round(t), -2, 2) + 0.0,
}


@dataclass(frozen=True)
class Truth:
    """`draw(x, t, random)`, `mean(x, t)` and `risk(x, t)`, which is that of `event`."""

    draw: Callable
    mean: Callable
    risk: Callable
    event: dict = field(default_factory=dict)
    covariates: int = 4
    settings: dict = field(default_factory=dict)
    design: Callable = lambda data, random: data
    site_sd: float = 0.0

    def people(self, n, random):
        names = [f"X{j + 1}" for j in range(self.covariates)]
        return pd.DataFrame(random.normal(size=(n, len(names))), columns=names)

    def sample(self, n, random, dose="normal", effect=1):
        """With no `effect` the dose is a placebo, though still confounded."""
        x = self.people(n, random)
        t = DOSES[dose](0.5 * x.X1 + random.normal(size=n))
        return self.design(x.assign(T=t, Y=self.draw(x, effect * t, random)), random)

    def fresh(self, people, dose, random):
        """A new person's outcome, from a new site, up to any horizon."""
        y = self.draw(people, dose, random) + self.site_sd * random.normal(size=len(people))
        return np.minimum(y, self.settings.get("horizon", np.inf))

    def fit(self, data, plan=None, **settings):
        names = [f"X{j + 1}" for j in range(self.covariates)]
        model = db.ConformalDoseResponse(
            "Y", "T", names, **{"n_jobs": 1, **self.settings, **settings}
        )
        return model.fit(data, **(plan or {}))


def on_grid(function, people, doses):
    """Flat, by person and then dose."""
    return np.column_stack([function(people, dose + 0 * people.X1) for dose in doses]).ravel()


def normal(mean, sd=1.0, **more):
    return Truth(
        lambda x, t, r: mean(x, t) + r.normal(size=len(x)),
        mean,
        lambda x, t: ndtr((mean(x, t) - 1) / sd),
        {"above": 1},
        **more,
    )


def binary(logit, **more):
    def risk(x, t):
        return expit(logit(x, t))

    return Truth(lambda x, t, r: 1 * (r.random(len(x)) < risk(x, t)), risk, risk, **more)


def counts(log_mean, above, size=1e6):
    def law(x, t):
        return stats.nbinom(size, size / (size + np.exp(log_mean(x, t))))

    return Truth(
        lambda x, t, r: law(x, t).rvs(random_state=r),
        lambda x, t: np.exp(log_mean(x, t)),
        lambda x, t: law(x, t).sf(above),
        {"above": above},
    )


def _stay(x, t):
    return expit(-2.8 + 0.5 * x.X1 + 0.6 * t)


def _spends(x, t):
    return expit(-1.5 + x.X1 + 0.8 * t)


def _lognormal(centre, sd, random):
    return np.exp(centre + sd * random.normal(size=len(centre)))


def _rate(x, t):
    return np.exp(-2.2 + 0.5 * x.X1 - 0.3 * x.X2 - 0.3 * t)


def _log_time(x, t):
    return 1 + 0.3 * t - 0.5 * x.X1 + 0.3 * x.X2


def _censor(data, random):
    leaves = np.minimum(random.exponential(6 * np.exp(-0.3 * data["T"] - 0.3 * data.X2)), 9)
    return data.assign(Y=np.minimum(data["Y"], leaves), died=data["Y"] <= leaves)


def _score(x, t):
    return 75 + 12 * x.X1 + 8 * t


def _capped(centre, sd, top):
    z = (top - centre) / sd
    return top - sd * (z * ndtr(z) + stats.norm.pdf(z))


def _sites(data, random):
    """Half the noise is the site's, and the weights are uneven."""
    site = np.arange(len(data)) // 10
    noise = random.normal(size=site.max() + 1)[site]
    return data.assign(Y=data["Y"] + noise, site=site, w=random.uniform(1, 4, len(data)))


_TIMED = {"settings": {"event": "died", "horizon": 5}, "design": _censor}
TRUTHS = {
    "number": normal(lambda x, t: x.X1 + x.X2 + 0.5 * t),
    "curved": normal(lambda x, t: x.X1 + np.sin(x.X2) + np.sin(t) + 0.3 * t * x.X3),
    "sites and weights": normal(
        lambda x, t: x.X1 + x.X2 + 0.5 * t,
        2**0.5,
        settings={"cluster": "site", "weights": "w"},
        design=_sites,
        site_sd=1.0,
    ),
    "admissions": Truth(
        lambda x, t, r: _lognormal(5 + 0.5 * x.X2, 0.5, r)
        + (r.random(len(x)) < _stay(x, t)) * _lognormal(9 + 0 * x.X1, 0.5, r),
        lambda x, t: np.exp(5.125 + 0.5 * x.X2) + _stay(x, t) * np.exp(9.125),
        lambda x, t: _stay(x, t) * ndtr((9 - np.log(5000 - np.exp(5.125 + 0.5 * x.X2))) / 0.5),
        {"above": 5000},
    ),
    "zeros": Truth(
        lambda x, t, r: (r.random(len(x)) < _spends(x, t)) * _lognormal(6 + 0.5 * x.X2, 1, r),
        lambda x, t: _spends(x, t) * np.exp(6.5 + 0.5 * x.X2),
        _spends,
        {"above": 0},
    ),
    "costs": Truth(
        lambda x, t, r: r.gamma(1.5, np.exp(6 + 0.4 * x.X1 + 0.3 * t) / 1.5),
        lambda x, t: np.exp(6 + 0.4 * x.X1 + 0.3 * t),
        lambda x, t: stats.gamma.sf(1000, 1.5, scale=np.exp(6 + 0.4 * x.X1 + 0.3 * t) / 1.5),
        {"above": 1000},
    ),
    "rare counts": counts(lambda x, t: -2.5 + 0.5 * x.X1 + 0.5 * t, 0),
    "overdispersed counts": counts(lambda x, t: 0.8 + 0.5 * x.X1 + 0.3 * t, 2, size=2),
    "ceiling": Truth(
        lambda x, t, r: np.minimum(_score(x, t) + 15 * r.normal(size=len(x)), 100),
        lambda x, t: _capped(_score(x, t), 15, 100),
        lambda x, t: ndtr((_score(x, t) - 99.999) / 15),
        {"above": 99.999},
    ),
    "0/1": binary(lambda x, t: -1 + x.X1 + 0.5 * x.X2 + 0.5 * t),
    "exponential times": Truth(
        lambda x, t, r: r.exponential(1 / _rate(x, t)),
        lambda x, t: -np.expm1(-5 * _rate(x, t)) / _rate(x, t),
        lambda x, t: -np.expm1(-5 * _rate(x, t)),
        **_TIMED,
    ),
    "lognormal times": Truth(
        lambda x, t, r: _lognormal(_log_time(x, t), 0.6, r),
        lambda x, t: np.exp(_log_time(x, t) + 0.18)
        * ndtr((np.log(5) - _log_time(x, t)) / 0.6 - 0.6)
        + 5 * ndtr((_log_time(x, t) - np.log(5)) / 0.6),
        lambda x, t: ndtr((np.log(5) - _log_time(x, t)) / 0.6),
        **_TIMED,
    ),
}
ONE_MARKER = normal(lambda x, t: x.X1 + x.X2 + t * x.X7, covariates=30)
RARE_EVENT = binary(
    lambda x, t: -5.6 + 0.5 * x.X1 + 0.3 * x.X2 + 0.2 * (x.X3 + x.X4 - x.X5) + 0.3 * t,
    covariates=15,
)


@dataclass(frozen=True)
class DoseFinding:
    """The scenarios of Chen, Zeng and Kosorok (2016). The best value is 8."""

    covariates: int
    best: Callable
    mean: Callable
    confounded: bool = False

    def people(self, n, random):
        names = [f"X{j + 1}" for j in range(self.covariates)]
        return pd.DataFrame(random.uniform(-1, 1, (n, len(names))), columns=names)

    def sample(self, n, random):
        x = self.people(n, random)
        t, centre = random.uniform(0, 2, n), self.best(x).to_numpy()
        if self.confounded:
            t = stats.truncnorm(-centre / 0.5, (2 - centre) / 0.5, centre, 0.5).ppf(t / 2)
        return x.assign(T=t, Y=self.mean(x, t) + random.normal(size=n))


def _smooth_best(x):
    return 1 + 0.5 * x.X1 + 0.5 * x.X2


def _kinked_best(x):
    return 0.6 * (x.X1.abs() >= 0.5) + x.X4**2 + 0.5 * np.log(x.X7.abs() + 1)


def _kinked(x, t):
    return (
        8
        + 4 * np.cos(2 * np.pi * x.X2)
        - 2 * x.X4
        - 8 * x.X5**3
        - 15 * np.abs(_kinked_best(x) - t)
    )


DOSE_FINDING = {
    "smooth": DoseFinding(
        30,
        _smooth_best,
        lambda x, t: 8 + 4 * x.X1 - 2 * x.X2 - 2 * x.X3 - 25 * (_smooth_best(x) - t) ** 2,
    ),
    "kinked": DoseFinding(10, _kinked_best, _kinked),
    "kinked and confounded": DoseFinding(10, _kinked_best, _kinked, True),
    "gentle and confounded": DoseFinding(
        4, lambda x: 1 + 0.4 * x.X1, lambda x, t: 8 + x.X2 - 2 * (1 + 0.4 * x.X1 - t) ** 2, True
    ),
    "one dose for all": DoseFinding(
        4, lambda x: 1 + 0 * x.X1, lambda x, t: 8 + x.X1 + x.X2 - 2 * (1 - t) ** 2
    ),
}
