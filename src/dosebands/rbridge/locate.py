"""Where R and our R scripts are, and what to run when something is missing. Starts no R."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from dosebands._utils.extras import install_command, under_conda
from dosebands.errors import RSetupError

PACKAGES = ("dbarts", "flexmix", "causaldrf", "quantreg", "nnet", "glmnet")


def scripts() -> Path:
    """The R scripts: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    shipped = package / "r_scripts"
    return shipped if shipped.is_dir() else package.parents[1] / "r_scripts"


def bridged_scripts() -> list[Path]:
    """The files whose functions `rbridge.call` can reach."""
    return sorted(scripts().glob("engine/*.R"))


def install_r_command() -> str:
    if sys.platform == "win32":
        return "wsl --install, and then install dosebands inside WSL (Windows itself is untested)"
    if under_conda():
        return "conda install -c conda-forge r-base"
    if sys.platform == "darwin":
        return "brew install r"
    return "sudo dnf install R" if shutil.which("dnf") else "sudo apt-get install r-base-dev"


def missing_packages(names: Sequence[str]) -> RSetupError:
    remedy = hidden_r() or "Run: dosebands doctor --install"
    return RSetupError(f"R lacks {', '.join(names)}, or cannot load it. {remedy}")


def _own_r() -> Path:
    return Path(sys.prefix) / "lib" / "R"


def hidden_r() -> str:
    """Advice if R_HOME names another R than conda's own, or else ''. That breaks in many ways."""
    stated, own = os.environ.get("R_HOME"), _own_r()
    if stated and under_conda() and own.is_dir() and own.resolve() != Path(stated).resolve():
        return f"R_HOME hides this environment's own R in {own}. Run: unset R_HOME"
    return ""


def r_home() -> Path:
    """The R that will be used: R_HOME, else this environment's own, else the one on PATH."""
    stated, own = os.environ.get("R_HOME"), _own_r()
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


def r_version() -> tuple[int, ...]:
    """Read from R's own files, or () if they do not say."""
    try:
        text = (r_home() / "library" / "base" / "DESCRIPTION").read_text(errors="replace")
    except (OSError, RSetupError):
        return ()
    version = re.search(r"^Version: (\d+)\.(\d+)", text, re.MULTILINE)
    return tuple(map(int, version.groups())) if version else ()


def rpy2_remedy(version: tuple[int, ...]) -> str:
    """rpy2 3.6 is three packages, whose files would be left over a 3.5 and break it."""
    if under_conda():
        return "conda install -c conda-forge --force-reinstall rpy2 r-base"
    wanted = "'rpy2>=3.6.7'" if version >= (4, 5) else "'rpy2<3.6'" if version else "rpy2"
    remove = f"{sys.executable} -m pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects"
    return f"{remove} && {install_command(wanted, '--no-cache-dir')}"


def explain_start_failure(
    error: BaseException, version: tuple[int, ...] | None = None
) -> RSetupError:
    """Turn a failure to load rpy2 into the command that mends it, for this `version` of R."""
    version, said = r_version() if version is None else version, str(error)
    if sys.platform == "win32":
        return RSetupError(f"rpy2 could not start R ({said}). Run: {install_r_command()}")
    if isinstance(error, ModuleNotFoundError) and re.search(r"'rpy2'|\brpy2 halted", said):
        wanted = "'rpy2<3.6'" if () < version < (4, 5) and not under_conda() else "rpy2"
        return RSetupError(
            f"rpy2 is not installed, and fitting needs it. Run: {install_command(wanted)}"
        )
    if hidden := hidden_r():
        return RSetupError(f"rpy2 could not start R ({said}). {hidden}")
    if "cannot open shared object" in said or "Library not loaded" in said:
        name = "DYLD_LIBRARY_PATH" if sys.platform == "darwin" else "LD_LIBRARY_PATH"
        return RSetupError(
            f"R's libraries are not on the library path ({said}), which must be set before Python "
            f'starts. Run: export {name}="$({sys.executable} -m rpy2.situation '
            f'LD_LIBRARY_PATH):${name}"'
        )
    cause = "rpy2 could not start R"
    if "undefined symbol" in said or "symbol not found" in said.lower():
        age = "too old for" if version >= (4, 6) else "too new for" if () < version < (4, 5) else ""
        cause = f"This rpy2 is {age or 'not built for'} this R"
    elif "_rinterface_cffi" in said:
        cause = "rpy2 is installed, but its compiled link to R is missing or from another version"
    return RSetupError(f"{cause} ({said}). Run: {rpy2_remedy(version)}")
