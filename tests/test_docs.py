"""The manual's examples run, its links lead somewhere, and it knows every option."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest

from dosebands import cli
from dosebands.predict.flags import WORDS
from tests.helpers import ROOT, rscript

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
}
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    sorted(path for path, text in PAGES.items() if EXAMPLE.search(text)),
    ids=lambda p: p.name,
)
@pytest.mark.slow
def test_the_examples_run_in_order(page, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own_files = data.rename(columns={"y": "cost", "t": "packyears"})  # as the README supposes
    own_files.to_excel("study.xlsx", index=False)
    own_files[:5].to_csv("new.csv", index=False)
    names = {"__name__": "__main__"}
    for language, code in EXAMPLE.findall(PAGES[page]):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            if program == "Rscript":
                rscript(*arguments)
            else:
                assert program == "dosebands" and cli.main(arguments) == 0
    plt.close("all")


def test_links_lead_to_a_page_and_a_heading():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
                plain = (re.sub(r"[^\w -]", "", each.lower()) for each in headings)
                assert anchor in [each.replace(" ", "-") for each in plain], anchor


def test_every_command_option_and_reason_is_described():
    page, commands = PAGES[ROOT / "docs" / "commands.md"], cli.dosebands.commands
    options = [each for command in commands.values() for each in command.params]
    names = {(each.secondary_opts or each.opts)[0] for each in options if each.opts[0][0] == "-"}
    assert [name for name in [*commands, *names] if not re.search(f"{name}[ `]", page)] == []
    assert all(words in PAGES[ROOT / "docs" / "unbounded.md"] for words in WORDS.values())


def test_the_site_has_every_page():
    listed = re.findall(r"- (\S+\.md)", (ROOT / "mkdocs.yml").read_text())
    assert sorted(listed) == sorted(path.name for path in ROOT.glob("docs/*.md"))
