"""Where R and our R scripts are, and what to run when something is missing. Starts no R."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from dosebands.errors import RSetupError

PACKAGES = ("dbarts", "flexmix", "causaldrf", "quantreg", "nnet")


def scripts() -> Path:
    """The R scripts: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "r_scripts"
    return shipped if shipped.is_dir() else package.parents[1] / "r_scripts"


def bridged_scripts() -> list[Path]:
    """The files whose functions `rbridge.call` can reach: one a package, and one a part."""
    found = [*scripts().glob("*.R"), *scripts().glob("reference/parts/*.R")]
    return sorted(path for path in found if path.name not in ("install.R", "versions.R"))


def under_conda() -> bool:
    return (Path(sys.prefix) / "conda-meta").is_dir()


def install_r_command() -> str:
    if under_conda():
        return "conda install -c conda-forge r-base"
    if sys.platform == "darwin":
        return "brew install r"
    return "sudo dnf install R" if shutil.which("dnf") else "sudo apt-get install r-base-dev"


def missing_packages(names: Sequence[str]) -> RSetupError:
    return RSetupError(
        f"R lacks {', '.join(names)}, or cannot load it. Run: dosebands doctor --install"
    )


def r_home() -> Path:
    """The R that will be used: R_HOME, else this environment's own, else the one on PATH."""
    stated, own = os.environ.get("R_HOME"), Path(sys.prefix) / "lib" / "R"
    if stated:
        if not (Path(stated) / "bin" / "R").exists():
            raise RSetupError(f"R_HOME is {stated!r}, where there is no R. Run: unset R_HOME")
        return Path(stated)
    if (own / "bin" / "R").exists():
        return own
    if shutil.which("R"):
        said = subprocess.run(["R", "RHOME"], capture_output=True, text=True, check=False)
        if said.returncode == 0 and said.stdout.strip():
            return Path(said.stdout.strip().splitlines()[-1])
    raise RSetupError(f"R was not found, and fitting needs it. Run: {install_r_command()}")


def explain_start_failure(error: BaseException) -> RSetupError:
    """Turn a failure to load rpy2 into the command that mends it."""
    pip = f"{sys.executable} -m pip install"
    if "undefined symbol" in str(error) or "symbol not found" in str(error).lower():
        return RSetupError(f"This rpy2 is too new for this R ({error}). Run: {pip} 'rpy2<3.6'")
    if isinstance(error, ModuleNotFoundError):
        command = "conda install -c conda-forge rpy2" if under_conda() else f"{pip} rpy2"
        return RSetupError(f"rpy2 is not installed, and fitting needs it. Run: {command}")
    return RSetupError(
        f"rpy2 could not start R ({error}). Run: {pip} --force-reinstall --no-cache-dir rpy2"
    )
