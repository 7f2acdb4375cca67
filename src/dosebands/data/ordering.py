"""The order of categories: as declared, by their codes or numbers, or by what their words mean."""

import math
import re
from typing import Any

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
_NUMBER = re.compile(r"(?:(?<![\w.])-)?\d+(?:\.\d+)?")


def natural_order(column: pd.Series) -> tuple[Any, ...] | None:
    """The column's categories from the lowest up, or None if nothing tells their order."""
    levels, codes = columns.plain_levels(column), columns.value_codes(column)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        declared = [columns.label(each) for each in column.dtype.categories]
        return tuple(sorted(levels, key=lambda level: declared.index(columns.label(level))))
    words = [columns.folded(level) for level in levels]
    numbers = list(map(_by_number, words))
    # A class for none at all goes before any that has a number.
    numbers = [
        (-math.inf, 0) if key is None and _by_word(word) == (0, 0) else key
        for key, word in zip(numbers, words)
    ]
    for keys in (numbers, list(map(_by_word, words)), [codes.get(each) for each in levels]):
        if None not in keys and len(set(keys)) == len(keys):
            return tuple(level for _, level in sorted(zip(keys, levels)))
    return None


def _by_number(words: str) -> Any:
    found = _NUMBER.search(words)
    side = (
        -1
        if re.match(r"<|≤|under|less|below|up to", words)
        else int(bool(re.match(r">|over|more|above", words)))
    )
    return found and (float(found[0]), side)


def _by_word(words: str) -> Any:
    steps = [_RANK[word] for word in re.findall(r"[a-z]+", words) if word in _RANK]
    further = ("very" in words.split()) * (1 if steps and steps[0] > 2 else -1)
    return (sum(steps) / len(steps), further) if steps else None
