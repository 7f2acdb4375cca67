"""The `dosebands` command: one file each, which imports the library only once it runs."""

import importlib
import multiprocessing
import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from dosebands.cli.common.output import say, worded
from dosebands.errors import DoseBandsError, DoseBandsWarning, InputError, RSetupError
from dosebands.version import __version__

_EXIT_CODES = ((InputError, 2), (RSetupError, 3), (Exception, 1))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="dosebands")
def dosebands() -> None:
    """What would happen to this person at each dose? Prediction bands from observational data.

    Tables go to standard output unless --out is given; all else goes to standard error.
    Exit codes: 0 done, 1 failed, 2 bad input, 3 R not set up, 130 interrupted.
    """


for _module in pkgutil.iter_modules(__path__):
    if not _module.ispkg:
        dosebands.add_command(importlib.import_module(f"{__name__}.{_module.name}").command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. DOSEBANDS_DEBUG=1 lets tracebacks through."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    with warnings.catch_warnings():
        warnings.simplefilter("default", DoseBandsWarning)
        warnings.showwarning = _show_warning
        try:
            return dosebands.main(arguments, "dosebands", standalone_mode=False) or 0
        except click.ClickException as error:
            error.show()
            return error.exit_code
        except click.Abort:
            say("Interrupted.")
            return 130
        except Exception as error:
            if os.environ.get("DOSEBANDS_DEBUG"):
                raise
            say(f"Error: {_explained(error)}")
            return next(code for kind, code in _EXIT_CODES if isinstance(error, kind))


def run() -> None:
    """The installed command."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    # After Ctrl-C a helper's locks are cleared up by joblib's tracker, which would remark on it.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    code = main()
    if code == 130:
        # A sampler may still be running beside us, and Python would wait for it on the way out.
        for child in multiprocessing.active_children():
            child.terminate()
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"Warning: {worded(str(message))}")


def _explained(error: Exception) -> str:
    if isinstance(error, (DoseBandsError, OSError)):
        return worded(str(error))
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, people or doses at a time."
    return f"{type(error).__name__}: {error}. Set DOSEBANDS_DEBUG=1 to see where it happened."
