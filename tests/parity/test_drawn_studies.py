"""A kind of outcome, a kind of dose and a design, drawn at random, through every way out.

For a longer run, set DOSEBANDS_DRAWN_STUDIES to the number of studies.
"""

import os
import pickle

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import rscript

DESIGNS = [{}, {"weights": "w"}, {"cluster": "site"}, {"groups": "sex"}, {"missing": "impute"}]


def drawn(seed):
    """Columns as users have them: whole numbers, logicals, ties and missing values."""
    random, rows = np.random.default_rng(seed), 300
    data = pd.DataFrame({"age": random.integers(20, 80, rows), "sex": random.random(rows) < 0.5})
    latent = data["age"] / 40 + random.normal(size=rows)
    doses = [latent, (10 * latent).round().astype(int), latent.round().clip(0, 2), latent.clip(0.5)]
    dose = doses[random.integers(len(doses))]
    y = 0.5 * latent + data["age"] / 30 + random.normal(size=rows)
    outcomes = [
        (y, {}),
        (y > 2, {}),
        (random.poisson(np.exp(y / 2)), {}),
        (np.digitize(y, [1.5, 2.5, 3]), {"outcome_kind": "ordered"}),
        (np.ceil(np.exp(y / 2)), {"event": "died", "horizon": 5}),
    ]
    (y, kind), design = outcomes[random.integers(5)], DESIGNS[random.integers(len(DESIGNS))]
    data = data.assign(t=dose, y=y, died=random.random(rows) < 0.7, site=np.arange(rows) // 5)
    if "missing" in design:
        data["age"] = data["age"].mask(random.random(rows) < 0.1)
    return data.assign(w=random.integers(1, 4, rows)), {**kind, **design}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("DOSEBANDS_DRAWN_STUDIES", 4))))
def test_every_query_both_saves_and_the_r_script_agree(seed, tmp_path):
    data, settings = drawn(seed)
    model = db.ConformalDoseResponse("y", "t", ["age", "sex"], n_jobs=1, **settings)
    model.fit(data, folds=2)
    people, doses = data[:6], data["t"].quantile([0.3, 0.7], interpolation="lower").tolist()
    bands = model.predict_bands(people, doses).to_frame()
    means = model.predict_mean(people, doses).to_frame()
    changes = model.compare(people, doses[1:], reference=doses[0]).to_frame()
    np.testing.assert_allclose(changes["estimate"], np.diff(means["mean"])[::2], atol=1e-9)
    assert means.dropna().eval("ci_lower <= mean <= ci_upper").all() and means["mean"].notna().any()
    assert len(model.choose_dose(people).to_frame()) == 6
    assert model.average_curve().to_frame().dropna().eval("lower <= estimate <= upper").all()

    model.save(tmp_path / "whole")
    model.save(tmp_path / "small", keep_data=False)
    for again in (db.load(tmp_path / "whole"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(again.predict_bands(people, doses).to_frame(), bands)
    small = db.load(tmp_path / "small").predict_mean(people, doses).to_frame()
    assert (small["mean"] - means["mean"]).abs().max() < 1e-9

    model.export_r(tmp_path / "r", people, doses, reference=doses[0])
    said = rscript(tmp_path / "r" / "reference.R")
    assert float(said.split("largest value:")[1].split()[0]) < 1e-8
