"""External validation, as the TRIPOD statement asks for it (Collins et al. 2015)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, effective_size
from dosebands._utils.wording import with_limits
from dosebands.data.columns import label
from dosebands.data.reading import Sample, refuse_incomplete
from dosebands.diagnose.evaluation import levels_of
from dosebands.errors import InputError
from dosebands.finding import Finding
from dosebands.fit.fitted import Fit
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import Glm
from dosebands.inference.links import IDENTITY, LOGIT
from dosebands.outcome.updating import censoring_weights
from dosebands.predict.estimands import estimand, observed_value
from dosebands.predict.predictions import predict_all
from dosebands.queries.band import Band, width
from dosebands.transport.site import other_units, read_site, site_schema, site_settings

LEVEL = 0.95
# Three figures decide the verdict, so each is tested at a third of the error rate.
_JOINT_LEVEL = 1 - (1 - LEVEL) / 3
# A validation needs this many events, or rows, to vouch for a model (Vergouwe et al. 2005).
ENOUGH = 100
_LEAST_ROWS, _GROUPS = 10, 5


@dataclass(frozen=True, eq=False, repr=False)
class ValidationTables:
    """The fields of `Validation`, which describes them."""

    findings: tuple[Finding, ...]
    performance: pd.DataFrame
    coverage: pd.DataFrame
    calibration: pd.DataFrame
    differences: pd.DataFrame
    information: int
    quantity: str


def validate(
    fit: Fit, frame: pd.DataFrame, design: dict[str, Any], missing: str
) -> ValidationTables:
    schema = site_schema(fit.schema, site_settings(fit, frame, design))
    everybody = read_site(fit, schema, frame, missing)
    if missing == "multiple":
        refuse_incomplete(everybody.rows, frame.index[everybody.position], "the site's rows")
    if everybody.known.sum() < _LEAST_ROWS or everybody.entry is not None:
        raise InputError(
            f"A validation needs at least {_LEAST_ROWS} rows with a known outcome, followed from "
            "time 0. Gather more or, with late entry, use evaluate or recalibrate."
        )
    sample, event = everybody[everybody.known], schema.outcome_type.usual_event()
    weight = (everybody.rows.weight * censoring_weights(everybody))[everybody.known]
    y = observed_value(sample, event)
    folds = fit.distributions(sample.rows)
    predicted = np.mean([estimand(fit, each, event)[0, :, 0] for each in folds], axis=0)
    coverage, overall = _coverage(fit, sample, weight, frame)
    figures = {"coverage": overall, **_performance(sample, weight, y, predicted, event is not None)}
    ideal = {"coverage": fit.settings.confidence_level, "calibration in the large": 0.0}
    ideal["calibration slope"] = 1.0
    performance = pd.DataFrame({name: _limits(each) for name, each in figures.items()}).T
    performance.loc["coverage", ["lower", "upper"]] = coverage.loc[0, ["lower", "upper"]].tolist()
    misses = [
        _miss(name, performance.loc[name], value)
        for name, value in ideal.items()
        if _excludes(figures[name], value, only_below=name == "coverage")
    ]
    words = schema.label(schema.outcome)
    return ValidationTables(
        findings=(*other_units(fit, everybody), *misses),
        performance=performance.assign(ideal=pd.Series(ideal)).rename_axis("measure"),
        coverage=coverage,
        calibration=_by_prediction(sample, weight, y, predicted),
        differences=_differences(fit, everybody),
        information=len(y) if event is None else int(min(y.sum(), (1 - y).sum())),
        quantity=words
        if event is None
        else f"risk of {schema.outcome_type.event_words(event, schema)}",
    )


def _limits(estimates: Estimates) -> dict[str, float]:
    figures = estimates.interval(LEVEL)
    return {name: float(figures[name][0]) for name in ("estimate", "lower", "upper")}


def _excludes(estimates: Estimates, value: float, only_below: bool) -> bool:
    lower, upper = estimates.limits(estimates.critical_value(_JOINT_LEVEL))
    return bool(upper[0] < value or lower[0] > value and not only_below)


def _miss(name: str, figures: pd.Series, ideal: float) -> Finding:
    estimate, lower, upper = figures[["estimate", "lower", "upper"]]
    return Finding(
        f"The {name} is {with_limits(estimate, lower, upper)} here, and should be {ideal:g}.",
        "The model's answers are off at this site.",
        "Recalibrate it on these rows, with recalibrate.",
    )


def _coverage(
    fit: Fit, sample: Sample, weight: Array, frame: pd.DataFrame
) -> tuple[pd.DataFrame, Estimates]:
    """Among the answered, with Wilson's interval on the effective number of rows."""
    bands = predict_all(fit, sample.rows, Band(), fit.settings.n_jobs)
    covered = 1.0 * ((bands.lower <= sample.y) & (sample.y <= bands.upper))[:, None]
    given, design = ~bands.unbounded, sample.rows.sampling_design
    cells = [("all", "all", np.ones(len(sample), dtype=bool))]
    for name in (fit.schema.dose.name, *fit.settings.groups):
        cells += [(name, *each) for each in levels_of(frame[name].iloc[sample.position], 3)]
    lines = []
    for name, level, inside in cells:
        share = Estimates.of_means(covered, weight * (inside & given), design)
        p, z = float(share.values[0]), float(share.critical_value(LEVEL))
        n = float(effective_size(weight * (inside & given))) or np.nan
        n = min(n, p * (1 - p) / share.se[0] ** 2) if 0 < p < 1 and share.se[0] > 0 else n
        middle, half = p + z**2 / (2 * n), z * np.sqrt(max(p * (1 - p), 0) / n + (z / n) ** 2 / 4)
        widths = pd.Series(width(bands, fit.settings.side)[inside & given], dtype=float)
        lines.append(
            {
                "by": name,
                "level": level,
                "rows": int(inside.sum()),
                "answered": weight @ (inside & given) / (weight @ inside or np.nan),
                "coverage": p,
                "lower": (middle - half) / (1 + z**2 / n),
                "upper": (middle + half) / (1 + z**2 / n),
                "width": widths.median(),
            }
        )
    return pd.DataFrame(lines), Estimates.of_means(covered, weight * given, design)


def _performance(
    sample: Sample, weight: Array, y: Array, predicted: Array, is_risk: bool
) -> dict[str, Estimates]:
    """Observed less predicted, the slope of one on the other, and the error or the concordance."""
    design, error = sample.rows.sampling_design, (y - predicted)[:, None]
    predictor = LOGIT.forward(predicted) if is_risk else predicted
    line = np.column_stack([np.ones(len(y)), predictor - predictor.mean()])
    glm = Glm.fit(line, y, weight, np.zeros(len(y)), LOGIT if is_risk else IDENTITY)
    figures = {
        "calibration in the large": Estimates.of_means(error, weight, design),
        "calibration slope": Estimates.of(glm.coefficients, glm.influence(np.eye(2)), design)[1:],
    }
    squared = Estimates.of_means(error**2, weight, design)
    if not is_risk:
        root = np.sqrt(squared.values)
        return {**figures, "root mean squared error": squared.mapped(root, 0.5 / root)}
    return {
        **figures,
        "Brier score": squared,
        "concordance": _concordance(sample, weight, y, predicted),
    }


def _concordance(sample: Sample, weight: Array, y: Array, risk: Array) -> Estimates:
    """P(a case's risk is over a non-case's), with DeLong et al.'s (1988) influence function."""
    place = np.unique(risk, return_inverse=True)[1]
    cases, others = (weight * each / (weight @ each or np.nan) for each in (y, 1 - y))
    of_cases, of_others = (np.bincount(place, each) for each in (cases, others))
    others_under = (np.cumsum(of_others) - of_others / 2)[place]
    cases_over = 1 - (np.cumsum(of_cases) - of_cases / 2)[place]
    value = cases @ others_under
    influence = cases * (others_under - value) + others * (cases_over - value)
    return Estimates.of(np.array([value]), influence[:, None], sample.rows.sampling_design)


def _by_prediction(sample: Sample, weight: Array, y: Array, predicted: Array) -> pd.DataFrame:
    lines = []
    for _, inside in levels_of(pd.Series(predicted), _GROUPS):
        observed = Estimates.of_means(y[:, None], weight * inside, sample.rows.sampling_design)
        figures = _limits(observed)
        mean = np.average(predicted, weights=weight * inside)
        lines.append({"predicted": mean, "observed": figures.pop("estimate"), **figures})
    return pd.DataFrame(lines)


def _differences(fit: Fit, sample: Sample) -> pd.DataFrame:
    """Each column's median or commonest category, and the share outside the study's range."""
    schema, lines = fit.schema, []
    for each, values, typical, (low, high) in zip(
        schema.covariates, sample.rows.values.T, schema.typical, schema.seen
    ):
        own = pd.Series(values).dropna()
        usual = own.mode().iloc[0] if each.levels and len(own) else own.median()
        study, site = (label(value) for value in each.show(np.nan_to_num([typical, usual])))
        lines.append((schema.label(each.name), study, site, 1 - own.between(low, high).mean()))
    if schema.dose.levels is None:
        given, (low, high) = pd.Series(sample.rows.given[:, 0]), fit.dose_range
        median = np.median(schema.dose_scale.back(fit.calibration.dose))
        outside = 1 - given.between(low, high).mean()
        lines.append(
            (schema.label(schema.dose.name), f"{median:.4g}", f"{given.median():.4g}", outside)
        )
    supported = replace(fit.weighting, factors=()).weigh(sample.rows)[1]
    lines.append(("the dose, for such a person", "", "", 1 - supported.mean()))
    return pd.DataFrame(lines, columns=["column", "study", "site", "outside_study"])
