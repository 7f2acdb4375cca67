import ast
import importlib
import re

import pytest

import dosebands as db
from dosebands.fit.settings import Settings
from tests.helpers import ROOT

SOURCE = ROOT / "src" / "dosebands"
# A module may import from its own package and from earlier lines. See docs/architecture.md.
LAYERS = """
    errors version stored
    _utils finding
    conformal inference rbridge
    data
    forest smooth kinds
    outcome gps cautions
    assignment
    fit
    predict
    population
    queries
    presentation
    diagnose
    average transport
    tables
    storage parity
    report
    results
    compat curve trimming datasets
    model
    __init__
    studies
    cli
    __main__
"""
BY_STRING = ("import_module", "__import__")
# These import what a user or a pickle names, or another library.
BY_NAME = ("__init__.py", "compat/old_names.py", "_utils/extras.py")
RANK = {name: rank for rank, line in enumerate(LAYERS.splitlines()) for name in line.split()}


def imports():
    """Each import in the source, as the part that makes it and the dotted name that it asks for."""
    for path in SOURCE.rglob("*.py"):
        part = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((part, f"{node.module}.{each.name}") for each in node.names)
            elif isinstance(node, ast.Import):
                yield from ((part, each.name) for each in node.names)
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(BY_STRING):
                # A name that is worked out could be any, so it counts as the whole package.
                name = getattr(node.args[0], "value", "dosebands.?")
                yield from [(part, name)] * (path.relative_to(SOURCE).as_posix() not in BY_NAME)


def test_imports_run_one_way():
    ours = [(part, f"{name}.".split(".")[1]) for part, name in imports() if name[:9] == "dosebands"]
    upward = {
        (part, other)
        for part, other in ours
        if other != part and RANK.get(other, RANK["__init__"]) >= RANK[part]
    }
    assert len(ours) > 100 and not upward


@pytest.mark.parametrize(
    "library, parts",
    [
        ("rpy2", {"rbridge"}),
        ("matplotlib", {"report", "studies", "results"}),
    ],
)
def test_a_library_stays_where_it_belongs(library, parts):
    assert {part for part, name in imports() if name.split(".")[0] == library} == parts


def test_the_core_needs_no_pandas():
    assert not [name for part, name in imports() if part == "conformal" and "pandas" in name]


def test_the_studies_do_their_statistics_through_the_public_interface():
    used = {
        name.split(".")[1] for part, name in imports() if part == "studies" and "bands." in name
    }
    assert used == {"studies", "tables", "report", "_utils"}


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = list(db.__all__)
    for module in ("assignment", "conformal", "datasets", "gps", "outcome"):
        names += importlib.import_module(f"dosebands.{module}").__all__
    for result in (db.ConformalDoseResponse, db.Bands, db.Risks, db.Quantiles, db.Curve):
        names += [name for name in dir(result) if name[0] != "_" and name not in dir(Settings)]
    assert [name for name in names if name not in page] == []


def test_every_folder_says_what_belongs_there():
    assert all(ast.get_docstring(ast.parse(p.read_text())) for p in SOURCE.rglob("__init__.py"))


def test_few_modules_lie_loose():
    assert len(list(SOURCE.glob("*.py"))) <= 10


def test_only_the_outcome_folder_knows_a_models_family():
    asks = re.compile(r"isinstance\([^)]*\b(Hurdle|Distributional|FittedDistribution|WithTrees)\b")
    others = [path for path in SOURCE.rglob("*.py") if path.parent.name != "outcome"]
    assert [path.name for path in others if asks.search(path.read_text(encoding="utf-8"))] == []


def test_no_two_modules_import_each_other():
    graph = {}
    for path in SOURCE.rglob("*.py"):
        module = ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts)
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        graph[module] = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert [(a, b) for a in graph for b in graph[a] if a in graph.get(b, ())] == []


def test_only_a_kinds_own_folder_knows_it():
    asks = re.compile(
        r"\b(Binary|Count|TimeToEvent)\b|(kind|outcome_type)\.name|== .(binary|count|time)"
    )
    others = [path for path in SOURCE.rglob("*.py") if path.parent.name != "kinds"]
    assert [path.name for path in others if asks.search(path.read_text(encoding="utf-8"))] == []
