import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import frame_from_r

pytestmark = pytest.mark.slow
WORDS = ["none", "mild", "moderate", "severe"]


def graded(rows, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rows)
    t = 5 + 0.5 * x + rng.normal(size=rows)
    level = np.searchsorted([-1, 0.5, 2], x + 0.8 * (t - 5) + rng.logistic(size=rows))
    return pd.DataFrame({"x": x, "t": t, "y": pd.Categorical.from_codes(level, WORDS, True)})


@pytest.fixture(scope="module")
def ordered():
    return db.ConformalDoseResponse("y", "t", n_jobs=1).fit(graded(3000, 0))


def test_the_levels_chances_agree_with_polr(ordered, tmp_path):
    graded(3000, 0).assign(y=lambda d: d["y"].cat.codes).to_csv(tmp_path / "d.csv")
    theirs = frame_from_r(
        'f <- MASS::polr(factor(y) ~ x + t, read.csv("d.csv")); '
        'as.data.frame(predict(f, expand.grid(t = c(4, 6), x = c(-0.5, 0.5)), type = "probs"))',
        tmp_path,
    )
    ours = ordered.predict_levels(pd.DataFrame({"x": [-0.5, 0.5]}), [4, 6]).to_frame()
    assert ours["level"][:4].tolist() == WORDS and ours["at_least"][0] == pytest.approx(1)
    assert np.abs(ours["probability"] - theirs.to_numpy().ravel()).max() < 0.025


def test_a_band_is_adjacent_levels_in_the_users_words(ordered, tmp_path):
    """True coverage of .9 falls under .87 here less than once in 1,000."""
    people = graded(3000, 1)
    ordered.save(tmp_path / "m")
    bands = db.load(tmp_path / "m").predict_interval(people).to_frame()
    place = {word: number for number, word in enumerate(WORDS)}
    low, high = (bands[end].astype(object).map(place) for end in ("lower", "upper"))
    assert ((low <= people["y"].cat.codes) & (people["y"].cat.codes <= high)).mean() > 0.87
    assert (high - low).mean() < 2.6
    worse = ordered.predict_risk(people[:1], [5], above="mild").to_frame()["risk"][0]
    levels = ordered.predict_levels(people[:1], [5])
    assert worse == pytest.approx(levels.to_frame()["at_least"][2])
    levels.report(tmp_path / "r.html")
    assert "moderate" in (tmp_path / "r.html").read_text()
