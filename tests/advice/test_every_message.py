"""No message can be added without a test that follows its advice, or a word that it gives none."""

import ast
from pathlib import Path

from tests.helpers import ROOT

SPEAKERS = """InputError NotFittedError DoseBandsError RError RSetupError warn Finding Advice
    limits.check""".split()
NO_ADVICE = [
    " are over the limit of ",  # each limit brings its own
    "A worker died. Its tasks",
    "their id is empty",
    "were not followed at any time",
    "a dose cannot be filled in",
    "applies to the complete rows only",
    "so it is not used as a covariate",
    "No setting is left to try: use the bands",
    "as they were of the fit",
    "have no outcome, and are left out",
    "and so no effect. They are left out",
    "R warned in ",
    "R failed in ",
    "it left some values missing",
    "which are read in days",
    "Report the curve by subgroup, and this as a limit",
    "Your .Rprofile failed",
    "it has a header but no rows",
]
# These name a command that installs or links R. tests/rbridge checks which, and cannot run it.
SET_UP = ("rbridge/locate.py", "cli/common/health.py")


def calls(paths, names):
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in names:
                yield path, node


def words_in(node):
    found = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
    return [each for each in found if isinstance(each, str) and len(each.split()) > 2]


def followed():
    """The keys of each table of cases, and what each `saying` waits for."""
    for path in Path(__file__).parent.glob("test_*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "CASES":
                yield from (key.value for key in node.value.keys)
        yield from (each for _, node in calls([path], ["saying"]) for each in words_in(node))


def test_every_message_has_a_test_of_its_own():
    source = [each for each in (ROOT / "src").rglob("*.py") if not each.as_posix().endswith(SET_UP)]
    messages = {
        f"{path.relative_to(ROOT)}:{node.lineno}": words
        for path, node in calls(source, SPEAKERS)
        if (words := words_in(node))
    }
    met = set()
    for key in (*followed(), *NO_ADVICE):
        # A key is part of one message alone, or else quotes it with its names filled in.
        within = [place for place, words in messages.items() if any(key in w for w in words)]
        around = [place for place, words in messages.items() if all(w in key for w in words)]
        met.update(within if len(within) == 1 else around)
    left = [f"{place}: {words}" for place, words in messages.items() if place not in met]
    assert len(messages) > 200 and not left, "\n".join(left)
