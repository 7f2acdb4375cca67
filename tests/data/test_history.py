"""A titrated drug: the rows of a history, and what a model of them answers."""

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands.cli import main
from tests.scenarios import response, titration

ROLES = {"id": "patient", "time": "day", "dose": "mg", "outcome": "inr"}
QUICK = {"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal(), "n_jobs": 1}


@pytest.fixture(scope="module")
def visits():
    return titration(np.random.default_rng(0)).drop(columns="need")


def record():
    return pd.DataFrame(
        {
            "patient": ["b", "a", "a", "a", "a", "a"],
            "day": [
                "2024-01-01",
                "2024-01-11",
                "2024-01-01",
                "2024-01-04",
                "2024-02-01",
                "2024-01-20",
            ],
            "mg": [9, 6, 4, 5, np.nan, 7],
            "inr": [1.0, np.nan, 1.5, 2.0, 3.5, 3.0],
        }
    )


def test_a_record_by_hand():
    after = db.with_history(record(), measured="after", **ROLES)
    shown = [
        "mg",
        "inr",
        "last_mg",
        "last_inr",
        "mean_mg",
        "missed_measurements",
        "time_since_last_visit",
    ]
    assert after.rows[shown].to_numpy().tolist() == [[5, 2, 4, 1.5, 4, 0, 3], [7, 3, 6, 2, 5, 1, 9]]
    assert after.next_visits[["patient", "last_mg", "last_inr"]].to_numpy().tolist() == [
        ["a", 7, 3]
    ]
    assert list(after.left_out.values()) == [2, 0, 1]
    before = db.with_history(record(), measured="before", **ROLES)
    assert before.rows[shown[:4]].to_numpy().tolist() == [[6, 3, 5, 2], [7, 3.5, 6, 3]]
    assert before.next_visits["last_inr"].tolist() == [3.5]


@pytest.mark.parametrize("measured", ["before", "after"])
def test_nothing_from_after_a_dose_is_among_its_covariates(visits, measured):
    later = visits.day >= 21 if measured == "after" else visits.day > 21
    changed = visits.assign(
        inr=visits.inr + later,
        mg=visits.mg + (visits.day >= 21),
        age=visits.age + (visits.day > 21),
    )
    one, other = (db.with_history(each, measured=measured, **ROLES) for each in (visits, changed))
    so_far = [each.rows.loc[each.rows.day <= 21, one.covariates] for each in (one, other)]
    pd.testing.assert_frame_equal(*so_far)
    assert not one.rows[one.covariates].equals(other.rows[one.covariates])


def test_the_next_dose_beats_the_prescriber_and_its_bands_hold(visits):
    """Over studies the share in range has a standard deviation of .01, and so has coverage."""
    random = np.random.default_rng(1)
    history = db.with_history(visits, measured="after", **ROLES)
    model = db.ConformalDoseResponse("inr", "mg", history.covariates, cluster="patient", n_jobs=1)
    model.fit(history.rows)
    new = db.with_history(titration(random, 400), measured="after", **ROLES).rows
    chosen = model.choose_dose(new, aim=(2, 3))
    reached = response(chosen.to_frame()["dose"].fillna(0).to_numpy(), new.need, random)
    assert reached.between(2, 3).mean() > 0.75 > new.inr.between(2, 3).mean()
    assert model.rule_value((2, 3)).loc["tailored - as given", "ci_lower"] > 0.1
    for factor in (0.8, 1, 1.25):
        asked = new.assign(
            mg=factor * new.last_mg, inr=response(factor * new.last_mg, new.need, random)
        )
        assert 0.86 < model.evaluate(asked)["coverage_answered"][0] < 0.95
    assert "one dose ahead" in chosen.summary()
    drawn = chosen.plot([new.index[0]]).lines
    assert any(new.last_mg.iloc[0] in line.get_xdata() for line in drawn)


@pytest.mark.parametrize("shuffled", [False, True])
def test_titration_without_its_history_is_noticed(visits, shuffled):
    rows = visits.sample(frac=1, random_state=0) if shuffled else visits
    with pytest.warns(db.DoseBandsWarning, match="with_history"):
        db.ConformalDoseResponse("inr", "mg", ["age"], cluster="patient", **QUICK).fit(rows)


def test_a_history_without_its_clusters_is_noticed(visits):
    history = db.with_history(visits, measured="after", **ROLES)
    with pytest.warns(db.DoseBandsWarning, match="histories.*cluster='patient'"):
        db.ConformalDoseResponse("inr", "mg", history.covariates, **QUICK).fit(history.rows)


def test_the_command_writes_the_rows_and_says_what_to_run(visits, tmp_path, capsys):
    visits.to_csv(tmp_path / "visits.csv", index=False)
    roles = [word for name, column in ROLES.items() for word in (f"--{name}", column)]
    files = [str(tmp_path / "visits.csv"), "--out", str(tmp_path / "rows.csv")]
    assert main(["history", *files, *roles, "--measured", "after"]) == 0
    assert len(pd.read_csv(tmp_path / "rows.csv")) == 2500
    assert "--cluster patient" in capsys.readouterr().err
