"""Start R inside this process, unless the host already has."""

import atexit
import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dosebands.rbridge import locate

_PROFILE = "R_PROFILE_USER"


def start() -> tuple[Any, Any, bool]:
    """rpy2's `rinterface` and lock, and whether R is new and has yet to run the user's profile."""
    os.environ["R_HOME"] = str(locate.r_home())
    try:
        with _without_profile():
            from rpy2 import rinterface
            from rpy2.rinterface_lib import embedded, openrlib

            new = not embedded.isinitialized()
            if new:
                _initialise(rinterface, embedded)
    except Exception as error:
        raise locate.explain_start_failure(error) from error
    return rinterface, openrlib.rlock, new


def profile() -> str:
    """The profile that R itself would have read. It may say where the packages are."""
    usual = ".Rprofile" if os.path.isfile(".Rprofile") else "~/.Rprofile"
    return os.environ.get(_PROFILE, usual)


def _initialise(rinterface: Any, embedded: Any) -> None:
    embedded.set_initoptions(
        ("dosebands", "--quiet", "--no-save", "--no-restore", "--no-init-file")
    )
    with warnings.catch_warnings(), _stdout_to_stderr():
        warnings.simplefilter("ignore")  # rpy2 remarks that this is not the main thread
        rinterface.initr(interactive=False)
    atexit.register(shutil.rmtree, rinterface.baseenv["tempdir"]()[0], ignore_errors=True)


@contextmanager
def _without_profile() -> Iterator[None]:
    """rpy2 parses the output of a helper Rscript, and fails on whatever a profile prints."""
    kept = os.environ.get(_PROFILE)
    os.environ[_PROFILE] = os.devnull
    try:
        yield
    finally:
        del os.environ[_PROFILE]
        os.environ.update({} if kept is None else {_PROFILE: kept})


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep whatever R prints as it starts out of a table on standard output."""
    if sys.__stdout__ is None or sys.__stderr__ is None:
        yield
        return
    sys.__stdout__.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
