import ast
import importlib

import pytest

import dosebands as db
from tests.helpers import ROOT

SOURCE = ROOT / "src" / "dosebands"
# A module may import from its own package and from earlier lines. See docs/architecture.md.
LAYERS = """
    errors version arrays stored summary progress wording caching
    checks atomic finding extras
    parallel
    conformal rbridge
    data sharing
    forest smooth
    outcome gps
    assignment
    fit
    predict
    diagnose average
    tables
    storage parity
    report
    shown
    bands risks quantiles curve trimming datasets
    model
    __init__
    studies
    cli
    __main__
"""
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
        ("matplotlib", {"report", "studies", "bands", "risks", "quantiles", "curve"}),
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
    assert used == {"studies", "tables", "report", "parallel", "progress"}


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = list(db.__all__)
    for module in ("assignment", "conformal", "datasets", "gps", "outcome"):
        names += importlib.import_module(f"dosebands.{module}").__all__
    for result in (db.ConformalDoseResponse, db.Bands, db.Risks, db.Quantiles, db.Curve):
        names += [name for name in vars(result) if not name.startswith("_")]
    assert [name for name in names if name not in page] == []


def test_every_folder_says_what_belongs_there():
    assert all(ast.get_docstring(ast.parse(p.read_text())) for p in SOURCE.rglob("__init__.py"))
