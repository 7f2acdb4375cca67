"""The HTML report, in headless Chromium."""

import re

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

import dosebands as db
from tests.helpers import confounded, default, linear, quick, with_doses


@pytest.fixture
def page(browser, tmp_path):
    def show(bands, width=1200, **goal):
        bands.report(tmp_path / "report.html", **goal)
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get((tmp_path / "report.html").as_uri())
        return lambda selector: browser.find_element("css selector", selector)

    yield show
    assert browser.get_log("browser") == []


@pytest.mark.slow
def test_pick_one_of_ten_thousand_and_read_values_off_the_curve(page, browser, fitted):
    bands = fitted.predict_bands(confounded(10_000), [4, 5, 6, 40])
    find = page(bands)
    find("#person").click()
    find("#person").send_keys("9876")
    row = bands.to_frame().query("id == 9876 and dose == 6").iloc[0]
    assert find("#place").text == "9,877 of 10,000"
    find("#band").send_keys(Keys.ARROW_RIGHT)
    assert f"At t 6: y between {row['lower']:.3g} and {row['upper']:.3g}" in find("#reading").text
    find("#band").send_keys(Keys.ARROW_RIGHT)
    assert "At t 40: the data cannot tell" in find("#reading").text
    assert find("#band .open").is_displayed()
    webdriver.ActionChains(browser).move_to_element(find("#band polygon")).perform()
    assert "At t 40:" in find("#reading").text
    webdriver.ActionChains(browser).click().perform()
    assert "At t 5:" in find("#reading").text
    find("#next").click()
    assert find("#person").get_attribute("value") == "9877"
    # The pictures are the same for any number of people.
    assert len(browser.find_elements("css selector", ":not(figure *)")) < 1000


@pytest.mark.parametrize("width", [360, 1300])
def test_the_page_is_whole_and_fits_the_screen(width, page, browser, fitted, data, tmp_path):
    bands = fitted.predict_bands(data[:3])
    text = page(bands, width, below=9)("body").text
    for words in (
        "What would “y” be at each level of “t”?",
        fitted.diagnostics().verdict,
        "not for the whole curve",
        "dbarts 0.",
        bands.windows(below=9)["window"][0],
    ):
        assert words in text
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert not re.search(r'(src|href)="(?!#)', (tmp_path / "report.html").read_text())


def test_users_text_stays_text(page, browser, data):
    attack = "</script><img src=x onerror=alert(1)>{{7*7}}<!--"
    odd = data.rename(columns={"y": attack, "x": attack + "x"}).assign(g=data["g"] + attack)
    odd.index = [f"{attack}{i}" for i in data.index]
    find = page(linear(outcome=attack).fit(odd).predict_bands(odd[:2]))
    assert attack in find("h1").text and find("#traits").text.count(attack) == 2
    assert find("#person").get_attribute("value") == attack + "0"
    assert not browser.find_elements("css selector", "img")


@pytest.mark.slow
def test_paths_classes_and_effects_are_drawn(page, fitted, data):
    rows = pd.concat(
        data[:2].assign(arm=arm, year=year) for arm in ("quit", "go") for year in (1, 2)
    )
    assert "go, year 2" in page(fitted.predict_paths(rows, "year"))("#reading").text
    named = quick().fit(with_doses(data, "named")).predict_bands(data[:2])
    assert "At t mid" in page(named, above=0)("#reading").text
    effects = linear().fit(data).observed_effects(data, reference=5)
    assert "change in y from t = 5" in page(effects)("#reading").text


def test_the_page_speaks_the_studys_words_and_holds_no_code(page, browser, data):
    words = {"y": "Cost <b>($)</b>", "t": "Pack-years", "x": "Age"}
    model = linear(labels=words, title="The $tudy", gps=db.gps.Normal(["z"])).fit(data)
    text = page(model.predict_bands(data[:3].rename_axis("County")))("body").text
    assert model.diagnostics().findings and model.methods().splitlines()[0] in text
    for each in (*words.values(), "The $tudy", "County", "Who gets which dose", "after weighting"):
        assert each in text
    assert not re.search(r"\w\(\)|db\.|\w_\w+=|=True|Person", text)
    assert not browser.find_elements("css selector", "b, pre, code")


@pytest.mark.slow
def test_a_band_stops_where_the_range_does_and_risks_and_fans_are_drawn(page, usual, data):
    find = page(usual.predict_bands(data[:1], [4, 4.5, 5, 30]))
    band, out = find("#band polygon").rect, find("#band .open").rect
    assert band["x"] + band["width"] <= out["x"] + 1 and "out of range" in find("#key").text
    risks = usual.predict_risk(data[:1], [4], above=4)
    expected = f"the chance of y above 4 is about {100 * risks.to_frame()['risk'][0]:.0f}%"
    assert expected in page(risks)("#reading").text
    assert "10% to 90% quantile" in page(usual.predict_quantiles(data[:1]))("#key").text


@pytest.mark.slow
def test_a_choice_gives_a_chance_only_where_it_was_chosen_for_one(page, usual, data):
    def said(model, aim):
        choice = model.choose_dose(data[:1], aim=aim)
        return page(choice)("#choice").text, choice.to_frame().iloc[0]

    text, choice = said(usual, "high")
    assert f"y would be between {choice['lower']:.3g} and {choice['upper']:.3g}" in text
    text, choice = said(usual, (4, 6))
    assert re.search(rf"chance of y above 4 .* is {100 * choice['risk']:.0f}%", text)
    ill = confounded(1500).eval("y = y > 5")
    text, choice = said(default(n_jobs=1).fit(ill, folds=2), "low")
    assert f"the chance of y is {100 * choice['mean']:.2g}%" in text


SMALLEST_TEXT = """return Math.min(...[...document.querySelectorAll("svg text")]
    .filter((each) => each.getClientRects().length)
    .map((each) => parseFloat(getComputedStyle(each).fontSize)
      * Math.hypot(each.getScreenCTM().a, each.getScreenCTM().b)))"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bands", "choice", "curve", "validation"])
def test_on_a_phone_every_page_is_legible_and_accessible(kind, page, browser, violations, usual):
    results = {
        "bands": lambda: usual.predict_bands(confounded(2)),
        "choice": lambda: usual.choose_dose(confounded(2)),
        "curve": usual.average_curve,
        "validation": lambda: usual.diagnostics(confounded(300, seed=1)),
    }
    page(results[kind](), 375)
    assert violations() == []
    assert browser.execute_script(SMALLEST_TEXT) >= 9.5
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
    cut_off = "return [...document.querySelectorAll('figure')].filter((f) => f.scrollWidth > 360)"
    assert browser.execute_script(cut_off) == []
