"""Advice on what is asked of a fitted model, or of an average curve."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import dosebands as db
from dosebands import assignment as h
from tests.advice.following import (
    COMPETING,
    DATA,
    LATE,
    NAMED,
    NOISE,
    PERSON,
    ROW,
    TIMED,
    TIMES,
    fit,
    follow,
    is_right,
    is_right_band,
    near,
    saying,
    shared,
)
from tests.helpers import rscript

pytestmark = pytest.mark.slow
DOSES = [4, 5, 6]
_PATH = pd.DataFrame({"x": 0.5, "t": [5.0, 6.0], "arm": "up", "year": [0, 1]}, index=["p", "p"])


def ask(name, question, *given, **how):
    return lambda: getattr(shared(name), question)(PERSON, *given, **how)


def gives(column, truth, within):
    def right(found):
        table = found.to_frame() if isinstance(found, db.results.base.BaseResult) else found
        return near(np.ravel(table[column])[0], truth, within)

    return right


def band(found):
    return is_right_band(found.to_frame())


def bands(**settings):
    return fit(**settings).predict_bands(PERSON, DOSES)


def with_group(person, data=DATA):
    return lambda: fit(data, covariates=["x", "g"]).predict_bands(PERSON.assign(g=person), [5])


def cutoff(scores=(1, 2, 3), weights=(1, 1, 1), test=1):
    return lambda: {"cutoff": db.conformal.cutoff(scores, weights, test, 0.5)}


def exported(model, *given, **how):
    """The gap that the plain-R script finds between its table and ours."""
    model.export_r("twin", PERSON.assign(t=5), *given, **how)
    return {"gap": float(rscript("twin/reference.R").split()[-1])}


RISK, AGREES, MEDIAN = gives("risk", 0.27, 0.06), gives("gap", 0, 1e-8), gives("cutoff", 2, 1e-9)
# Each is the right answer, the mistake, and then its remedies.
CASES = {
    "Call model.fit(data) first": (
        band,
        lambda: db.ConformalDoseResponse("y", "t").predict_bands(PERSON),
        ask("plain", "predict_bands", [5]),
    ),
    "doses must be a flat list": (
        band,
        ask("plain", "predict_bands", [[5]]),
        ask("plain", "predict_bands", [5]),
    ),
    "doses holds a missing": (
        band,
        ask("plain", "predict_bands", [5, np.nan]),
        ask("plain", "predict_bands", [5]),
    ),
    "which the model did not see": (
        band,
        with_group("c"),
        with_group("a"),
        with_group("c", DATA.replace({"g": {"b": "c"}})),
    ),
    "keep such spellings apart": (band, with_group("A"), with_group("a")),
    "so it needs adjust=True": (
        band,
        ask("plain", "predict_bands", [5], gamma=1.1, adjust=False),
        ask("plain", "predict_bands", [5], gamma=1.1),
    ),
    "so a risk needs a threshold": (
        gives("risk", 0.5, 0.1),
        ask("smooth", "predict_risk", [5]),
        ask("smooth", "predict_risk", [5], above=10.5),
        ask("smooth", "predict_risk", [5], below=10.5),
    ),
    "give its lower end as above=": (
        gives("risk", 0.68, 0.06),
        ask("smooth", "predict_risk", [5], above=11, below=10),
        ask("smooth", "predict_risk", [5], above=10, below=11),
    ),
    "A 0/1 outcome needs no threshold": (
        RISK,
        ask("binary", "predict_risk", [5], above=1),
        ask("binary", "predict_risk", [5]),
    ),
    "has no quantiles to speak of": (
        RISK,
        ask("binary", "predict_quantiles", [5]),
        ask("binary", "predict_risk", [5]),
    ),
    "is not a level. Choose from": (
        RISK,
        ask("ordered", "predict_risk", [5], above="mild"),
        ask("ordered", "predict_risk", [5], above="dull"),
    ),
    "Ordered levels have no differences": (
        gives("estimate", 0, 0.05),
        ask("ordered", "predict_effects", [5], reference=4),
        ask("ordered", "compare", [5], reference=4, above="dull"),
    ),
    "for this kind of outcome. They need": (
        RISK,
        ask("plain", "predict_survival", [5], [5]),
        ask("timed", "predict_survival", [5], [5]),
    ),
    "Ask about an earlier time": (
        RISK,
        ask("timed", "predict_risk", [5], below=8),
        ask("timed", "predict_risk", [5], below=5),
    ),
    "Ask about a later time": (
        RISK,
        *(
            lambda time=time: fit(
                **{**TIMED, "data": LATE.assign(y=LATE["y"] + 50, start=LATE["start"] + 50)}
                | {"entry": "start", "horizon": 55}
            ).predict_risk(PERSON, [5], below=time)
            for time in (5, 55)
        ),
    ),
    "Compare predict_risk at the two doses": (
        RISK,
        ask("timed", "predict_effects", [5], reference=4),
        ask("timed", "predict_risk", [5, 4]),
    ),
    "needs a model of each cause": (
        gives("risk", 0.148, 0.06),
        lambda: fit(**{**COMPETING, "outcome_model": db.outcome.LinearMean()}).predict_survival(
            PERSON
        ),
        ask("competing", "predict_survival", [5], [5]),
        lambda: fit(**{**COMPETING, "outcome_model": db.outcome.LinearMean()}).predict_risk(
            PERSON, [5]
        ),
    ),
    "holds other values than the study did": (
        gives("coverage", 0.93, 0.06),
        lambda: shared("timed").evaluate(TIMES.assign(status=TIMES["status"] + 1)),
        lambda: shared("timed").evaluate(TIMES),
    ),
    "needs both ends of each band": (
        gives("estimate", 2, 0.2),
        lambda: fit(side="upper").predict_effects(PERSON, [5], reference=4),
        ask("plain", "predict_effects", [5], reference=4),
        lambda: fit(side="upper").observed_effects(
            DATA.assign(t=DATA["t"].mask(ROW == 0, 5), y=DATA["y"].mask(ROW == 0, 10 + DATA["x"])),
            reference=4,
        ),
    ),
    " rows. Use fewer": (
        gives("estimate", DATA["y"][0] - 8 - DATA["x"][0], 0.2),
        lambda: shared().observed_effects(DATA, reference=4, cross_fits=2000),
        lambda: shared().observed_effects(DATA, reference=4, cross_fits=2),
    ),
    " clusters. Use fewer": (
        gives("estimate", DATA["y"][0] - 8 - DATA["x"][0], 0.2),
        *(
            lambda count=count: fit(DATA.assign(site=ROW % 60), cluster="site").observed_effects(
                DATA.assign(site=ROW % 60), reference=4, cross_fits=count
            )
            for count in (61, 2)
        ),
    ),
    "needs an assignment that follows the dose": (
        gives("dose", 6, 0.01),
        lambda: fit(assignment=h.Marginal()).choose_dose(PERSON, DOSES),
        lambda: fit(assignment=h.Marginal())
        .reweight(assignment=h.Pooled())
        .choose_dose(PERSON, DOSES),
    ),
    "or a range such as (2, 3)": (
        gives("dose", 5, 0.01),
        ask("smooth", "choose_dose", DOSES, aim=10.5),
        ask("smooth", "choose_dose", DOSES, aim=(10, 11)),
    ),
    "enough= is a chance": (
        gives("dose", 5, 0.01),
        ask("smooth", "choose_dose", DOSES, enough=0.8),
        ask("smooth", "choose_dose", DOSES, enough=0.8, aim=(9.5, None)),
    ),
    "State a threshold": (
        gives("best_dose", 4, 0.01),
        lambda: bands().windows(),
        lambda: bands().windows(below=10),
    ),
    "can never show that an outcome is": (
        gives("best_dose", 4, 0.01),
        lambda: bands(side="lower").windows(below=10),
        lambda: bands(side="both").windows(below=10),
    ),
    "This needs each person at several doses": (
        gives("best_dose", 4, 0.01),
        lambda: shared().predict_interval(_PATH).windows(below=10),
        lambda: bands().windows(below=10),
    ),
    "see whether the conclusion stands": (
        lambda found: 0 < found.to_frame()["lower"][0] < 4,
        lambda: shared().predict_effects(PERSON, [6], reference=4).sensitivity(above=0),
        ask("plain", "predict_effects", [6], reference=4, gamma=1.5),
    ),
    "Every row of a path needs": (
        band,
        lambda: shared().predict_paths(_PATH.assign(year=[0, None]), "year"),
        lambda: shared().predict_paths(_PATH, "year"),
    ),
    "The index must say who the person is": (
        band,
        lambda: shared().predict_paths(_PATH.assign(year=0, who=[1, 2]), "year"),
        lambda: shared().predict_paths(_PATH.assign(year=0, who=[1, 2]).set_index("who"), "year"),
    ),
    "Pass rows with known outcomes": (
        gives("coverage", 0.9, 0.04),
        lambda: fit(missing="impute").evaluate(DATA.assign(y=np.nan)),
        lambda: fit(DATA[:700], missing="impute").evaluate(DATA[700:]),
    ),
    "Evaluate on rows that fit() never saw": (
        gives("coverage", 0.9, 0.04),
        lambda: shared().evaluate(DATA),
        lambda: fit(DATA[:700]).evaluate(DATA[700:]),
    ),
    "Ask about doses that such people really get": (
        band,
        lambda: fit(DATA.assign(z=DATA["t"] + NOISE / 3 - 5), covariates=["x", "z"]),
        lambda: fit(
            DATA.assign(z=DATA["t"] + DATA["z"] / 3 - 5), covariates=["x", "z"]
        ).predict_bands(PERSON, [5]),
    ),
    "Scores and weights must be numbers": (MEDIAN, cutoff(["one", 2, 3]), cutoff()),
    "must be flat and equally long": (MEDIAN, cutoff(weights=[1, 1]), cutoff()),
    "Mend or remove those rows": (MEDIAN, cutoff([1, np.nan, 2, 3], [1] * 4), cutoff()),
    "Check the density for zeros": (MEDIAN, cutoff(weights=[1, np.inf, 1]), cutoff()),
    "test_weights must not be negative": (MEDIAN, cutoff(test=-1), cutoff()),
    "Overlap needs a numeric dose": (
        lambda inside: 0.9 < inside.mean() < 1,
        lambda: db.in_overlap(NAMED, "t", ["x"]),
        lambda: db.in_overlap(DATA, "t", ["x"]),
    ),
    "Give doses or own_doses, not both": (
        AGREES,
        lambda: exported(shared(), [5], own_doses=True),
        lambda: exported(shared(), own_doses=True),
    ),
    "Only a band can be left uncalibrated": (
        AGREES,
        lambda: exported(shared(), [5], above=10, adjust=False),
        lambda: exported(shared(), [5], above=10),
    ),
    "is Python code, which R cannot run": (
        AGREES,
        lambda: exported(fit(gps=db.gps.Normal(lambda x: x["x"] ** 2))),
        lambda: exported(fit(gps=db.gps.Normal(["x", "x^2"]))),
    ),
    "The R script has no": (
        AGREES,
        lambda: exported(fit(assignment=stats.hypsecant(5))),
        lambda: exported(fit(assignment=stats.norm(5))),
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_following_the_advice_gives_the_right_answer(words):
    right, mistake, *remedies = CASES[words]
    follow(words, mistake, remedies, right)


def test_a_changed_setting_takes_effect_at_the_next_fit():
    model = fit(confidence_level=0.5)
    model.confidence_level = 0.9
    with saying("Call fit again to use the new ones"):
        model.predict_bands(PERSON, [5])
    assert is_right(model.fit(DATA, folds=None))


def test_a_plot_takes_the_ids_that_it_lists_and_as_many_as_it_says(tmp_path):
    found = shared().predict_bands(DATA[:40].rename(index="p{}".format), DOSES)
    with saying("No person has the id"):
        found.plot([0])
    with saying("Pass fewer ids"):
        found.plot([f"p{each}" for each in range(40)])
    assert [
        each.get_title("left") + each.get_title() for each in found.plot(["p0", "p39"]).flat
    ] == ["p0", "p39"]
    pyplot.close("all")
    found.report(tmp_path / "all.html")
    assert "p39" in (tmp_path / "all.html").read_text("utf-8")
