"""Python against reference.R in a process of its own. Shared with benchmarks/parity.py."""

from itertools import cycle, product

import numpy as np
import pandas as pd
from scipy import stats

import dosebands as db
from dosebands import assignment as h
from dosebands import gps, outcome
from dosebands.parity import export
from dosebands.parity.settings import study_figures
from dosebands.predict.points import TestPoints
from dosebands.queries.band import Band
from dosebands.queries.rule import DosingRule
from tests.helpers import SMALL_BART, confounded, rscript, with_doses
from tests.scenarios import CONFOUNDED, sites

HALF = {"calibration_share": 0.5}
OUTCOMES = [
    *(outcome.Bart(kind, **SMALL_BART) for kind in ("scaled", "predictive", "mean", None)),
    outcome.LinearQuantile(),
    outcome.LinearMean(),
]
GPSS = [
    gps.Normal(),
    gps.Mixture(),
    gps.Flexible(outcome.Bart(**SMALL_BART)),
    gps.Mixture(3, offset=0.01),
]
FAMILIES = [
    *(stats.expon(scale=5), stats.lognorm(0.3, scale=5), stats.beta(2, 3, scale=12), stats.t(4, 5)),
    *(stats.logistic(5), stats.chi2(df=5), stats.cauchy(5), stats.weibull_min(4, scale=5)),
]


def assignments(middle, column, per_unit):
    return [
        *(h.Local(), h.Local(1, "epanechnikov"), h.Local(1, "uniform"), h.Marginal(), h.Observed()),
        *(
            h.Deciles(),
            h.Deciles(0.25),
            h.Normal(middle, middle / 4),
            h.Uniform(middle / 2, 2 * middle),
        ),
        h.TruncatedNormal(middle, middle / 3, middle / 2, 2 * middle),
        *(stats.gamma(9, scale=middle / 9), h.Shift(by=middle / 10, times=0.8)),
        h.Rule(column, sd=middle, times=per_unit),
    ]


def grid(base, hs, scales):
    """Every outcome model on every side, while the other parts take turns."""
    turns = zip(
        product(OUTCOMES, ["both", "upper", "lower"]), cycle(GPSS), cycle(hs), cycle(scales)
    )
    for (model, side), density, assignment, scale in turns:
        yield {
            **base,
            "outcome_model": model,
            "side": side,
            "gps": density,
            "assignment": assignment,
            "outcome_scale": "auto",
            **scale,
        }


def simulated():
    data = confounded(500)
    data["t"] += 0.5 * data["x"] ** 2 + 2 * (data["z"] > 0.8)
    data["y"] = np.exp(data["y"] / 4)
    scales = [
        {},
        {"dose_scale": "log"},
        {"outcome_scale": None},
        {"outcome_scale": "log1p"},
        {"dose_scale": "log1p", "outcome_scale": "asinh"},
    ]
    for settings in grid({"outcome": "y", "dose": "t"}, assignments(5, "z", 10), scales):
        yield settings, data, HALF, {"doses": [3, 5.5, 7, 14]}


def _nmes_settings():
    return {
        "outcome": "TOTALEXP",
        "dose": "packyears",
        "covariates": db.datasets.NMES_COVARIATES,
        "dose_scale": "log",
    }


def nmes():
    data = db.datasets.nmes()[::6]
    scales = [
        {"outcome_scale": None, "outcome_bounds": (0, None)},
        {},
        {"outcome_scale": "asinh"},
        {"outcome_scale": None},
        {"outcome_scale": "log1p"},
    ]
    for settings in grid(_nmes_settings(), assignments(20, "LASTAGE", 0.4), scales):
        yield settings, data, HALF, {"doses": [1, 12, 30, 200]}


def nmes_in_full():
    """All 9,708 rows and full-length chains: the defaults, and the paper's recipe."""
    for settings in ({}, {"recipe": "paper"}):
        yield {**_nmes_settings(), "side": "upper", **settings}, db.datasets.nmes(), {}, {}


def special():
    base = {
        "outcome": "y",
        "dose": "t",
        "outcome_model": outcome.LinearQuantile(["t", "x^2", "x*t", "g"]),
        "outcome_scale": "auto",
        "gps": gps.Mixture(),
        "assignment": h.Local(),
    }
    bart, data = {**base, "outcome_model": OUTCOMES[0]}, confounded(500)
    stated = {
        "zeros": [h.Probabilities({0: 0.3}, h.Uniform(0.1, 2)), h.Uniform(0, 2)],
        "rounded": [h.Normal(5, 1), stats.poisson(5), stats.binom(10, 0.5)],
        "named": [h.Probabilities({"low": 0.2, "high": 0.8})],
    }
    for kind, more in stated.items():
        for settings, assignment in zip(cycle([bart, base]), [h.Local(), h.Marginal(), *more]):
            yield {**settings, "assignment": assignment}, with_doses(data, kind), HALF, {}
    for family in FAMILIES:
        yield {**base, "gps": gps.Normal(["x", "x^2"]), "assignment": family}, data, HALF, {}
    yield {**bart, "groups": "g"}, data, {**HALF, "trim": True}, {"gamma": 1.3}
    yield bart, data[:120], {"folds": 3}, {"gamma": 1.1}
    yield {**base, "side": "lower", "groups": "g"}, data, {"folds": 4, "trim": True}, {
        "own_doses": True
    }
    yield bart, data, {"calibration_share": 0.3}, {"adjust": False}
    yield bart, data.assign(y=1 * (data["y"] > 5)), HALF, {"own_doses": True}
    yield {**bart, "covariates": []}, data, HALF, {}
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 50))).add_prefix("v")
    yield {**base, "outcome_model": outcome.LinearMean()}, data[:80].join(noise), HALF, {}


def defaults():
    base, data = {"outcome": "y", "dose": "t"}, confounded(300)
    fan = {"doses": [3, 5.5, 7, 14], "levels": [0.05, 0.3, 0.5, 0.9], "above": 5.5}
    fan.update(reference=5.5, aim="high")
    skewed = data.assign(y=np.exp(data["y"] / 3))
    earlier = {"outcome_model": outcome.SmoothBart(), "assignment": h.Nearby()}
    yield base, data, {"folds": 3}, {**fan, "below": 7}
    yield {**base, **earlier}, skewed, {"folds": 2}, {**fan, "gamma": 1.1}
    lumpy = skewed["y"] * np.where(data.index % 7 == 0, 300, 1) * (data.index % 5 > 0)
    yield base, data.assign(y=lumpy), {"folds": 2}, {**fan, "aim": "low"}
    peaked = data["y"] - 9 * np.abs(data["t"] - 4 - 2 * data["z"] ** 2)
    yield base, pd.concat(
        [data.assign(y=peaked), data.assign(y=peaked + data["z"] % 0.01)], ignore_index=True
    ), {"folds": 2}, fan
    yield {**base, "side": "upper", "groups": "g"}, skewed, {"trim": True, "folds": 2}, {
        **fan,
        "gamma": 1.2,
        "scale": "ratio",
        "aim": (None, 6),
        "enough": 0.6,
    }
    yield {**base, "dose_scale": "log", "outcome_scale": "auto"}, skewed, HALF, fan
    yield {**base, "outcome_model": outcome.LinearQuantile()}, skewed, {"folds": 3}, fan
    yield {**base, "assignment": h.Shift(0.3), "side": "lower"}, confounded(700), {}, {
        "own_doses": True
    }
    yield {**base, "dose_limits": (4, "top")}, data.assign(top=5 + 2 * data["z"] ** 2), HALF, fan
    yield base, data.assign(y=data["y"] + 9 * (data["x"] > 0) * (data["z"] > 0.5)), HALF, fan
    for kind in ("zeros", "rounded", "named"):
        yield base, with_doses(data, kind), {"folds": 3}, {"below": 5}


def outcomes_and_designs():
    base, data = {"outcome": "y", "dose": "t", "covariates": ["x", "z", "g"]}, confounded(400)
    random, ask = np.random.default_rng(1), {"doses": [4, 5.5, 9], "reference": 5.5, "aim": "low"}
    fan, three = {**ask, "levels": [0.1, 0.5, 0.8], "below": 3, "aim": (2, 5)}, {"folds": 3}
    data = data.assign(w=random.uniform(1, 5, 400), site=random.integers(60, size=400))
    time, left = np.exp(data["y"] / 4), random.exponential(8, 400)
    timed = data.assign(y=np.minimum(time, left), died=time <= left)
    holes = data.mask(random.random(data.shape) < 0.1 * data.columns.isin(["x", "g", "y"]))
    design = {"weights": "w", "cluster": "site", "missing": "impute"}
    yield base, data.assign(y=data["y"] > 6), three, ask
    yield {**base, **design}, data.assign(y=data["y"] > 6), HALF, {**ask, "gamma": 1.1}
    yield base, data.assign(y=random.poisson(time)), three, fan
    earlier = {**base, "outcome_model": outcome.SmoothBart(), "assignment": h.Nearby()}
    yield earlier, data.assign(y=data["y"] > 6), three, ask
    yield {**earlier, "event": "died", "horizon": 6}, timed, {"folds": 2}, fan
    yield {**base, "event": "died", "horizon": 6}, timed, three, fan
    yield {**base, **design, "event": "died", "horizon": 6, "side": "lower"}, timed, HALF, ask
    yield {**base, "weights": "w"}, data, three, fan
    yield {**base, "cluster": "site", "groups": "g"}, data, three, fan
    yield {**base, **design}, holes, three, fan
    plain = {"outcome_model": outcome.LinearMean(), "gps": gps.Mixture(), "assignment": h.Local()}
    yield {**base, **design, **plain}, holes, three, fan


def events_over_time():
    base, data = {"outcome": "y", "dose": "t", "covariates": ["x", "g"]}, confounded(400)
    random, two = np.random.default_rng(1), {"folds": 2}
    ask = {"doses": [4, 5.5], "levels": [0.1, 0.5], "reference": 4, "aim": "high"}
    times = np.array(
        [random.exponential(8, 400), np.exp(data["y"] / 4), random.exponential(9, 400)]
    )
    timed = data.assign(
        y=times.min(axis=0), status=times.argmin(axis=0), start=random.uniform(0.5, 3, 400)
    )
    causes = {**base, "event": "status", "competing": [2], "horizon": 5}
    yield causes, timed, two, {**ask, "times": [2, 4]}
    yield {**causes, "entry": "start"}, timed.query("start < y"), two, {**ask, "times": [3]}
    yield base, data.assign(y=pd.cut(data["y"], 4, labels=list("dcba"))), two, {**ask, "above": "c"}


def confounding():
    """Products that call for the whole stack, wide studies, whole numbers and a rate."""
    random, two = np.random.default_rng(1), {"folds": 2}
    base, ask = {"outcome": "Y", "dose": "T"}, {"doses": [-1, 1], "reference": -1, "aim": "high"}
    yield base, CONFOUNDED["Products"].sample(random, 500), two, ask
    wide = sites(70, 600).sample(random)
    yield base, wide, two, ask
    timed = wide.assign(Y=np.exp(wide["Y"] / 2).round(1) + 0.1, died=random.random(600) < 0.8)
    yield {**base, "event": "died", "horizon": 2}, timed.assign(T=wide["T"].clip(-1)), two, ask
    typed = confounded(300).assign(
        t=lambda d: (10 * d["t"]).round().astype(int), old=lambda d: d["x"] > 0
    )
    typed = typed.assign(years=random.integers(1, 5, 300), x=(10 * typed["x"]).astype(int))
    typed["y"] = random.poisson(typed["years"] * typed["t"] / 40)
    yield {"outcome": "y", "dose": "t", "person_time": "years"}, typed, two, {"doses": [45, 55]}


SUITES = {
    each.__name__: each
    for each in (
        simulated,
        nmes,
        nmes_in_full,
        special,
        defaults,
        outcomes_and_designs,
        events_over_time,
        confounding,
    )
}


def differences(cases, folder):
    """For each case, the largest relative difference at each step."""
    ours = [_python_side(*case, folder / str(number)) for number, case in enumerate(cases)]
    code = "each <- commandArgs(TRUE); source(file.path(each[1], 'reference.R')); Map(main, each)"
    rscript("-e", code, *(folder / str(number) for number in range(len(ours))))
    return pd.DataFrame([_compare(*each, folder / str(number)) for number, each in enumerate(ours)])


def _python_side(settings, data, fit, ask, folder):
    model, people = db.ConformalDoseResponse(**settings).fit(data, **fit), data[:25]
    model.export_r(folder, people, **ask)
    predictor, band = model._predictor(), Band.stated(ask.get("gamma", 1), ask.get("adjust", True))
    rows, ids = (
        predictor.at_own_doses(people)
        if "own_doses" in ask
        else predictor.on_grid(people, ask.get("doses"))
    )
    fitted, calibration = predictor.fit, predictor.fit.calibration
    more = {
        name: ask[name]
        for name in ask
        if name in ("levels", "above", "below", "reference", "scale", "times")
    }
    rule = "aim" in ask and DosingRule.stated(
        predictor, ask["aim"], ask.get("enough"), ask["doses"]
    )
    queries = export.queries(predictor, band, rule=rule or None, **more)
    wanted = export.ParityTables([predictor.run(each, rows, ids) for each in queries])
    bands = wanted.frame().assign(in_overlap=wanted.results[0].band_frame()["in_overlap"])
    log_gps = [each.log_density(rows) for each in fitted.weighting.gps]
    bands["gps"] = np.exp(log_gps[0]).ravel()
    bands["weight"] = np.mean(
        [np.exp(fitted.weighting.log_ratio(rows, each)) for each in log_gps], axis=0
    ).ravel()
    if len(fitted.learners) == 1 and band.gamma:
        cutoffs = np.full(len(bands), np.inf)
        for block in TestPoints(fitted, rows).blocks():
            cutoffs[block.points] = np.append(calibration.score[block.span], np.inf)[
                block.rank(band.level(fitted))
            ]
        bands["cutoff"] = cutoffs
    labels = [fitted.data.labels[each] for each in fitted.data.sample.position[calibration.row]]
    steps = {
        "gps": np.exp(calibration.log_gps),
        "weight": np.exp(calibration.log_weight),
        "score": calibration.score,
    }
    return bands, pd.DataFrame(steps, labels).sort_index(), pd.Series(study_figures(wanted.results))


def _compare(bands, steps, study, folder):
    r_bands = pd.read_csv(folder / "bands.csv")
    r_steps = (
        pd.read_csv(folder / "calibration.csv", dtype={"row": str}).set_index("row").sort_index()
    )
    if (
        steps.index.tolist() != r_steps.index.tolist()
        or (bands["in_overlap"] != r_bands["in_overlap"]).any()
    ):
        return {"kept rows": np.inf}
    found = {"kept rows": 0.0}
    for name in ("gps", "weight"):
        found[name] = max(
            relative_gap(a[name], b[name], 1e-290) for a, b in ((steps, r_steps), (bands, r_bands))
        )
    # A score or an end may lie near 0. Its error is then set against 1% of a typical one.
    floor = 0.01 * np.abs(steps["score"]).mean()
    found["score"] = relative_gap(steps["score"], r_steps["score"], floor)
    found["cutoff"] = (
        relative_gap(bands["cutoff"], r_bands["cutoff"], floor) if "cutoff" in bands else 0.0
    )
    for kind in ("estimate", "lower", "upper", "mean", "quantile", "risk", "change", "choice"):
        size = 1 if kind == "risk" else bands["mean"].abs().mean()
        names = [name for name in bands if name.startswith(kind)]
        found[kind] = relative_gap(bands[names], r_bands[names], 0.01 * size)
    found["study"] = relative_gap(study, pd.read_csv(folder / "study.csv")["value"], 0.01)
    return found


def relative_gap(ours, theirs, floor):
    ours, theirs = ours.to_numpy(dtype=float), theirs.to_numpy(dtype=float)
    differ = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    if not np.isfinite([ours[differ], theirs[differ]]).all():
        return np.inf
    return (np.abs(ours[differ] - theirs[differ]) / np.maximum(np.abs(theirs[differ]), floor)).max(
        initial=0
    )
