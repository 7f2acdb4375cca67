"""Files that record their columns' types, labels and value labels."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from dosebands.data.columns import label
from dosebands.errors import InputError, listing, warn
from dosebands.tables.cells import tidy
from dosebands.tables.delimited import find_encoding


@dataclass(frozen=True, eq=False)
class Labelled:
    """`frame` holds codes. `values` has, by column, the label of each code."""

    frame: pd.DataFrame
    labels: Mapping[str, str | None] = field(default_factory=dict)
    values: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    title: str | None = None

    def recoded(self, encoding: str | None) -> "Labelled":
        """For a file that names no code page, and whose bytes were read as Latin-1."""
        frame, texts = self.frame.copy(), _text_columns(self.frame)
        words = [*frame.columns, *self.labels.values(), self.title]
        words += [each for values in self.values.values() for each in values.values()]
        words += [each for j in texts for each in frame.iloc[:, j].unique()]
        joined = "\n".join(each for each in words if isinstance(each, str)).encode("latin-1")
        code = encoding or find_encoding(joined)

        def again(text: Any) -> Any:
            try:
                return text.encode("latin-1").decode(code) if isinstance(text, str) else text
            except (UnicodeError, LookupError) as error:
                raise InputError(
                    f"its text is not {code}. Name its code page with encoding=."
                ) from error

        for j in texts:
            frame.isetitem(j, frame.iloc[:, j].map(again))
        return replace(
            self,
            frame=frame.rename(columns=again),
            labels={again(name): again(words) for name, words in self.labels.items()},
            values={again(n): {c: again(w) for c, w in v.items()} for n, v in self.values.items()},
            title=again(self.title),
        )

    def shown(self) -> pd.DataFrame:
        """Columns whose every value has a label become categories, in the order of their codes."""
        frame, codes = self.frame.copy(deep=False), {}
        for j in _text_columns(frame):
            frame.isetitem(j, frame.iloc[:, j].astype(object).map(_tidied).astype(object))
        for name, values in self.values.items():
            if frame.columns.tolist().count(name) == 1 and (words := _distinct(values)):
                frame[name] = _with_labels(frame[name], words)
                codes[name] = {text: code for code, text in words.items()}
        labels = {name: tidy(text) for name, text in self.labels.items() if text and tidy(text)}
        attributes = {"labels": labels, "title": tidy(self.title or ""), "codes": codes}
        frame.attrs = {key: value for key, value in attributes.items() if value}
        return frame


def _text_columns(frame: pd.DataFrame) -> list[int]:
    return [j for j, kind in enumerate(frame.dtypes) if str(kind) in ("object", "str", "string")]


def _tidied(cell: Any) -> Any:
    return (tidy(cell) or None) if isinstance(cell, str) else cell


def _distinct(values: Mapping[Any, str]) -> dict[Any, str]:
    """In order of code. Codes that share a label stay apart."""
    words = {c: tidy(text) or label(c) for c, text in values.items() if c == c and text is not None}
    shared, order = Counter(words.values()), sorted(words, key=lambda c: (isinstance(c, str), c))
    return {c: f"{words[c]} ({label(c)})" if shared[words[c]] > 1 else words[c] for c in order}


def _with_labels(column: pd.Series, words: dict[Any, str]) -> Any:
    present = set(column.dropna().unique().tolist())
    labelled = [code for code in words if code in present]
    if labelled and len(labelled) == len(present):
        return pd.Categorical(column.map(words), [words[code] for code in labelled], ordered=True)
    if labelled:
        warn(
            f"Only some values of {column.name!r} have labels "
            f"({listing(f'{label(code)} = {words[code]}' for code in labelled)}), so it was read "
            "as its codes. If those mean missing, blank them. If all are categories, name it in "
            "categorical=."
        )
    return column
