"""Fitted objects to JSON and arrays, and back. Only registered classes are ever built."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array
from dosebands.errors import InputError
from dosebands.stored import CLASSES, TAGS, current

_NUMBER = (int, float)
_PLAIN: dict[Any, Any] = {
    int: _NUMBER,
    float: _NUMBER,
    bool: _NUMBER,
    str: str,
    dict: dict,
    NoneType: NoneType,
    tuple: (tuple, np.ndarray),
    np.ndarray: (tuple, np.ndarray),
    pd.DataFrame: pd.DataFrame,
}


def encode(value: Any, arrays: list[Array], place: str = "model") -> Any:
    """Plain JSON. Arrays are added to `arrays`, and stand in the JSON by their number."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else {"float": repr(value)}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, (tuple, list, np.ndarray)):
        return [encode(item, arrays, place) for item in value]
    if isinstance(value, Mapping):
        return {"dict": encode(list(value.items()), arrays, place)}
    if isinstance(value, pd.DataFrame):
        return {"frame": encode({n: c.to_numpy() for n, c in value.items()}, arrays, place)}
    if type(value) in TAGS:
        inner = {f.name: encode(getattr(value, f.name), arrays, f.name) for f in fields(value)}
        return {"type": TAGS[type(value)], "fields": inner}
    if hasattr(value, "dist") and _family(value.dist.name).__class__ is value.dist.__class__:
        return {"scipy": encode([value.dist.name, value.args, value.kwds], arrays, place)}
    raise InputError(
        f"This model cannot be saved: its {place!r} is your own code or object "
        f"({getattr(value, '__name__', type(value).__name__)}), and a model file holds only "
        "numbers. Use the built-in models, with features written as text such as 'age^2'; or "
        "keep the model with pickle or joblib.dump, for your own trusted use."
    )


def decode(value: Any, array: Callable[[int], Array]) -> Any:
    if isinstance(value, list):
        return tuple(decode(item, array) for item in value)
    if not isinstance(value, dict):
        return value
    if "type" in value:
        if value["type"] not in CLASSES:
            raise InputError(
                f"it holds a part, {value['type']!r}, that is not known here. If the part is your "
                "own, import its module first. Otherwise upgrade dosebands, or the file is damaged."
            )
        inner = {name: decode(item, array) for name, item in value["fields"].items()}
        made = CLASSES[value["type"]]
        return made(**_checked(made, current(made, inner)))
    ((kind, item),) = value.items()
    readers: dict[str, Callable[[Any], Any]] = {
        "float": float,
        "array": array,
        "dict": dict,
        "frame": lambda columns: pd.DataFrame({n: _column(c) for n, c in columns.items()}),
        "scipy": lambda saved: _family(saved[0])(*saved[1], **saved[2]),
    }
    return readers[kind](decode(item, array))


def _checked(made: Any, inner: dict[str, Any]) -> dict[str, Any]:
    """A field of the wrong kind would otherwise fail far from here, and later."""
    for each in fields(made) if is_dataclass(made) else ():
        union = get_origin(each.type) in (Union, UnionType)
        kinds = [get_origin(one) or one for one in (get_args(each.type) if union else [each.type])]
        allowed: Any = tuple(_PLAIN.get(kind, object) for kind in kinds)
        if each.name in inner and not isinstance(inner[each.name], allowed):
            raise TypeError(f"{each.name!r} cannot be {type(inner[each.name]).__name__}")
    return inner


def _column(values: Any) -> Any:
    return list(values) if isinstance(values, tuple) else values


def _family(name: Any) -> Any:
    from scipy import stats

    family = getattr(stats, str(name), None)
    return family if isinstance(family, (stats.rv_continuous, stats.rv_discrete)) else None
