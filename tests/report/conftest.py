import os
import shutil
import sys
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.firefox.service import Service as FirefoxService

QUIET = """headless disable-gpu disable-quic no-first-run disable-background-networking
    disable-component-update disable-sync disable-dev-shm-usage"""
AXE = """
    for (const each of document.querySelectorAll("details")) each.open = true;
    const runOnly = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
    axe.run({ runOnly, preload: false }).then((results) => arguments[0](
      results.violations.flatMap((rule) => rule.nodes.map((node) => `${rule.id}: ${node.html}`))
    ));
"""


@pytest.fixture(scope="package")
def browser():
    if not shutil.which("chromedriver"):
        pytest.skip("needs Chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    for flag in [*QUIET.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


@pytest.fixture
def firefox(tmp_path, monkeypatch):
    if not shutil.which("geckodriver"):
        pytest.skip("needs Firefox and geckodriver on PATH")
    monkeypatch.chdir(tmp_path)  # for the driver's log
    options = webdriver.FirefoxOptions()
    options.add_argument("-headless")
    service = FirefoxService(shutil.which("geckodriver"))
    with webdriver.Firefox(service=service, options=options) as driver:
        yield driver


@pytest.fixture
def violations(browser):
    """A function that gives what axe-core finds wrong with the open page, under WCAG 2.2 AA."""
    source = Path(sys.prefix, "node_modules", "axe-core", "axe.min.js")
    if not source.exists():
        pytest.skip("needs axe-core, which `make test` fetches with npm")

    def run():
        browser.execute_script(source.read_text(encoding="utf-8"))
        return browser.execute_async_script(AXE)

    return run
