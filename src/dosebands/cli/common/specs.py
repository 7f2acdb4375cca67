"""Models and assignments, written on the command line as they are in Python. Nothing is eval'd."""

import ast
import importlib
import os
import sys
from typing import Any

from dosebands.errors import InputError, suggestion

_WORDS = {"none": None, "true": True, "false": False, "inf": float("inf")}
_PROTOCOLS = ("GpsModel", "OutcomeModel", "Assignment")


def build(text: str, family: str) -> Any:
    """The object that `text` names in `dosebands.<family>`, such as "Normal(mean=1, sd=0.5)"."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
        return _value(node if isinstance(node, ast.Call) else ast.Call(node, [], []), family)
    except InputError:
        raise
    except (SyntaxError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read {text!r} ({error}). Write it as in Python, in quotes, such as "
            '"Normal(mean=1, sd=0.5)" or "Bart(trees=200, quantiles=\'mean\')".'
        ) from error


def _value(node: ast.expr, family: str) -> Any:
    if isinstance(node, ast.Call):
        keywords = {str(each.arg): _value(each.value, family) for each in node.keywords}
        maker = _maker(ast.unparse(node.func).rpartition(".")[2], family)
        return maker(*(_value(each, family) for each in node.args), **keywords)
    if isinstance(node, (ast.List, ast.Tuple)):
        return tuple(_value(each, family) for each in node.elts)
    if isinstance(node, ast.Attribute):
        return _function(ast.unparse(node.value), node.attr)
    if isinstance(node, ast.Name):  # a shell has often eaten the quotes
        return _WORDS.get(node.id.lower(), node.id)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return -_value(node.operand, family)
    return ast.literal_eval(node)


def _maker(name: str, family: str) -> Any:
    module = importlib.import_module(f"dosebands.{family}")
    ours = {n: getattr(module, n) for n in module.__all__ if n not in _PROTOCOLS}
    if family == "gps" and name.lower() == "bart":
        return _maker(name, "outcome")
    for known, maker in ours.items():
        if known.lower() == name.replace("_", "").lower():
            return maker
    outside = _distribution(name) if family == "assignment" else _estimator(name)
    if outside is None:
        raise InputError(f"There is no {family} {name!r}. {suggestion(name, ours)}")
    return outside


def _distribution(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    return family if isinstance(family, (stats.rv_continuous, stats.rv_discrete)) else None


def _estimator(name: str) -> Any:
    try:
        from sklearn.utils import all_estimators
    except ImportError:
        return None
    return dict(all_estimators(type_filter="regressor")).get(name)


def _function(module: str, name: str) -> Any:
    """A user's own function, named as module.function, from the working folder."""
    sys.path.append(os.getcwd())
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"Cannot find {module}.{name} ({error}). Put {name} in {module}.py in this folder or, "
            "if it is a column's name, quote it."
        ) from error
