"""A user's own imputations, stacked in one table as mice, Stata and SPSS write them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebands.data import columns
from dosebands.data.imputations import Imputations
from dosebands.data.reading import Sample
from dosebands.errors import InputError, listing, warn

# What mice and Stata add to say which row is which, and whether it was incomplete.
_ROW_NUMBERS, _MARKS = (".id", "_mi_id"), ("_mi_miss",)


@dataclass(frozen=True, eq=False)
class StackedCopies:
    """`incomplete` is the study once, blank wherever the `copies` imputed a value."""

    incomplete: pd.DataFrame
    copies: list[pd.DataFrame]

    @classmethod
    def of(cls, frame: pd.DataFrame, name: Any, observed: list[Any]) -> "StackedCopies":
        """`observed` names the outcome and the dose, by which rows are known to match."""
        columns.require_columns(frame, [name, *observed], "the data")
        if frame[name].isna().any():
            raise InputError(f"imputations={name!r} is missing in some rows. Number every copy.")
        key = next((each for each in _ROW_NUMBERS if each in frame.columns), None)
        parts = dict(list(frame.groupby(name, sort=True, observed=True)))
        original = parts.pop(next(iter(parts))) if _starts_with_original(parts) else None
        if len(parts) < 2:
            raise InputError(
                f"imputations={name!r} numbers {len(parts)} imputed copies, and pooling needs at "
                'least two. Stack them all, or use missing="multiple" on the incomplete data.'
            )
        first = next(iter(parts.values())) if original is None else original
        extra = [each for each in (name, *_ROW_NUMBERS, *_MARKS) if each in frame.columns]
        copies = [
            _aligned(part, first, key, number).drop(columns=extra) for number, part in parts.items()
        ]
        first = first.drop(columns=extra)
        varies = np.any([_differs(each, copies[0]) for each in copies], axis=0)
        changed = np.any([_differs(each, first) for each in copies], axis=0)
        if original is not None:
            _refuse_changes(first, changed & first.notna().to_numpy())
        else:
            _refuse_changes(
                first[observed], _mostly(varies[:, first.columns.get_indexer(observed)])
            )
        for each in observed:
            if changed[:, first.columns.get_loc(each)].any():
                warn(
                    f"The imputed values of {each!r} are not used: only covariates are taken "
                    "from the copies (von Hippel 2007). Those rows count as missing it."
                )
        incomplete = first.mask(changed)
        incomplete.attrs = dict(frame.attrs)
        return cls(incomplete, copies)

    def imputations(self, sample: Sample) -> Imputations:
        covariates = sample.rows.schema.covariates
        row, column = np.nonzero(np.isnan(sample.rows.values))
        position, values = sample.position[row], np.empty((len(self.copies), len(row)))
        for number in np.unique(column):
            covariate, own = covariates[number], column == number
            for each, copy in zip(values, self.copies):
                each[own] = covariate.read(copy[covariate.name].iloc[position[own]])
            if not np.isfinite(values[:, own]).all():
                raise InputError(
                    f"The covariate {covariate.name!r} is still missing in the imputed copies. "
                    "Impute it too, or leave it out."
                )
        return Imputations(position, column, values, len(values))


def _starts_with_original(parts: dict[Any, pd.DataFrame]) -> bool:
    """The original has more missing values than the copy after it."""
    if len(parts) < 2:
        return False
    first, second = list(parts.values())[:2]
    return bool(first.isna().sum().sum() > second.isna().sum().sum())


def _aligned(part: pd.DataFrame, first: pd.DataFrame, key: Any, number: Any) -> pd.DataFrame:
    """A copy in the first's order. One that holds only the incomplete rows gains the others."""
    if key is not None and part[key].is_unique and first[key].is_unique:
        place = pd.Index(part[key]).get_indexer(first[key])
        if (place >= 0).sum() == len(part):
            place = np.where(place >= 0, place, len(part) + np.arange(len(first)))
            return pd.concat([part, first]).iloc[place].set_axis(first.index)
    if key is not None or len(part) != len(first):
        raise InputError(
            f"Copy {columns.label(number)} has {len(part):,} rows, which are not the first "
            f"copy's {len(first):,}. Every copy must hold the same people. Write them out again."
        )
    return part.set_axis(first.index)


def _differs(one: pd.DataFrame, other: pd.DataFrame) -> Any:
    values = [each.astype(object).where(each.notna(), None).to_numpy() for each in (one, other)]
    return values[0] != values[1]


def _mostly(differs: Any) -> Any:
    """Without an original, a column that differs in most rows was shuffled, not imputed."""
    return differs & (differs.mean(axis=0) > 0.5)


def _refuse_changes(frame: pd.DataFrame, changed: Any) -> None:
    if changed.any():
        raise InputError(
            f"The copies differ in observed values of {listing(frame.columns[changed.any(axis=0)])}"
            f", first in row {frame.index[changed.any(axis=1)][0]}. Sort each copy in the same "
            "order of people, and check that the column numbers imputations of one study."
        )
