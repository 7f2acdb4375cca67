"""A fit's settings as an R list. Only numbers and our own words go into it."""

from typing import Any

import numpy as np

from dosebands.data import for_r
from dosebands.data.narrowing import MOST_KEPT
from dosebands.fit.fitted import FoldedSample
from dosebands.fit.seeds import seed_for
from dosebands.gps import stack
from dosebands.gps.base import is_guarded, is_shared
from dosebands.gps.expected import levelled_columns
from dosebands.gps.suiting import suited_to
from dosebands.inference.links import LOG
from dosebands.population.modifiers import candidates
from dosebands.population.study import Study
from dosebands.population.surface import MOST_AVERAGED
from dosebands.predict.confidence import mean_link
from dosebands.predict.result import Result
from dosebands.queries.choice import Choice
from dosebands.queries.dose_tests import p_values
from dosebands.smooth.wide import is_wide, single_columns


def source(results: list[Result], data: FoldedSample, more: dict[str, Any]) -> str:
    fit, rows = results[0].fit, results[0].rows
    settings, schema, folds = fit.settings, fit.schema, range(data.folds)
    gps = suited_to(settings.gps, data.design_rows())[0]
    study = Study(fit)
    values = {
        "level": settings.confidence_level,
        "side": settings.side,
        "dose_scale": settings.dose_scale or "none",
        "dose_classes": len(schema.dose.levels or ()),
        "outcome_scale": settings.outcome_scale or "none",
        "outcome_bounds": fit.bounds,
        **schema.outcome_type.for_r(),
        "clusters": fit.counts.get("clusters", np.inf),
        "not_negative": mean_link(fit) is LOG,
        "study_figures": study_figures(results),
        "regression_link": study.link.name,
        "rows": fit.counts["rows"],
        "wide": is_wide(rows),
        "narrows": schema.narrowing is not None,
        "single_columns": single_columns(schema),
        "kept_columns": MOST_KEPT,
        "levelled_columns": levelled_columns(data.design_rows())[:, 0] + 1,
        "protects": schema.expected_dose is not None,
        "stack": stack.for_r(),
        "dose_range": fit.dose_range,
        "modifier_columns": [
            1 + j for j in candidates(study.rows[study.weight > 0][:MOST_AVERAGED])
        ],
        "person_time_column": next(
            (
                1 + j
                for j, (source, _) in enumerate(schema.encoded)
                if schema.names[source] == schema.person_time
            ),
            0,
        ),
        "survey": settings.weights is not None,
        **{name: value for each in results for name, value in each.query.for_r().items()},
        "trim": fit.plan.trim,
        "doses": rows.given[0] if rows.grid else None,
        "outcome_seeds": [seed_for(settings.random_state, "outcome", fold) for fold in folds],
        "gps_seeds": [seed_for(settings.random_state, "gps", fold) for fold in folds],
        "covariate_terms": for_r.terms(schema, None, with_dose=False),
        "outcome_model": for_r.told(settings.outcome_model, schema),
        "trial": for_r.told(settings.outcome_model.trial(), schema),
        "has_units": fit.learners[0].model.has_units,
        "gps": for_r.told(gps, schema),
        "one_gps": is_shared(gps),
        "guard": is_guarded(settings.gps),
        "assignment": for_r.told(settings.assignment, schema),
        **more,
    }
    versions = ", ".join(f"{name} {version}" for name, version in fit.versions.items())
    lines = ",\n".join(f"  {name} = {_r(value)}" for name, value in values.items())
    made = "".join(letter for letter in versions if letter.isascii() and letter.isprintable())
    return f"# Read by reference.R. Made with {made}.\nlist(\n{lines}\n)\n"


def study_figures(results: list[Result]) -> list[float]:
    """The p-values, and the value of any rule. The twin only compares its own with these."""
    rules = [each.query.evaluation for each in results if isinstance(each.query, Choice)]
    values = [figure for each in rules if each for figure in (*each.estimates, *each.errors)]
    return [*p_values(results[0].fit), *values]


def _r(value: Any) -> str:
    if value is None or isinstance(value, (bool, np.bool_)):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, str):
        if not (value.isascii() and value.isidentifier()):
            raise ValueError(f"{value!r} is not one of our own words")
        return f'"{value}"'
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_r(item)}' for name, item in value.items())})"
    if isinstance(value, (list, tuple, np.ndarray)):
        nested = any(isinstance(item, np.ndarray) for item in value)
        return f"{'list' if nested else 'c'}({', '.join(map(_r, value))})"
    return f"{float(value):.17g}".replace("inf", "Inf").replace("nan", "NA")
