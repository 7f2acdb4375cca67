"""The calculator in headless Chromium, as a clinician uses it."""

import base64
import re
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from werkzeug.serving import make_server

import dosebands as db
from dosebands.report import server
from dosebands.report.calculator import Calculator
from tests.helpers import confounded, default, table, with_doses
from tests.scenarios import titration

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]
# Every control has a name, ids are unique, text is legible, targets can be touched, and the
# page does not scroll sideways.
ACCESSIBILITY = """
    const all = [...document.querySelectorAll("body *")];
    const shown = all.filter((each) => each.getClientRects().length);
    const controls = shown.filter((each) => each.matches("input, select, button"));
    const ids = [...document.querySelectorAll("[id]")].map((each) => each.id);
    return [
      ...controls.filter((each) => !(each.labels.length || each.matches("button"))),
      ...controls.filter((each) => each.offsetHeight < 24),
      ...shown.filter((each) => each.matches("[role=img]") && !each.ariaLabel),
      ...shown.filter((each) => parseFloat(getComputedStyle(each).fontSize) < 12),
      ...shown.filter((each) => each.id && ids.indexOf(each.id) !== ids.lastIndexOf(each.id)),
      ...(document.documentElement.scrollWidth > innerWidth ? [document.body] : []),
    ].map((each) => each.outerHTML.slice(0, 80));
"""


class Page:
    def __init__(self, browser):
        self.browser = browser

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def fill(self, **values):
        for name, value in values.items():
            if self[name].tag_name == "select":
                Select(self[name]).select_by_value(value)
            else:
                self[name].send_keys(Keys.CONTROL, "a")
                self[name].send_keys(value)
        return self.settled()

    def settled(self):
        is_fresh = "return !document.body.classList.contains('stale')"
        WebDriverWait(self.browser, 60, 0.05).until(lambda _: self.browser.execute_script(is_fresh))
        assert self.browser.execute_script(ACCESSIBILITY) == []
        return self["lead"].text


@contextmanager
def served(model):
    app = server.application(Calculator(model._predictor(), model.diagnostics()), "127.0.0.1")
    running = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=running.serve_forever, daemon=True).start()
    try:
        yield f"http://127.0.0.1:{running.port}/"
    finally:
        running.shutdown()
        running.server_close()


@contextmanager
def opened(browser, model, width=375):
    size = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    with served(model) as address:
        browser.get(address)
        page = Page(browser)
        page.settled()
        yield page
        assert browser.get_log("browser") == []


def touch(browser, element, across=0):
    """A tap in its middle, or a swipe from there."""
    browser.execute_script("arguments[0].scrollIntoView({block: 'end'})", element)
    box = browser.execute_script("return arguments[0].getBoundingClientRect()", element)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    moves = [("touchMove", [{"x": x + step, "y": y}]) for step in range(20, across, 20)]
    for kind, points in [("touchStart", [{"x": x, "y": y}]), *moves, ("touchEnd", [])]:
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})


def test_a_finger_picks_a_field_and_never_moves_the_answer(browser, usual):
    with opened(browser, usual) as page:
        touch(browser, page["x0"])
        WebDriverWait(browser, 10).until(lambda _: browser.switch_to.active_element == page["x0"])
        lead = page.fill(x0="0.5", dose="5.3")
        touch(browser, page["band"], across=120)
        touch(browser, page["band"])
        assert page.settled() == lead and "At t 5.3" in lead
        assert 0 <= browser.execute_script("return lead.getBoundingClientRect().top") < 300


@pytest.mark.parametrize("width", [375, 1280])
def test_axe_finds_nothing_in_any_state(browser, violations, usual, width):
    with opened(browser, usual, width) as page:
        for values in ({}, {"question": "compare"}, {"question": "choose"}, {"x0": "9"}):
            page.fill(**values)
            assert violations() == []


def test_firefox_gives_the_same_answer_and_follows_its_link(firefox, usual):
    band = table(usual, confounded(1).assign(x=0.5, z=0.3, g="b"), [5.3]).iloc[0]
    with served(usual) as address:
        firefox.get(address)
        page = Page(firefox)
        lead = page.fill(dose="5.3", x0="0.5", x1="0.3", x2="b")
        assert f"between {band['lower']:.3g} and {band['upper']:.3g}" in lead
        firefox.refresh()
        assert page.settled() == lead and page["band"].find_elements("tag name", "polygon")


def test_what_was_typed_is_answered_and_stays(browser, usual):
    person = confounded(1).assign(x=0.5, z=0.3, g="b")
    band = table(usual, person, [5.3]).iloc[0]
    with opened(browser, usual) as page:
        assert not page["reference"].is_displayed() and not page["aim"].is_displayed()
        ActionChains(browser).send_keys(Keys.TAB, Keys.TAB, "5.3").perform()
        lead = page.fill(x0="0.5", x1="0.3", x2="b")
        assert f"At t 5.3, y would be between {band['lower']:.3g} and {band['upper']:.3g}" in lead
        assert 0 <= browser.execute_script("return lead.getBoundingClientRect().top") < 300
        ActionChains(browser).move_to_element_with_offset(page["band"], 90, 0).click().perform()
        assert page["lead"].text == lead
        assert "Correct the marked" in page.fill(x0="9") and "Nobody" in page["x0-message"].text
        lead = page.fill(x0="0.5", question="compare", reference="4.5", threshold="7")
        assert "percentage points" in lead and lead.endswith("The doses differ.")
        lead = page.fill(question="choose", aim="the highest outcome")
        assert f"point to t {usual.choose_dose(person).to_frame()['dose'][0]:g}." in lead
        assert "At t 5.3" in page["more"].text and not page["reference"].is_displayed()

        assert "?" not in browser.current_url and "x0=0.5" in browser.current_url.split("#")[1]
        browser.refresh()
        assert page.settled() == lead
        printed = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"])
        assert len(re.findall(rb"/Type /Page\b", printed)) == 1
        stale = (
            "x0.dispatchEvent(new Event('input', {bubbles: true})); return document.body.className"
        )
        assert "stale" in browser.execute_script(stale)
        page.settled()


def test_a_time_leads_with_its_risk_beside_the_competing_one(browser):
    data, random = confounded(1500), np.random.default_rng(0)
    ends = random.exponential(
        [8 * np.exp(-0.6 * (data.t - 5)), np.full(1500, 3), np.full(1500, 30)]
    )
    data = data.assign(
        y=ends.min(axis=0), status=np.take(["ill", "dead", "lost"], ends.argmin(axis=0))
    )
    model = default(event="status", event_value="ill", competing=["dead"], horizon=4).fit(
        data, folds=3
    )
    with opened(browser, model, width=1280) as page:
        lead = page.fill(dose="5")
        assert re.search(r"chance of ill .* is \d+%.* \(dead\) comes first is \d+%", lead)
        lead = page.fill(question="choose", aim="the lowest risk")
        assert float(re.search(r"point to t ([\d.]+)\.", lead)[1]) < 4.5
        assert browser.execute_script("return band.getBoundingClientRect().bottom") < 700


@pytest.mark.parametrize("kind", ["binary", "count", "ordered", "classes"])
def test_each_kind_is_answered_in_its_own_terms(browser, data, kind):
    grades = np.take(["mild", "moderate", "severe"], np.digitize(data.y, [4, 6]))
    study, words = {
        "binary": (data.assign(y=1 * (data.y > 5)), r"chance of y is \d+%"),
        "count": (data.assign(y=data.y.clip(0).round()), r"between \d+ and \d+ for 90 in 100"),
        "ordered": (
            data.assign(y=grades),
            r"between \w+ and \w+ .* typically (mild|moderate|severe)",
        ),
        "classes": (with_doses(data, "named"), r"At t (low|mid|high), y would be"),
    }[kind]
    with opened(browser, default().fit(study, folds=2)) as page:
        assert re.search(words, page["lead"].text)
        page.fill(
            question="choose", aim="the lowest risk" if kind == "binary" else "the lowest outcome"
        )
        chosen = re.search(r"point to t (\S+)\.( |$)", page["lead"].text)[1]
        assert re.match(rf"At t {chosen}, ", page["more"].text)
        assert re.search(words, page["more"].text)


def test_a_titration_takes_the_last_few_doses_and_responses(browser):
    visits = titration(np.random.default_rng(0), 200).drop(columns="need")
    roles = {"id": "patient", "time": "day", "dose": "mg", "outcome": "inr", "measured": "after"}
    history = db.with_history(visits, **roles)
    model = db.ConformalDoseResponse("inr", "mg", history.covariates, cluster="patient", n_jobs=1)
    model.fit(history.rows, folds=3)
    own = visits[:4].assign(
        patient=0, day=[0, 7, 14, 21], age=60, mg=[30, 33, 35, None], inr=[2, 2.1, 2.3, None]
    )
    band = table(model, db.with_history(own, **roles).next_visits, [36]).iloc[0]
    with opened(browser, model) as page:
        assert "Mean" not in browser.find_element("id", "form").text
        lead = page.fill(doses="35 33 30", responses="2.3, 2.1, 2", dose="36", x9="60")
        assert f"between {band['lower']:.3g} and {band['upper']:.3g}" in lead
        assert len(browser.find_elements("class name", "past")) == 3
        page.fill(question="choose", aim="a range", aim_above="2", aim_below="3")
        assert re.match(r"At that dose, the chance of inr above 2 .* 3 is \d+%", page["more"].text)
