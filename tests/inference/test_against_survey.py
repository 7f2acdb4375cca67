"""The shared inference, against R's survey package."""

import numpy as np
import pandas as pd
import pytest

from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates
from dosebands.inference.links import LOGIT
from tests.helpers import in_r

DESIGNS = {
    "rows": ("~1", "NULL"),
    "clusters": ("~psu", "NULL"),
    "strata": ("~psu", "~stratum"),
}


@pytest.fixture(scope="module")
def sample():
    """The last stratum has one cluster."""
    random = np.random.default_rng(0)
    psu = random.integers(37, size=900)
    shared = random.normal(size=37)[psu]
    return pd.DataFrame(
        {
            "psu": psu,
            "stratum": psu // 3,
            "w": random.lognormal(0, 0.6, 900),
            "a": 5 + shared + random.normal(size=900),
            "b": 4.8 + shared / 2 + random.normal(size=900),
            "c": 1.0 * (shared + random.normal(size=900) > 1),
        }
    )


def means(sample, design):
    cluster = sample.index if design == "rows" else sample["psu"]
    stratum = sample["stratum"].to_numpy() if design == "strata" else None
    sampling = SamplingDesign.of(cluster.to_numpy(), stratum)
    return Estimates.of_means(sample[["a", "b", "c"]].to_numpy(), sample["w"].to_numpy(), sampling)


@pytest.mark.parametrize("design", DESIGNS)
def test_errors_intervals_and_tests_are_the_survey_packages(design, sample, tmp_path):
    code = """library(survey); options(survey.lonely.psu = "adjust")
        s <- svydesign(%s, strata = %s, weights = ~w, data = d); m <- svymean(~a + b + c, s)
        risk <- svyciprop(~c, s, method = "xlogit"); df <- degf(s)
        gap <- coef(m)[1:2] - c(5, 4.8)
        f <- (df - 1) / (2 * df) * gap %%*%% solve(vcov(m)[1:2, 1:2], gap)
        c(coef(m), SE(m), SE(svycontrast(m, c(1, -1, 0))), SE(svyratio(~a, ~b, s)),
          confint(m, df = df)[1, ], attr(risk, "ci"), pf(f, 2, df - 1, lower.tail = FALSE))"""
    ours = means(sample, design)
    a, b, c = ours[:1], ours[1:2], ours[2:]
    figures = [
        ours.values,
        ours.se,
        (a - b).se,
        a.ratio(b, 0.95)["se"],
        *a.limits(a.critical_value(0.95)),
        *c.limits(c.critical_value(0.95), LOGIT),
        [ours[:2].mapped(ours.values[:2] - [5, 4.8], 1).wald().p_value],
    ]
    theirs = in_r(code % DESIGNS[design], sample, tmp_path)
    np.testing.assert_allclose(np.concatenate(figures), theirs, rtol=1e-7)


def test_fiellers_limits_are_where_the_difference_just_excludes_zero(sample):
    both = means(sample, "strata")
    ratio = both[:1].ratio(both[2:], 0.95)
    for end in ("lower", "upper"):
        gap = both.combined(np.array([[1, 0, -ratio[end][0]]]))
        assert gap.p_values()[0] == pytest.approx(0.05)
    unsure = both[2:].mapped(both.values[2:], 100)
    assert both[:1].ratio(unsure, 0.95)["upper"][0] == np.inf
