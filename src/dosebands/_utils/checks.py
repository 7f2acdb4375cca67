"""Checks of single settings."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from dosebands.errors import InputError, listing


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def one_of(name: str, value: Any, allowed: Sequence[Any]) -> None:
    if not any(isinstance(value, type(each)) and value == each for each in allowed):
        raise InputError(f"{name} must be one of {listing(allowed)}, not {value!r}.")


def whole(name: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def number(name: str, value: Any, least: float = -math.inf) -> None:
    if not _is_number(value) or math.isinf(value) or value < least:
        floor = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} must be a finite number{floor}, not {value!r}.")


def positive(name: str, value: Any) -> None:
    if not _is_number(value) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")


def share(name: str, value: Any) -> None:
    if not _is_number(value) or not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.9, not {value!r}.")


def span(name: str, low: Any, high: Any) -> None:
    if not (_is_number(low) and _is_number(high) and low < high):
        raise InputError(f"{name} needs two numbers, the smaller first, not {low!r} and {high!r}.")


def function(name: str, value: Any, signature: str) -> None:
    if not callable(value):
        raise InputError(f"{name} must be a function, {signature}, not {type(value).__name__}.")
