"""Each way in which the set-up can be wrong gets the remedy that mends it."""

import pytest

import dosebands as db
from dosebands import rbridge
from dosebands._utils import extras
from dosebands.cli.common import health
from dosebands.errors import RError
from dosebands.rbridge import locate
from tests.helpers import python

SYMBOL = ImportError("libR.so: undefined symbol: R_getVar")
CLEAN = "pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects && "


@pytest.fixture(autouse=True)
def no_conda(monkeypatch):
    for module in (extras, locate, health):
        monkeypatch.setattr(module, "under_conda", lambda: False)


@pytest.mark.parametrize(
    "error, version, words",
    [
        (SYMBOL, (4, 2), ["too new", CLEAN, "'rpy2<3.6'"]),
        (SYMBOL, (4, 6), ["too old", CLEAN, "'rpy2>=3.6.7'"]),
        (OSError("libRblas.so: cannot open shared object file"), (4, 5), ["_LIBRARY_PATH="]),
        (
            ModuleNotFoundError("No module named '_rinterface_cffi_abi'"),
            (4, 5),
            ["is installed", CLEAN],
        ),
        (ModuleNotFoundError("No module named 'rpy2'"), (4, 2), ["not installed", "'rpy2<3.6'"]),
    ],
)
def test_the_remedy_follows_the_fault_and_rs_version(error, version, words):
    said = str(locate.explain_start_failure(error, version))
    assert [each for each in words if each not in said] == []


def test_conda_and_windows_are_never_sent_to_pip_or_apt(monkeypatch):
    monkeypatch.setattr(locate, "under_conda", lambda: True)
    said = str(locate.explain_start_failure(SYMBOL, (4, 4)))
    assert "conda install" in said and "pip" not in said
    monkeypatch.setattr(locate.sys, "platform", "win32")
    assert "WSL" in locate.install_r_command()


@pytest.mark.slow
def test_an_r_home_that_hides_condas_r_is_named_in_every_failure(monkeypatch, tmp_path, capsys):
    rbridge.call("versions", packages="stats")
    monkeypatch.setenv("R_HOME", str(locate.r_home()))
    (tmp_path / "lib" / "R").mkdir(parents=True)
    monkeypatch.setattr(locate.sys, "prefix", str(tmp_path))
    assert "R_HOME" not in str(locate.missing_packages(["dbarts"]))
    monkeypatch.setattr(locate, "under_conda", lambda: True)
    with pytest.raises(RError) as failed:
        rbridge.call("ranks_fit")
    assert not health.examine(False)
    errors = [
        failed.value,
        locate.missing_packages(["dbarts"]),
        locate.explain_start_failure(SYMBOL),
    ]
    for said in (*map(str, errors), capsys.readouterr().out):
        assert said.count("Run: ") == 1 and "Run: unset R_HOME" in said


def test_rs_version_is_read_without_starting_it():
    version = rbridge.call("versions", packages="stats")["R"][0]
    assert locate.r_version() == tuple(map(int, version.split(".")[:2]))


@pytest.mark.slow
def test_doctor_notices_what_a_downgrade_left_behind(monkeypatch, capsys):
    left, version = {"rpy2": "3.5.17", "rpy2-rinterface": "3.6.6"}, health._version
    monkeypatch.setattr(health, "_version", lambda name: left.get(name) or version(name))
    assert not health.examine(False) and CLEAN in capsys.readouterr().out


def test_a_dbarts_without_bart2_is_asked_for_bart():
    code = """
        from dosebands import rbridge
        from dosebands.rbridge import session
        print("n.trees" in rbridge.call("bart_arguments")["names"])
        session._session.env["getNamespaceExports"] = session._session.r.baseenv["nchar"]
        print("ntree" in rbridge.call("bart_arguments")["names"])
    """
    assert python(code).stdout.split() == ["True", "True"]


def test_a_missing_extra_or_data_package_names_its_command():
    with pytest.raises(db.InputError, match="This needs absentpkg. Run: .*install absentpkg more"):
        extras.require("absentpkg", "This", "more")
    with pytest.raises(db.RSetupError, match="install.packages"):
        db.datasets.from_r("absentpkg", "any")
