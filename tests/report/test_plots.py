from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import dosebands as db
from tests.helpers import linear, quick, with_doses


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    ax.figure.canvas.draw()
    return [
        text.get_text().strip() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()
    ]


def test_unbounded_stretches_are_hatched_and_never_drawn_as_a_line(fitted, data):
    bands = fitted.predict_bands(data[:1], [4, 5, 6, 30, 40])
    ax, upper = bands.plot(), bands.to_frame()["upper"]
    assert [patch.get_hatch() for patch in ax.patches] == ["////"]
    assert "unbounded: the data cannot tell" in legend(ax)
    expected = upper.replace(np.inf, np.nan)
    assert any(np.array_equal(line.get_ydata(), expected, equal_nan=True) for line in ax.lines)


def test_an_end_beyond_the_axes_is_marked(data):
    spike = db.outcome.KnownMean(lambda t, x: t + 1e4 * (t == 5))
    ax = linear(outcome_model=spike).fit(data).predict_bands(data[:1], np.linspace(4, 6, 81)).plot()
    assert ax.get_ylim()[1] < 100 and "bounded, but above the scale" in legend(ax)


def test_panels_follow_the_ids(fitted, data):
    bands = fitted.predict_bands(data)
    assert len(bands.plot()) == 6
    assert [ax.get_title("left").split()[1] for ax in bands.plot([9, 3])] == ["9", "3"]
    own = plt.subplots()[1]
    assert bands.plot(7, ax=own) is own
    with pytest.raises(db.InputError, match="No person has the id 999"):
        bands.plot([999])


def test_a_window_is_drawn_with_its_caveat(fitted, data):
    labels = legend(fitted.predict_bands(data[:1]).plot(below=9))
    assert "doses whose band clears the goal" in labels and any(
        "not covered" in each for each in labels
    )


def test_arms_share_a_panel_and_text_is_not_read_as_a_formula(data):
    model = linear(outcome=r"$\nonsense$").fit(data.rename(columns={"y": r"$\nonsense$"}))
    rows = pd.concat(
        data[:1].assign(arm=arm, year=year) for arm in ("_quit", "go") for year in (1, 2)
    )
    assert legend(model.predict_paths(rows, "year").plot())[:2] == [
        "_quit: 90% two-sided band",
        "go: 90% two-sided band",
    ]


def test_classes_are_bars_with_their_names(data):
    ax = quick().fit(with_doses(data, "named")).predict_bands(data[:1]).plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["low", "mid", "high"]


def test_a_curve_lies_over_a_sample_of_the_points(data):
    curve = db.average_curve(data, "y", "t", ["x"], method="msm", bootstrap=5)
    mean, people = curve.plot(points=50).lines
    assert mean.get_ydata().tolist() == curve.to_frame()["estimate"].tolist()
    assert 40 < len(people.get_xdata()) <= 50 and set(people.get_xdata()) <= set(data["t"])


@pytest.mark.slow
def test_results_read_well_in_a_terminal_and_a_notebook(data):
    odd = data.rename(columns={"y": "<b>y</b>"}).set_axis([f"<i>{i}" for i in data.index], axis=0)
    model = linear(outcome="<b>y</b>").fit(odd)
    bands, curve = model.predict_bands(odd), db.average_curve(odd, "<b>y</b>", "t", bootstrap=0)
    for each in (model, model.summary(), bands, bands.summary(), curve):
        html = each._repr_html_()
        assert "<table" in html and "<b>" not in html and "<i>" not in html
        assert len(repr(each).splitlines()) < 40
    assert "10,000 intervals, 400 people" in repr(bands)
    assert "gps=db.gps.Normal()" in repr(model) and "not fitted" in repr(linear())


def test_nothing_is_drawn_past_a_persons_range(usual, data):
    ax = usual.predict_bands(data[:1], np.arange(0, 12, 0.25)).plot()
    lowest, highest = usual.dose_range(data[:1]).iloc[0, 1:]
    drawn = np.concatenate([line.get_xdata() for line in ax.lines])
    assert lowest <= drawn.min() < drawn.max() <= highest
    assert legend(ax)[:2] == ["90% two-sided band", "estimate"]
    assert "doses out of range for them" in legend(ax)


def test_risks_and_fans_have_a_key_for_each_mark(usual, data):
    risks = usual.predict_risk(data[:1], [4, 5], above=4)
    ax = risks.plot()
    assert legend(ax) == ["risk", "95% confidence interval"]
    assert ax.lines[0].get_ydata().tolist() == risks.to_frame()["risk"].tolist()
    ax = usual.predict_quantiles(data[:1], [4, 5]).plot()
    assert legend(ax) == ["10% to 90% quantile", "25% to 75% quantile", "median"]


def test_labels_reach_every_plot(data):
    words = {"labels": {"y": "Cost ($)", "t": "Packs", "x": "Age"}, "title": "A study"}
    model = linear(**words).fit(data)
    curve = db.average_curve(data, "y", "t", outcome_model=db.outcome.LinearMean(), **words)
    for ax in (model.predict_bands(data[:1]).plot(), curve.plot()):
        assert ax.get_xlabel() == "Packs" and ax.get_ylabel().endswith(r"Cost (\$)")
    balance, doses, coverage = model.diagnostics().plot()
    assert balance.get_yticklabels()[0].get_text() == "Age" and doses.get_xlabel() == "Packs"
    shown = model.diagnostics().coverage["coverage"].tolist()
    assert coverage.lines[1].get_xdata().tolist() == shown


def test_long_words_under_an_axis_stay_clear_of_the_legend_and_stay_text(data, tmp_path):
    names = [f"{count} tablets a day, slow release" for count in range(1, 9)]
    data = data.assign(t=pd.qcut(data["t"], 8, labels=names))
    ax = db.average_curve(
        data, "y", "t", ["x"], by="g", outcome_model=db.outcome.LinearMean()
    ).plot()
    ax.figure.savefig(tmp_path / "curve.svg")
    assert "tablets a day" in "".join(
        ElementTree.parse(tmp_path / "curve.svg").getroot().itertext()
    )
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0
