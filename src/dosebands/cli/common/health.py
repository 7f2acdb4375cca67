"""The installation check. R is asked in a process of its own, so a broken rpy2 hides nothing."""

import platform
import subprocess
import warnings
from importlib import metadata, util

import click

from dosebands._utils.extras import install_command, under_conda
from dosebands.errors import DoseBandsError, RSetupError
from dosebands.rbridge import locate
from dosebands.version import __version__

_NEEDED = "numpy pandas scipy rpy2 matplotlib click rich jinja2 joblib openpyxl charset-normalizer"
_OPTIONAL = "rpy2-rinterface scikit-learn distributed flask waitress pyreadstat pyarrow".split()
_OPTIONAL_IN_R = ("haven", "mice")


def examine(install: bool) -> bool:
    """Print the versions and the remedies. True if a fit worked."""
    versions = {"dosebands": __version__, "Python": platform.python_version()}
    versions.update({name: _version(name) for name in _NEEDED.split()})
    absent = [name for name, version in versions.items() if not version]
    older = () < locate.r_version() < (4, 5) and not under_conda()
    command = install_command(*("'rpy2<3.6'" if older and n == "rpy2" else n for n in absent))
    problems = [f"Python lacks {', '.join(absent)}. Run: {command}"] if absent else []
    versions.update({name: _version(name) or "not installed (optional)" for name in _OPTIONAL})
    try:
        _examine_r(versions, problems, install)
    except RSetupError as error:
        versions["R"] = ""
        problems += [str(error), "Then, for the R packages, run: dosebands doctor --install"]
    for name, version in versions.items():
        click.echo(f"{name:<20}{version or 'MISSING'}")
    problems = problems or _tiny_fit()
    click.echo("\n" + "\n".join(problems or ["A tiny fit worked. All is ready."]))
    return not problems


def _version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "installed" if util.find_spec(name.replace("-", "_")) else ""


def _examine_r(versions: dict[str, str], problems: list[str], install: bool) -> None:
    home = locate.r_home()
    rscript = str(home / "bin" / "Rscript")
    if install:
        subprocess.run([rscript, str(locate.scripts() / "install.R")], check=False)
        subprocess.run([rscript, str(locate.scripts() / "install.R"), "mice"], check=False)
    asked = [rscript, str(locate.scripts() / "versions.R"), *locate.PACKAGES, *_OPTIONAL_IN_R]
    said = subprocess.run(asked, capture_output=True, text=True, check=False)
    installed = dict(
        line.split("\t")[1:] for line in said.stdout.splitlines() if line[:8] == "version\t"
    )
    if "R" not in installed:
        raise RSetupError(
            f"R does not run ({said.stderr.strip()}). Run: {locate.install_r_command()}"
        )
    versions.update(installed, R=f"{installed['R']} ({home})")
    versions.update({n: versions.get(n) or "not installed (optional)" for n in _OPTIONAL_IN_R})
    if hidden := locate.hidden_r():  # any other fault would be that of the wrong R
        problems.append(hidden)
        return
    absent = [name for name in locate.PACKAGES if not installed.get(name)]
    if absent:
        problems.append(str(locate.missing_packages(absent)))
    rpy2, r = _numbers(versions["rpy2"]), _numbers(installed["R"])
    left_over = () < rpy2 < (3, 6) and _numbers(versions["rpy2-rinterface"])
    if rpy2 >= (3, 6, 7) and r < (4, 5) or () < rpy2 < (3, 6, 7) and r >= (4, 6) or left_over:
        pair = (
            f"rpy2-rinterface {versions['rpy2-rinterface']}" if left_over else f"R {installed['R']}"
        )
        problems.append(
            f"rpy2 {versions['rpy2']} does not go with {pair}. Run: {locate.rpy2_remedy(r)}"
        )


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split(".") if part.isdecimal())


def _tiny_fit() -> list[str]:
    from dosebands import ConformalDoseResponse, datasets, outcome

    data = datasets.scenario(2).sample(120)
    parts: list[outcome.OutcomeModel] = [
        outcome.Bart(trees=10, draws=20, burn=20),
        outcome.LinearQuantile(),
        outcome.SmoothBart(),
    ]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?!This version of dbarts)")
            for part in parts:
                model = ConformalDoseResponse("Y", "T", outcome_model=part)
                model.fit(data, folds=None).predict_interval(data)
    except DoseBandsError as error:
        return [str(error)]
    return []
