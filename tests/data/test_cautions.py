"""Each rule names its case, its remedy works, and ordinary data draw no warning."""

import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

import dosebands as db
from dosebands import cautions
from dosebands.fit.settings import Settings
from dosebands.fit.study import read_observed

ROWS = 400
RNG = np.random.default_rng(0)
BASE = pd.DataFrame({"age": RNG.normal(50, 10, ROWS).round(), "t": RNG.normal(10, 2, ROWS)})
BASE["y"] = 2 * BASE["t"] + 0.5 * BASE["age"] + RNG.normal(0, 2, ROWS)
COIN, TIMED = RNG.integers(2, size=ROWS), {"event": "died", "horizon": 45}
ROW = np.arange(ROWS)
TENTH, YEARS = ROW % 10 == 0, np.exp(3.5 - BASE["age"] / 25 + 0.4 * np.sin(ROW))
WEIGHT, JACKKNIFE = np.exp(5 + np.cos(ROW)).round(), (1 - np.eye(10)[ROW % 10]) * 10 / 9


def in_two_units(name, factor, *units):
    return {name: BASE[name] * np.where(TENTH, factor, 1), "u": np.where(TENTH, *units)}


def found(frame, outcome="y", dose="t", **settings):
    settings = Settings(outcome, dose, settings.pop("covariates", None), **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sample = read_observed(settings, frame)[0]
    return " ".join(map(str, cautions.find(frame, sample, settings)))


CASES = {
    "a flag": ({"cens": COIN}, {**TIMED, "event": "cens"}, "mark the censored", {"event_value": 0}),
    "entry": (
        {"died": COIN, "start": RNG.uniform(0, 9, ROWS)},
        TIMED,
        "entry=",
        {"entry": "start"},
    ),
    "repeats": ({"participant": np.arange(ROWS) % 40}, {}, "cluster=", {"cluster": "participant"}),
    "a weight": (
        {"_LLCPWT": RNG.lognormal(5, 1, ROWS)},
        {"covariates": ["age"]},
        "survey weight",
        {"weights": "_LLCPWT"},
    ),
    "a weight in millionths": (
        {"v005": (1e6 * WEIGHT / WEIGHT.mean()).round().astype(int)},
        {},
        "survey weight",
        {"weights": "v005"},
    ),
    "a weight after its replicates": (
        {**{f"r{k}": WEIGHT * JACKKNIFE[:, k] for k in range(10)}, "q": WEIGHT},
        {},
        "weights='q'",
        None,
    ),
    "strata": (
        {"psu": COIN, "stratum": RNG.integers(15, size=ROWS)},
        {"cluster": "psu", "covariates": ["age"]},
        "strata=",
        {"strata": "stratum"},
    ),
    "pounds": ({"lb": (2.2 * BASE["y"]).round()}, {}, "copy", {"covariates": ["age"]}),
    "words": ({"w": np.where(BASE["y"] > 45, "hi", "lo")}, {}, "copy", {"covariates": ["age"]}),
    "1 and 2": ({"y": 1 + COIN}, {}, "only 1 and 2", {"event_value": 1}),
    "constant": ({"y": 0}, {}, "never varies", None),
    "7 and 9": ({"q": RNG.choice([1, 2, 3, 7, 9], ROWS)}, {}, "7 or 9", None),
    "77": ({"q": RNG.choice([*range(11), 77], ROWS)}, {}, "is 77", None),
    "-1 in a count": ({"q": RNG.choice(range(-1, 7), ROWS)}, {}, "is -1", None),
    "-2 under 1 to 4": ({"q": RNG.choice([-2, 1, 2, 3, 4], ROWS)}, {}, "is -2", None),
    "-3 in an income": ({"q": np.where(TENTH, -3, 900 * BASE["y"] // 1)}, {}, "is -3", None),
    "two of -5": ({"q": np.where(ROW < 2, -5, RNG.random(ROWS))}, {}, "is -5", None),
    "short codes": ({"q": (ROW % 25).astype(str)}, {}, "digits as text", None),
    "a week's dose": (in_two_units("t", 7, "mg/wk", "mg/day"), {}, "several units", None),
    "yen": (in_two_units("y", 150, "JPY", "USD"), {}, "may hold several units", None),
    "units as codes": (
        {"y": BASE["y"] * np.where(TENTH, 18, 1), "y_unit": 1 + TENTH},
        {},
        "may hold several units",
        None,
    ),
    "one known unit": (
        {"t": np.exp(BASE["t"] / 2) * np.where(TENTH, 40, 1), "u": np.where(TENTH, "IE", "µg")},
        {},
        "may hold several units",
        None,
    ),
    "age in months": (in_two_units("age", 12, "months", "years"), {}, "several units", None),
    "a broken set": ({"y": 1 * (ROW % 4 == 0) * (ROW > 0), "s": ROW // 4}, {}, "matched", None),
    "controls": (
        {"y": np.where(COIN, "case", "control"), "w": 1 + 99 * (1 - COIN)},
        {"event_value": "case", "covariates": ["age"]},
        "cases and controls",
        {"weights": "w"},
    ),
    "follow-up that goes with age": (
        {"pyrs": YEARS, "y": RNG.poisson(YEARS * np.exp(BASE["age"] / 20 - 2.5))},
        {"covariates": ["age"]},
        "denominator",
        {"person_time": "pyrs"},
    ),
    "a bootstrap's weights": (
        {"w": 50 + ROW, **{f"b{k}": (50 + ROW) * RNG.poisson(1, ROWS) for k in range(30)}},
        {"weights": "w"},
        "'b0', 'b1', 'b2' and 27 more",
        None,
    ),
    "units": (
        {"age": BASE["age"].map("{:.0f} years".format)},
        {},
        "look like numbers",
        {"categorical": "age"},
    ),
    "long form": ({"t": BASE["t"] * COIN, "y": BASE["y"] * (1 - COIN)}, {}, "long form", None),
}


@pytest.mark.parametrize("case", CASES)
def test_a_rule_names_its_case_and_is_quiet_once_its_advice_is_followed(case):
    columns, settings, words, remedy = CASES[case]
    assert words in found(BASE.assign(**columns), **settings)
    assert remedy is None or found(BASE.assign(**columns), **{**settings, **remedy}) == ""


@pytest.mark.parametrize(
    "columns",
    [
        {"q": RNG.choice([-2, -1, 1, 2], ROWS)},
        {"q": RNG.choice(range(-5, 5), ROWS)},
        {"q": RNG.normal(4, 2, ROWS).round()},
        {"t": np.take([1, 20], COIN), "arm": np.take(["low", "high"], COIN)},
        {"t": np.take([10, 20], COIN), "arm": np.take(["10 mg/day", "20 mg/day"], COIN)},
        {"y": BASE["y"] * (1 + COIN), "unit": np.take(["ward", "intensive care"], COIN)},
        {"y": pd.Categorical.from_codes(ROW % 3, ["No response", "Partial", "Complete"], True)},
        {"t": ROW % 5, "y": COIN, "visits": ROW % 7},
        {"growth": WEIGHT},
        {"liverwt": np.where(TENTH, np.nan, np.exp(BASE["y"] / 9))},
        {"y": np.append([1, 2, 90, 95], BASE["y"][4:]), "k": [*"aabb", *"c" * (ROWS - 4)]},
        {"usual": WEIGHT, **{f"day{k}": WEIGHT * RNG.normal(1, 0.1, ROWS) for k in range(9)}},
    ],
)
def test_what_only_resembles_a_case_draws_no_warning(columns):
    assert found(BASE.assign(**columns), covariates=["age", *{"q"} & set(columns)]) == ""


@pytest.mark.parametrize(
    "replicates",
    [
        {f"rep_{name}": (WEIGHT * JACKKNIFE[:, k]).round(1) for k, name in enumerate("abcd")},
        {"left": WEIGHT * (0.5 + COIN), "right": WEIGHT * (1.5 - COIN)},
        {f"factor{k}": JACKKNIFE[:, k].round(3) for k in range(10)},
    ],
)
def test_replicates_are_known_by_their_values_and_are_no_covariates(replicates):
    frame = BASE.assign(w=WEIGHT, income=RNG.permutation(WEIGHT), **replicates)
    assert "look like replicate weights" in found(frame, weights="w")
    sample = read_observed(Settings("y", "t", None, weights="w"), frame)[0]
    assert list(sample.rows.schema.names) == ["age", "income"]


def test_a_frequency_that_parts_the_outcomes_is_no_copy_of_them():
    cells = pd.MultiIndex.from_product([range(5), range(9), [0, 1]], names=["age", "t", "y"])
    frame = cells.to_frame(index=False).eval("k = 10 + age + t + 200 * (1 - y)")
    assert "its frequency in 'k'" in found(frame) and "copy" not in found(frame)


@pytest.mark.parametrize("how", [{"covariates": ["age"]}, {"weights": "k"}])
@pytest.mark.parametrize("full", [False, True])
def test_a_table_is_known_by_its_cells_and_is_not_taken_for_copies(full, how):
    people = pd.DataFrame({"age": BASE["age"] // 10, "t": BASE["t"] // 1, "y": 1 * TENTH})
    cells = people.value_counts()
    if full:
        cells = cells.reindex(pd.MultiIndex.from_product(cells.index.levels), fill_value=1)
    said = found(cells.rename("k").reset_index(), **how)
    assert "its frequency in 'k'" in said and "copies" not in said


@pytest.mark.parametrize(
    "change",
    [
        lambda copies: copies.sample(frac=1, random_state=0),
        lambda copies: copies.assign(y=copies["y"] + np.tile(TENTH, 3) * copies["m"]),
        lambda copies: copies.assign(y=1 * (copies["y"] > 45), t=copies["t"] // 1),
    ],
)
def test_copies_are_known_when_shuffled_coarse_or_with_imputed_outcomes(change):
    copies = pd.concat([BASE.assign(m=m) for m in range(3)], ignore_index=True)
    assert "imputations='m'" in found(change(copies))


@pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")
@pytest.mark.parametrize(
    "name, values, how",
    [
        ("censored", [0, 1], {}),
        ("alive", ["no", "yes"], {}),
        ("status", ["Died", "Censored"], {}),
        ("CNSR", [0, 2], {"event_value": 0, "competing": []}),
    ],
)
def test_the_event_is_read_the_right_way_round(name, values, how):
    frame = BASE.assign(**{name: np.take(values, COIN)})
    settings = Settings("y", "t", ["age"], event=name, horizon=45, **how)
    event = read_observed(settings, frame)[0].event
    assert (event == ((COIN == 0) & (BASE["y"] <= 45))).all()


@pytest.mark.parametrize(
    "frame, words",
    [
        (BASE.assign(t=BASE["t"].where(COIN == 1), y=BASE["y"].where(COIN == 0)), "different rows"),
        (pd.concat({"mean": BASE}, axis=1).swaplevel(axis=1), "2 levels of names"),
        (pd.concat([BASE] * 10).assign(town=[f"z{i % 1500}" for i in range(4000)]), "of 'town'"),
    ],
)
def test_a_layout_that_cannot_be_used_is_refused_by_its_cause(frame, words):
    with pytest.raises(db.InputError, match=words):
        found(frame)


ORDINARY = """
    mtcars:mpg:hp iris:Sepal.Length:Petal.Width swiss:Fertility:Education trees:Volume:Girth
    airquality:Ozone:Temp attitude:rating:learning quakes:mag:depth rock:perm:area
    LifeCycleSavings:sr:dpi USArrests:Murder:UrbanPop faithful:eruptions:waiting
    ToothGrowth:len:dose stackloss:stack.loss:Air.Flow cars:dist:speed
    MASS::Boston:medv:nox MASS::cats:Hwt:Bwt MASS::Pima.tr:bp:bmi MASS::UScrime:y:Ineq
    MASS::hills:time:climb MASS::anorexia:Postwt:Prewt MASS::whiteside:Gas:Temp
    MASS::crabs:BD:FL MASS::Insurance:Claims:Holders
""".split()


@pytest.mark.slow
def test_ordinary_data_draw_no_warning(tmp_path):
    named = [each.rsplit(":", 2) for each in ORDINARY]
    code = [f'write.csv({d}, "{n}.csv", row.names = FALSE)' for n, (d, _, _) in enumerate(named)]
    subprocess.run(["Rscript", "-e", ";".join(code)], cwd=tmp_path, check=True)
    said = {
        name: found(pd.read_csv(tmp_path / f"{number}.csv"), outcome, dose, missing="drop")
        for number, (name, outcome, dose) in enumerate(named)
    }
    assert {name: words for name, words in said.items() if words} == {}
