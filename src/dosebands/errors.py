"""The errors and warnings that dosebands raises."""

import difflib
import errno
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar(
    "warnings", default=None
)


class DoseBandsError(Exception):
    """Base of every error that dosebands raises on purpose."""


class InputError(DoseBandsError, ValueError):
    """The data, a file or a setting cannot be used. The message says how to mend it."""


class NotFittedError(DoseBandsError, RuntimeError):
    """The model was asked for something that needs `fit` first."""


class RError(DoseBandsError, RuntimeError):
    """R failed while fitting."""


class RSetupError(RError):
    """R, rpy2 or an R package is missing or does not suit the others."""


class DoseBandsWarning(UserWarning):
    """A finding that bears on the result."""


class RWarning(DoseBandsWarning):
    """A warning that R gave."""


def warn(message: str, category: type[Warning] = DoseBandsWarning) -> None:
    """Warn, pointing at the caller's own line rather than at ours."""
    if (collected := _collected.get()) is not None:
        return collected.append((message, category))
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Gather what this thread would `warn` of. The warnings module's own way mixes threads up."""
    collected: list[tuple[str, type[Warning]]] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Quote values for a message, cutting a long list short."""
    shown = [repr(value) if isinstance(value, str) else str(value) for value in values]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower = {str(each).lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), list(by_lower), n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from {listing(by_lower.values(), 15)}."


def exhausted(error: BaseException) -> str | None:
    """In words, if memory or disk space ran out, which is no fault of a file."""
    if isinstance(error, MemoryError) or re.search("cannot allocate|memory exh", str(error)):
        return "memory ran out. Close other programs, keep fewer columns, or use a larger machine."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        return f"{error.strerror}. Free some disk space, also in {tempfile.gettempdir()}."
    return None
