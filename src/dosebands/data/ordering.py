"""The order of categories: as declared, by their codes or numbers, or by what their words mean."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from dosebands.data import columns

# Words within a step rank alike.
_STEPS = (
    "none no never nil absent placebo control zero non nonsmoker vehicle",
    "minimal trace rarely rare former ex poor",
    "low lowest light mild slight small occasional occasionally sometimes little few fair",
    "medium mid middle moderate intermediate average standard regular often good",
    "high highest heavy severe large strong frequent frequently daily always marked current",
    "extreme maximal critical excellent",
)
_RANK = {word: step for step, words in enumerate(_STEPS) for word in words.split()}
# These rank how good a thing is, and the words of amount or severity may run the other way.
_OF_QUALITY = {"poor", "good", "excellent"}
_BESIDE_QUALITY = {"none", "fair", "medium", "middle", "moderate", "intermediate", "average"}
_NUMBER = re.compile(r"(?:(?<![\w.])-)?(?:\d+(?:\.\d+)?|(?<![\w.])\.\d+)")
_FRACTION_OR_EXPONENT = re.compile(r"\D*[\d.]+(/|e[-+]?)\d")
_THOUSANDS_MARK = re.compile(r"(?<=\d)[, '’](?=\d{3}\b)")
_THOUSANDS_DOT = re.compile(r"(?<=\d)(?<!\b0)\.(?=\d{3}\b)")
# What may stand around a range's numbers without changing their unit.
_RANGE_WORDS = re.compile(
    r"\b(under|less|fewer|below|up|to|over|more|above|than|or|and|at|least|most|between|from|"
    r"plus|older|younger|greater)\b|[^\w$€£¥]"
)
# "No response" and "Declined" are left out, as they are also grades of how a patient did.
_NON_ANSWER = re.compile(
    r"\b(not|cannot|unable|(do|does|did|ca|could)n.?t)\b.*\b(know|sure|say|tell|stated|applic|"
    r"answer|ascertain|ask|record|report|assess|evaluab|done|availab|remember)|\brefus|"
    r"\bdeclined? to|prefer not|\bno (answer|opinion|data|information)|"
    r"^(unknown|unsure|missing|n/?a|dk(/\w+)?)$"
)


def is_non_answer(level: Any) -> bool:
    return bool(_NON_ANSWER.search(columns.folded(level)))


def natural_order(column: pd.Series) -> tuple[Any, ...] | None:
    """The column's categories from the lowest up, or None unless their order is certain."""
    levels, codes = columns.plain_levels(column), columns.value_codes(column)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        declared = [columns.label(each) for each in column.dtype.categories]
        return tuple(sorted(levels, key=lambda level: declared.index(columns.label(level))))
    words = [_THOUSANDS_MARK.sub("", columns.folded(level)) for level in levels]
    for keys in (
        _by_numbers(words),
        _by_words(words),
        [codes.get(each) for each in levels],
    ):
        if None not in keys and len(set(keys)) == len(keys):
            return tuple(level for _, level in sorted(zip(keys, levels)))
    return None


def _by_numbers(labels: list[str]) -> list[Any]:
    """Each label's first number, if they count the same thing, or number the labels in turn."""
    keys = list(map(_by_number, labels))
    counted = sorted(filter(_by_number, labels), key=_by_number)
    firsts = sorted(key[0] for key in keys if key is not None)
    numbered = np.array_equal(np.diff(firsts), np.ones(len(labels) - 1)) and all(
        re.match(r"\(?\d+ ?[.:)=_-] ?[^\d\s]", each) for each in counted
    )
    if not numbered and not _is_one_scale(counted):
        return [None]
    # A class for none at all goes before any that has a number.
    return [
        (-math.inf, 0) if key is None and _by_word(each) == (0, 0) else key
        for key, each in zip(keys, labels)
    ]


def _is_one_scale(labels: list[str]) -> bool:
    """Whether labels, in the order of their first numbers, surely count in one unit.

    What is left of "1-2 hours" and "under 30 minutes" without their numbers tells that they do not.
    """
    units = list(map(_unit, labels))
    if len(set(units) - {""}) > 1 or any(map(_FRACTION_OR_EXPONENT.match, labels)):
        return False
    for place in range(1, len(labels)):
        before, after = (_NUMBER.findall(label) for label in labels[place - 1 : place + 1])
        # "25-34" follows on from "18-24 years", but "15" need not from "1 hour".
        if units[place - 1] and not units[place] and float(after[0]) > float(before[-1]) + 1:
            return False
    # If every dot could mark thousands, the order must be the same either way.
    undotted = [_THOUSANDS_DOT.sub("", label) for label in labels]
    has_decimals = any(re.search(r"\.\d", label) for label in undotted)
    return has_decimals or undotted == sorted(undotted, key=_by_number)


def _unit(label: str) -> str:
    words = _RANGE_WORDS.sub(" ", _NUMBER.sub(" ", label)).split()
    return " ".join(dict.fromkeys(each.rstrip("s") or each for each in words))


def _by_number(words: str) -> Any:
    number = _NUMBER.search(words)
    side = (
        -1
        if re.match(r"<|≤|under|less|below|up to", words)
        else int(bool(re.match(r">|over|more|above", words)))
    )
    return number and (float(number[0]), side)


def _by_words(labels: list[str]) -> list[Any]:
    """Each label's rank, unless they mix two scales, as "Good" and "Critical" do."""
    ranked = set(re.findall(r"[a-z]+", " ".join(labels))) & set(_RANK)
    if ranked & _OF_QUALITY and ranked - _OF_QUALITY - _BESIDE_QUALITY:
        return [None]
    return list(map(_by_word, labels))


def _by_word(words: str) -> Any:
    # "Not often" and "less than average" turn their word's rank around.
    if re.search(r"\b(not|less|more|below|above|almost|than)\b|\d", words) or is_non_answer(words):
        return None
    steps = [_RANK[word] for word in re.findall(r"[a-z]+", words) if word in _RANK]
    further = ("very" in words.split()) * (1 if steps and steps[0] > 2 else -1)
    return (sum(steps) / len(steps), further) if steps else None
