"""Overlap as a step of its own, before any model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils import checks
from dosebands.data import columns
from dosebands.data.reading import read_people
from dosebands.data.roles import learn_schema
from dosebands.data.scales import DOSE_SCALES
from dosebands.errors import InputError
from dosebands.fit.settings import as_names
from dosebands.gps.overlap import CLASSES, fit_overlap


def in_overlap(
    data: pd.DataFrame,
    dose: Any,
    covariates: Sequence[Any],
    *,
    classes: int = CLASSES,
    dose_scale: str | None = None,
    categorical: Sequence[Any] = (),
    missing: str = "error",
) -> pd.Series:
    """Whether each row lies in the common support, by causaldrf's `overlap_fun`.

    It sees no outcome. More dose `classes` make a stricter rule. With `missing="drop"`,
    incomplete rows count as outside.
    """
    checks.whole("classes", classes, least=3)
    checks.one_of("dose_scale", dose_scale, DOSE_SCALES)
    checks.one_of("missing", missing, ("error", "drop"))
    names = as_names(covariates)
    columns.require_columns(data, [dose, *names], "the data")
    schema, _ = learn_schema(data, None, dose, names, as_names(categorical), (), dose_scale)
    if schema.dose.levels is not None or len(data) < 3 * classes:
        raise InputError(f"Overlap needs a numeric dose and at least {3 * classes} rows.")
    rows, kept = read_people(schema, data, missing, None)
    inside = np.zeros(len(data), dtype=bool)
    inside[kept] = fit_overlap(rows, classes).contains(rows)
    return pd.Series(inside, data.index, name="in_overlap")
