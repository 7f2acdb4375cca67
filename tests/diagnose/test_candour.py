"""Reports that do not flatter."""

import numpy as np

import dosebands as db
from dosebands.diagnose import advice
from tests.helpers import confounded, default, linear, quick


def test_evaluate_leads_with_the_answered_and_withholds_what_a_few_rows_carry(usual):
    held = confounded(600, seed=1)
    found, frame = usual.evaluate(held), usual.predict_interval(held).to_frame()
    hit = held["y"].between(frame["lower"], frame["upper"])[~frame["unbounded"]]
    assert found.iloc[0, 2:4].to_dict() == {
        "coverage_answered": hit.mean(),
        "answered": len(hit) / 600,
    }
    few = usual.evaluate(held[:12]).iloc[0]
    assert np.isnan(few["coverage"]) and np.isnan(few["coverage_se"]) and few["answered"] > 0.5


def test_evaluate_leaves_out_the_trimmed(data):
    model, held = linear().fit(data, trim=True), confounded(2000, seed=1)
    inside = model.predict_interval(held).to_frame()["in_overlap"].sum()
    assert model.evaluate(held)["rows"][0] == inside < 2000


def test_a_band_that_knows_nothing_is_called_so(usual):
    data = confounded(1000).assign(y=np.random.default_rng(9).uniform(size=1000))
    assert "no better than knowing nothing" in default().fit(data).diagnostics().verdict
    assert "no problem" in usual.diagnostics().verdict


def test_advice_never_names_what_is_in_use_and_ends(data):
    settings, plan, given = {"outcome_model": db.outcome.LinearMean()}, {}, []
    for _ in range(5):
        step = advice.on_weights(quick(**settings).fit(data, **plan)._state()[0]).setting
        given.append(step)
        asked = eval(f"dict({step})", {"gps": db.gps, "assignment": db.assignment})
        (plan if "trim" in step else settings).update(asked)
    assert len(set(given[: given.index("")])) == given.index("") >= 2


def test_a_gamma_says_when_only_the_sample_runs_out(usual, data):
    bands = usual.predict_bands(data[:1], [4.5])
    near = bands.to_frame()["upper"][0] + 0.2
    far, close = (bands.sensitivity(below=each)["gamma_reason"][0] for each in (1000, near))
    assert "sample runs out" in far and not close
