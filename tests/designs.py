"""Studies with censoring, surveys, clusters and gaps, whose truth is known. Benchmarks use them.

Each function gives the study, the settings that declare its design, and the population's scenario.
"""

import numpy as np
from scipy.special import expit, ndtri

from tests.hard_scenarios import SCENARIOS, HardScenario

DOSES = [-1.5, -0.75, 0.0, 0.75, 1.5]
HORIZON = 6
_PLAIN = SCENARIOS["linear"]
COVARIATES = ["X1", "X2", "X3"]


class _Times(HardScenario):
    def outcome(self, people, dose, random):
        return np.exp(super().outcome(people, dose, random))

    def quantile(self, people, dose, level):
        return np.exp(self.mean(people, dose) + self.sd(people, dose) * ndtri(level))


class _Events(HardScenario):
    def outcome(self, people, dose, random):
        return 1.0 * (random.random(len(people)) < np.asarray(self.mean(people, dose)))


class _Counts(HardScenario):
    def outcome(self, people, dose, random):
        return 1.0 * random.poisson(self.mean(people, dose) * random.gamma(4, 1 / 4, len(people)))


TIMES = _Times(_PLAIN.dose, lambda x, t: 1 + 0.3 * t - 0.5 * x.X1 + 0.3 * x.X2, lambda x, t: 0.6)
EVENTS = _Events(_PLAIN.dose, lambda x, t: expit(-1 + np.sin(t) + x.X1 + 0.5 * x.X2 * x.X3))
COUNTS = _Counts(_PLAIN.dose, lambda x, t: np.exp(0.3 + 0.3 * t + 0.5 * x.X1))


def censored(n, random):
    """Half the rows leave before their event, the more so at a high dose or X2."""
    data = TIMES.sample(n, random)
    leaves = np.minimum(random.exponential(4.6 * np.exp(-0.3 * data["T"] - 0.3 * data.X2)), 9)
    data = data.assign(Y=np.minimum(data["Y"], leaves), died=data["Y"] <= leaves)
    return data, {"event": "died", "horizon": HORIZON}, TIMES


def survey(n, random):
    """A third of the population is far more variable, is rarely sampled, and is not marked."""
    scenario = HardScenario(
        _PLAIN.dose,
        _PLAIN.mean,
        lambda x, t: np.where(x.rural, 2.5, 1),
        lambda n, r: _PLAIN.people(n, r).assign(rural=r.random(n) < 1 / 3),
    )
    everybody = scenario.sample(3 * n, random)
    chance = np.where(everybody["rural"], 0.2, 1)
    data = everybody.assign(w=1 / chance)[random.random(3 * n) < chance][:n]
    return data.drop(columns="rural"), {"weights": "w"}, scenario


def clustered(n, random):
    """Sites of 25, each with an effect of its own, which its covariates give away."""
    scenario = HardScenario(_PLAIN.dose, _PLAIN.mean, lambda x, t: 5**0.5)
    site = np.arange(n) // 25
    data = _PLAIN.people(site.max() + 1, random).iloc[site].reset_index(drop=True)
    data["T"] = _PLAIN.dose(data, random.normal(size=n), random)
    own = 2 * random.normal(size=site.max() + 1)[site]
    data["Y"] = _PLAIN.outcome(data, data["T"], random) + own
    return data.assign(site=site), {"cluster": "site"}, scenario


def with_gaps(people, random):
    """X2 and X3 are each missing in a quarter of the rows, more often where X1 is high."""
    gaps = random.random((len(people), 2)) < expit(-1.2 + 0.6 * people[["X1"]].to_numpy())
    return people.assign(X2=people.X2.mask(gaps[:, 0]), X3=people.X3.mask(gaps[:, 1]))


def incomplete(n, random):
    """The outcome is lost most often where it is noisiest."""
    scenario = HardScenario(
        _PLAIN.dose, lambda x, t: t + x.X1 + x.X2, lambda x, t: np.exp(0.3 * x.X1)
    )
    data = with_gaps(scenario.sample(n, random), random)
    data["Y"] = data["Y"].mask(random.random(n) < expit(-1.5 + data.X1))
    return data, {"missing": "impute"}, scenario


DESIGNS = {each.__name__: each for each in (survey, clustered, incomplete, censored)}


def judged(model, scenario, random, people=1000):
    """People by doses: whether the true outcome is covered, and the width (inf if no band)."""
    full = scenario.people(people, random)
    shown = with_gaps(full, random) if model.missing == "impute" else full
    frame = model.predict_bands(shown, DOSES).to_frame()
    truth = np.column_stack([scenario.outcome(full, dose, random) for dose in DOSES])
    truth = np.minimum(truth, HORIZON) if model.event else truth
    lower, upper, unbounded = (
        frame[name].to_numpy().reshape(truth.shape) for name in ("lower", "upper", "unbounded")
    )
    return (lower <= truth) & (truth <= upper), np.where(unbounded, np.inf, upper - lower)


def gaps_by_fifth(model, scenario, random, above=None, people=4000):
    """Observed less predicted risk, in each fifth of it, for people set to each dose."""
    people = scenario.people(people, random)
    risk = model.predict_risk(people, DOSES, above=above).to_frame()["risk"].to_numpy()
    truth = np.column_stack([scenario.outcome(people, dose, random) for dose in DOSES]).ravel()
    happened = truth <= HORIZON if model.event and above is None else truth > (above or 0)
    gap, risk = (happened - risk)[~np.isnan(risk)], risk[~np.isnan(risk)]
    return np.array([each.mean() for each in np.array_split(gap[np.argsort(risk)], 5)])
