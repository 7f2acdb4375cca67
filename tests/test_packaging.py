import re
import sys

import yaml

import dosebands as db
from dosebands.cli.common import health
from dosebands.rbridge.locate import PACKAGES
from tests.helpers import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib  # pytest brings it

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = ["sklearn", "dask", "serve", "files"]
CONDA = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][:-1]


def test_conda_and_pip_ask_for_the_same_python_packages():
    extras = PROJECT["optional-dependencies"]
    wanted = {*PROJECT["dependencies"], *sum((extras[name] for name in EXTRAS), [])}
    wanted |= {"pip", f"python{PROJECT['requires-python']}"}
    assert {each.replace("-base", "") for each in CONDA if not each.startswith("r-")} == wanted


def test_every_route_installs_the_r_packages():
    assert {f"r-{name}" for name in PACKAGES} - {each.split("<")[0] for each in CONDA} == {
        "r-causaldrf"
    }
    listed = re.search(r"wanted <- c\((.*)\)", (ROOT / "r_scripts" / "install.R").read_text())
    assert re.findall(r"\w+", listed[1]) == list(PACKAGES)


def test_doctor_knows_every_dependency():
    assert set(health._NEEDED.split()) == {each.split(">")[0] for each in PROJECT["dependencies"]}
    extras = sum((PROJECT["optional-dependencies"][name] for name in EXTRAS), [])
    assert {each.split(">")[0] for each in extras} <= set(health._OPTIONAL)


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == db.__version__
