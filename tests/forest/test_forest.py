import pickle
import warnings

import numpy as np
import pytest

import dosebands as db
from dosebands.forest import fitting
from dosebands.forest.evaluate import Forest
from tests.helpers import SMALL_BART, confounded, ends, quick, table


def test_a_tree_by_hand_sends_ties_left():
    # x <= 0 ? 0.1 : (dose <= 2 ? 0.2 : 0.3), plus a second tree that is one leaf.
    variable, value = np.array([0, -1, 1, -1, -1, -1]), np.array([0, 0.1, 2, 0.2, 0.3, -0.05])
    forest = Forest.from_nodes(variable, value, trees=2, dose_column=1, low=0, high=10)
    x, doses = np.array([[0.0], [1.0]]), np.array([[3.0, 2.0, 2.0, -9.0]])
    np.testing.assert_allclose(forest.predict(x, doses), [[5.5] * 4, [7.5, 6.5, 6.5, 6.5]])
    np.testing.assert_allclose(forest.predict(x, np.array([[9.0], [2.0]])), [[5.5], [6.5]])


@pytest.mark.parametrize("quantiles", ["scaled", "predictive", "mean", None])
def test_an_interval_depends_on_its_own_question_alone(quantiles, data):
    model = quick(outcome_model=db.outcome.Bart(quantiles, **SMALL_BART)).fit(data)
    people, doses = confounded(1100, seed=3), [6.0, 3.5, 5.0, 5.001, 6.0]
    whole = ends(table(model, people, doses)).reshape(len(people), len(doses), 3)
    model = pickle.loads(pickle.dumps(model))
    model.n_jobs = 1
    same = np.testing.assert_array_equal
    same(ends(table(model, people[::-1], doses[:2])), whole[::-1, :2].reshape(-1, 3))
    same(ends(table(model, people[77:78], doses)), whole[77])
    same(ends(table(model, people, [5.0])), whole[:, 2])
    same(ends(model.predict_interval(people.assign(t=3.5)).to_frame()), whole[:, 1])
    pieces = [ends(each.to_frame()) for each in model.iter_bands(people, doses)]
    assert len(pieces) > 1
    same(np.vstack(pieces), whole.reshape(-1, 3))


def test_quantiles_on_a_fine_grid_are_those_of_each_dose_alone(data):
    bart = db.outcome.Bart("predictive", **{**SMALL_BART, "draws": 300})
    fitted = quick(outcome_model=bart).fit(data)._state()[0].learners[0].model
    forest, doses = fitted.forest, np.linspace(data["t"].min(), data["t"].max(), 150)[None, ::-1]
    x = np.random.default_rng(0).normal(size=(60, forest.regions.variable.max() + 1))
    along = forest.quantiles(x, doses, fitted.levels, fitted.noise)
    alone = [forest.quantiles(x, each[None], fitted.levels, fitted.noise) for each in doses.T]
    np.testing.assert_array_equal(along, np.concatenate(alone, axis=2))
    lengths = [len(run.turnover.present) for run in forest._grid(doses[0])._runs]
    assert len(lengths) > 2 and max(lengths) > 2


def reads_wrongly(read, fault):
    def wrong(key):
        variable, value = read(key)
        return {"values": (variable, value * 1.001), "layout": (variable[:-1], value[:-1])}[fault]

    return wrong


@pytest.mark.parametrize("fault", ["values", "layout"])
def test_an_unknown_tree_layout_falls_back_to_public_calls(fault, monkeypatch, fitted, data):
    monkeypatch.setattr(fitting, "_saved_nodes", reads_wrongly(fitting._saved_nodes, fault))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", db.RWarning)
        model = quick().fit(data)
    slow = model._state()[0].versions["dbarts"] < "0.9-34"
    assert any("only slowly" in str(each.message) for each in said) == slow
    np.testing.assert_array_equal(ends(table(model, data)), ends(table(fitted, data)))


def test_trees_that_fail_both_ways_are_never_used(monkeypatch, data):
    for name in ("_saved_nodes", "_public_nodes"):
        monkeypatch.setattr(fitting, name, reads_wrongly(getattr(fitting, name), "values"))
    with pytest.raises(db.RError, match="does not predict as dbarts"):
        quick().fit(data)


@pytest.mark.parametrize("chains", [1, 4])
def test_this_dbarts_needs_no_fallback_and_ignores_the_thread_count(chains, data):
    bart = db.outcome.Bart("predictive", **{**SMALL_BART, "chains": chains})
    with warnings.catch_warnings():
        warnings.simplefilter("error", db.RWarning)
        one, four = (quick(outcome_model=bart, n_jobs=n).fit(data) for n in (1, 4))
    np.testing.assert_array_equal(ends(table(one, data)), ends(table(four, data)))


@pytest.mark.parametrize(
    "setting",
    [
        {"trees": 9},
        {"burn": 9},
        {"cuts": 9},
        {"k": 9},
        {"power": 9},
        {"base": 0.3},
        {"sigdf": 99},
        {"sigquant": 0.1},
    ],
)
def test_each_setting_reaches_dbarts(setting, data):
    models = [db.outcome.Bart("mean", **{**SMALL_BART, **each}) for each in ({}, setting)]
    first, second = (quick(outcome_model=m, gps=db.gps.Normal()).fit(data) for m in models)
    assert not np.allclose(ends(table(first, data[:5])), ends(table(second, data[:5])))
