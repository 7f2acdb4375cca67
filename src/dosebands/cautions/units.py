"""Signs that a column's values are in several units."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import comb

from dosebands._utils.arrays import Array
from dosebands.cautions.study import CHANCE, GLANCED, Study
from dosebands.data import columns
from dosebands.errors import listing
from dosebands.finding import Finding

# Units of mass, amount, volume, length, time, temperature and pressure, and their ratios.
_ONE_UNIT = (
    r"(?:[kdcmµμunp]|mc)?(?:g|gm|mol|l|m|eq|iu|u|pa|gy|cal|j)|lbs?|oz|in|ft|°[cfk]|mmhg|%|"
    r"(?:milli|centi|micro|kilo)?(?:gram|litre|liter|metre|meter)s?|pounds?|ounces?|inch(?:es)?|"
    r"feet|celsius|fahrenheit|(?:sec(?:ond)?|min(?:ute)?|hour|hr|day|week|wk|month|mo|year|yr)s?"
)
_COUNTED = r"cells?|copies|units?|x? ?10[\^e*]\d+"
_UNIT = re.compile(
    rf"(?![mu]$)(?:{_ONE_UNIT}|{_COUNTED})(?: ?(?:/|per) ?\d*(?:{_ONE_UNIT}|h|d|m2|mm3))*"
)
_NAMES_UNITS = re.compile(r"unit|uom|currency|(orres|stres|dos)u$")
# These limits are judgements. Units differ by half or more, and categories seldom by ten times.
_MOST_UNITS, _LEAST_FACTOR, _TENFOLD = 6, 1.5, 10


def mixed_units(study: Study) -> Iterator[Finding]:
    """A column of a few words, between which some measure differs by a factor.

    There are three signs of units: the words or the column's name, a tenfold factor, and values
    that do not even overlap. Two are needed, unless every word is a known unit.
    """
    measures = study.numbers()
    main = [name for name in measures if name not in study.schema.names]
    for column in study.without_role():
        is_named = bool(_NAMES_UNITS.search(str(column.name).lower()))
        if pd.api.types.is_numeric_dtype(column) and not is_named:
            continue
        unit = column[:GLANCED].astype(str).where(column[:GLANCED].notna().to_numpy())
        if not 2 <= unit.nunique() <= _MOST_UNITS:
            continue
        words = list(dict.fromkeys(map(columns.folded, unit.dropna().unique())))
        if len(words) < 2:
            continue
        are_units = all(map(_UNIT.fullmatch, words)) or set(words) == {"c", "f"}
        suggests_units = is_named or any(map(_UNIT.fullmatch, words))
        for name in measures if are_units else main:
            factor, are_apart = _between_units(measures[name][:GLANCED], unit.to_numpy())
            signs = sum([suggests_units, factor > _TENFOLD, are_apart])
            if (are_units and factor > _LEAST_FACTOR) or signs >= 2:
                yield Finding(
                    f"{column.name!r} {'holds' if are_units else 'may hold'} several units, "
                    f"{listing(words)}, and {name!r} differs between them.",
                    "Values in different units are then averaged.",
                    "Convert them all to one unit.",
                    serious=are_units,
                )
                return


def _between_units(values: Array, unit: Array) -> tuple[float, bool]:
    """The largest ratio of two units' medians, and whether their values vary and lie apart."""
    sizes = pd.Series(np.abs(values)).groupby(unit).agg(["median", "min", "max", "count"]).dropna()
    sizes = sizes.sort_values("median")
    if len(sizes) < 2 or sizes["median"].iloc[0] == 0:
        return 1.0, False
    small, large = sizes.iloc[0], sizes.iloc[-1]
    # A trial's arms have one dose each, and classes that were cut from a measure touch.
    vary = small["min"] < small["max"] and large["min"] < large["max"]
    # Of the ways to share out the two units' rows, one leaves the first's all below the second's.
    by_chance = (
        len(sizes) * (len(sizes) - 1) / comb(small["count"] + large["count"], small["count"])
    )
    are_apart = vary and by_chance < CHANCE and large["min"] > _LEAST_FACTOR * small["max"]
    return large["median"] / small["median"], are_apart
