"""A saved model at another site: its validation and its recalibration, against a known truth."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import dosebands as db
from dosebands.cli import main
from tests.scenarios import hospital

HOME, SITE = hospital(), hospital(level=2, slope=1.3, spread=1.4, prescribing=0.5)
pytestmark = pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "home.dosebands"
    model = db.ConformalDoseResponse("Y", "T", title="Home", n_jobs=1)
    model.fit(HOME.sample(np.random.default_rng(0)), folds=5).save(path, keep_data=False)
    return path


def test_the_verdict_tells_sites_apart(saved):
    """The sound site is called unsound in about 1 study of 15."""
    model, random = db.load(saved), np.random.default_rng(1)
    assert model.diagnostics(HOME.sample(random, 150)).verdict.startswith("Use the model")
    assert "too few to tell" in model.diagnostics(HOME.sample(random, 25)).verdict
    unsound = model.diagnostics(SITE.sample(random, 150))
    assert unsound.verdict.startswith("Recalibrate")
    assert unsound.to_frame().loc["calibration in the large", "lower"] > 1
    assert "Observed" in unsound.plot().get_ylabel() and "beside the study" in repr(unsound)
    other_units = HOME.sample(random, 150).assign(X1=lambda rows: 100 * rows.X1)
    assert "'X1' has a median" in str(model.diagnostics(other_units).findings[0])


def test_bands_and_means_speak_for_the_new_site(saved):
    """Coverage has a standard deviation of .025 at one site, and .01 over six: 1% false alarms."""
    model, random, lines = db.load(saved), np.random.default_rng(2), []
    new = SITE.sample(random, 2000)
    before = model.predict_bands(new[:3]).to_frame()
    for _ in range(6):
        local = model.recalibrate(SITE.sample(random, 150))
        means = local.predict_mean(new[:200], [0.5]).to_frame()
        truth = SITE.mean(new[:200], 0.5).to_numpy()
        figures = local.evaluate(new).iloc[0]
        lines.append([figures.coverage_answered, figures.width, (means["mean"] - truth).mean()])
    coverage, width, bias = np.mean(lines, axis=0)
    assert 0.875 < coverage < 0.935 and width < 1.25 * 2 * 1.645 * 1.4 and abs(bias) < 0.25
    pd.testing.assert_frame_equal(before, model.predict_bands(new[:3]).to_frame())


def of_kind(kind, rows, shift, random):
    data = HOME.sample(random, rows)[["X1", "X2", "T"]]
    linear = shift + 0.8 * data.X1 + 0.3 * data["T"]
    time, lost = random.exponential(np.exp(-linear)), random.exponential(4, rows)
    outcomes = {
        "binary": 1 * (random.random(rows) < expit(linear)),
        "count": random.poisson(np.exp(linear / 2)),
        "ordered": np.digitize(linear + random.logistic(size=rows), [-1, 0.5, 2]),
        "cost": (random.random(rows) < expit(1 + linear)) * random.gamma(2, np.exp(linear / 2)),
        "time": np.minimum(time, lost),
    }
    truth = np.minimum(time, 1) if kind == "time" else outcomes[kind]
    return data.assign(Y=outcomes[kind], died=1 * (time <= lost)), truth


@pytest.mark.parametrize("kind", ["binary", "count", "ordered", "cost", "time"])
def test_every_kind_loses_most_of_its_bias_and_is_handed_on(kind, tmp_path):
    random = np.random.default_rng(3)
    more = {"time": {"event": "died", "horizon": 1}, "ordered": {"outcome_kind": kind}}.get(
        kind, {}
    )
    model = db.ConformalDoseResponse("Y", "T", ["X1", "X2"], n_jobs=1, **more)
    model.fit(of_kind(kind, 1000, 0, random)[0], folds=5)
    rows = of_kind(kind, 600, 1.5, random)[0]
    assert model.diagnostics(rows).verdict.startswith("Recalibrate")
    model.recalibrate(rows, title="Site").save(tmp_path / "local.dosebands", keep_data=False)
    local = db.load(tmp_path / "local.dosebands")
    new, truth = of_kind(kind, 20_000, 1.5, random)
    near = abs(new["T"]) < 0.3
    means = [each.predict_mean(new[near], [0.0]).to_frame() for each in (model, local)]
    before, after = (each["mean"].mean() - truth[near].mean() for each in means)
    assert abs(after) < abs(before) / 3
    assert (means[1]["se"].dropna() > 0).all() and "recalibrated at Site" in local.methods()


def test_the_slope_and_the_concordance_are_those_of_r(tmp_path):
    random = np.random.default_rng(4)
    quick = {"outcome_model": db.outcome.Distributional(), "n_jobs": 1}
    model = db.ConformalDoseResponse("Y", "T", ["X1", "X2"], **quick)
    model.fit(of_kind("binary", 600, 0, random)[0], folds=2)
    rows = of_kind("binary", 400, 0.5, random)[0].assign(T=0.0)
    rows.assign(p=model.predict_risk(rows, [0.0]).to_frame()["risk"]).dropna().to_csv(
        tmp_path / "p.csv"
    )
    rows = pd.read_csv(tmp_path / "p.csv")
    code = """
        d <- read.csv("p.csv")
        pairs <- survival::concordance(Y ~ p, d)
        cat(coef(glm(Y ~ qlogis(p), binomial, d))[2], pairs$concordance, sqrt(pairs$var))
    """
    said = subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, capture_output=True)
    slope, concordance, se = map(float, said.stdout.split())
    ours = model.diagnostics(rows).to_frame()
    assert ours.loc["calibration slope", "estimate"] == pytest.approx(slope, rel=1e-4)
    assert ours.loc["concordance", "estimate"] == pytest.approx(concordance, rel=1e-4)
    assert ours.loc["concordance", "upper"] - concordance == pytest.approx(1.97 * se, rel=0.02)


def test_the_command_validates_and_recalibrates(saved, tmp_path, capsys):
    rows = SITE.sample(np.random.default_rng(5), 150).assign(ward=np.arange(150) // 3)
    rows.to_csv(tmp_path / "site.csv", index=False)
    words = [str(saved), str(tmp_path / "site.csv"), "--cluster", "ward", "--title", "Site"]
    words += ["--report", str(tmp_path / "site.html")]
    assert main(["recalibrate", *words, "--save", str(tmp_path / "local.dosebands")]) == 0
    assert "Recalibrate the model" in capsys.readouterr().out
    summary = " ".join(db.load(tmp_path / "local.dosebands").summary().split())
    assert "fitted in Home (1,500 rows), and recalibrated at Site (150 rows)" in summary
    assert "50, by ward" in summary and "<svg" in (tmp_path / "site.html").read_text()
