import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import dosebands as db
from dosebands.cli import main
from dosebands.studies import nmes
from dosebands.studies.replicating import replicate
from dosebands.studies.tables import PUBLISHED
from tests.helpers import FALSE_ALARM

SCENARIOS = [
    db.datasets.scenario(1),
    db.datasets.scenario(2),
    db.datasets.truncated(),
    db.datasets.truncated(True),
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_simulation_draws_from_its_stated_truth(scenario):
    """Each of the two checks has a false-alarm rate of 0.001."""
    data = scenario.sample(2000)
    under = (data["Y"] <= scenario.quantile(data["T"].to_numpy(), data, 0.9)).sum()
    assert stats.binomtest(int(under), 2000, 0.9).pvalue > FALSE_ALARM
    start = 0.5 if scenario.covariates == ("X",) else -60
    grid = np.linspace(start, data["T"].to_numpy(), 3000)
    ranks = integrate.trapezoid(scenario.density(grid, data), grid, axis=0)
    assert stats.kstest(ranks, "uniform").pvalue > FALSE_ALARM


@pytest.mark.parametrize(
    "study, count", [("table1", 6), ("table2", 6), ("table3", 10), ("uniform", 10)]
)
@pytest.mark.slow
@pytest.mark.usefixtures("undiagnosed")
def test_a_short_run_is_near_the_paper(study, count, tmp_path, capsys):
    """Each coverage check has a false-alarm rate of about 0.001. Lengths get 30% of room."""
    assert (
        main(f"reproduce {study} --replications {count} --n-jobs 1 --out {tmp_path}".split()) == 0
    )
    found, printed = pd.read_csv(tmp_path / f"{study}.csv"), capsys.readouterr().out
    assert list(found)[:4] == ["setup", "coverage", "length", "unbounded"]
    assert found["setup"].tolist() == list(PUBLISHED[study])
    for row in found.dropna().itertuples():
        binomial = np.sqrt(row.published_coverage * (1 - row.published_coverage) / (10 * count))
        assert abs(row.coverage - row.published_coverage) < 3.3 * max(row.coverage_se, binomial)
        assert row.length == pytest.approx(row.published_length, rel=0.3)
        assert f"{row.published_length:.3f}" in printed
    assert (tmp_path / f"{study}.png").stat().st_size > 10_000


def test_an_interrupted_study_resumes_and_mixes_no_seeds(tmp_path):
    log, ran = tmp_path / "log", []

    def work(seed, number):
        if number == 5 and 5 not in ran:
            ran.append(5)
            raise KeyboardInterrupt
        ran.append(number)
        return [seed, number, np.inf]

    with pytest.raises(KeyboardInterrupt):
        replicate(work, 7, 0, log, 1)
    log.write_text(log.read_text() + '\n{"seed": 0, "torn')
    assert replicate(work, 7, 0, log, 1) == [[0, number, np.inf] for number in range(7)]
    assert ran.count(0) == ran.count(3) == 1
    assert replicate(work, 2, 9, log, 1)[1][:2] == [9, 1]
    assert json.loads(log.read_text().splitlines()[-1])["seed"] == 9


def test_the_five_peoples_paths_are_the_papers():
    rows = nmes.paths(db.datasets.nmes()).query("years == 3")
    assert rows.query("arm == 'quit'")["packyears"].tolist() == [22.5, 38.5, 11, 16.5, 34.5]
    assert rows.query("arm == 'quit'")["LASTAGE"].tolist() == [38, 43, 45, 39, 42]
    assert rows.query("arm == 'continue'")["packyears"].iloc[0] == pytest.approx(
        22.5 * (1 + 2.4 / 14)
    )


@pytest.mark.slow
def test_the_application_runs(tmp_path, capsys, monkeypatch):
    # The curve's 200 resamples would take a minute.
    monkeypatch.setattr(db, "average_curve", partial(db.average_curve, bootstrap=20))
    assert main(f"reproduce nmes --replications 1 --n-jobs 1 --out {tmp_path}".split()) == 0
    assert "keeps 7,764 of 9,708" in capsys.readouterr().out
    bands, seeds = (pd.read_csv(tmp_path / name) for name in ("nmes.csv", "nmes-seeds.csv"))
    assert len(bands) == 150 and bands["upper"].equals(seeds["upper"])
    assert len(list(tmp_path.glob("*.png"))) == 5
