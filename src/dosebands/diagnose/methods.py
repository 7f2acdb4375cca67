"""A fit as a paragraph for a methods section."""

from dosebands.data.schema import Schema
from dosebands.diagnose.describe import assignment_words, bounds_in_words, outcome_scales
from dosebands.fit.fitted import Fit
from dosebands.predict.confidence import has_draws
from dosebands.queries.band import kind_of_band

_SOURCES = {
    "Sampson and Chan": "Sampson M, Chan K-S. Individualized prediction bands in causal inference "
    "with continuous treatments.",
    "Barber et al. 2021": "Barber RF, Candès EJ, Ramdas A, Tibshirani RJ. Predictive inference "
    "with the jackknife+. Annals of Statistics 2021;49:486–507.",
    "Chipman et al. 2010": "Chipman HA, George EI, McCulloch RE. BART: Bayesian additive "
    "regression trees. Annals of Applied Statistics 2010;4:266–298.",
    "Leisch 2004": "Leisch F. FlexMix: a general framework for finite mixture models and latent "
    "class regression in R. Journal of Statistical Software 2004;11(8).",
    "Flores et al. 2012": "Flores CA, Flores-Lagunes A, Gonzalez A, Neumann TC. Estimating the "
    "effects of length of exposure to instruction in a training program: the case of Job Corps. "
    "Review of Economics and Statistics 2012;94:153–171.",
    "Vovk and Petej 2014": "Vovk V, Petej I. Venn–Abers predictors. Uncertainty in Artificial "
    "Intelligence 2014.",
    "Candès et al. 2023": "Candès E, Lei L, Ren Z. Conformalized survival analysis. Journal of the "
    "Royal Statistical Society B 2023;85:24–45.",
    "Wieczorek 2023": "Wieczorek J. Design-based conformal prediction. Survey Methodology "
    "2023;49(2).",
    "Dunn et al. 2023": "Dunn R, Wasserman L, Ramdas A. Distribution-free prediction sets for "
    "two-layer hierarchical models. Journal of the American Statistical Association "
    "2023;118:2491–2502.",
    "Zaffran et al. 2023": "Zaffran M, Dieuleveut A, Josse J, Romano Y. Conformal prediction with "
    "missing values. International Conference on Machine Learning 2023.",
}


def paragraph(fit: Fit, schema: Schema) -> str:
    """The paragraph, a blank line, and a line for each work that it cites."""
    sentences = [*_bands(fit, schema), *_outcome(fit, schema), *_design(fit, schema), *_close(fit)]
    text = " ".join(sentences)
    return "\n".join([text, "", *(source for key, source in _SOURCES.items() if key in text)])


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _bands(fit: Fit, schema: Schema) -> list[str]:
    settings, counts, plan = fit.settings, fit.counts, fit.plan
    covariates = _listed([schema.label(name) for name in schema.names]) or "no covariates"
    gps, model = fit.weighting.gps[0].description, fit.learners[0].model.description
    spent = (
        f"The {counts['training']:,} rows were cross-fitted in {len(fit.learners)} folds and "
        "combined by "
        "CV+ (Barber et al. 2021)."
        if plan.folds
        else f"The models were fitted on {counts['training']:,} rows and calibrated on "
        f"{len(fit.calibration.score):,} others."
    )
    scales = sorted({each.name or "original" for each in outcome_scales(fit)})
    dose_scale = f", on the {settings.dose_scale} scale," if settings.dose_scale else ""
    found = [
        f"We computed {kind_of_band(settings.confidence_level, settings.side)} prediction bands "
        f"for {schema.label(schema.outcome)} across {schema.label(schema.dose.name)} by weighted "
        f"conformal prediction (Sampson and Chan), adjusting for {covariates}.",
        spent,
        f"The outcome was modelled on the {' or '.join(scales)} scale by {model}"
        f"{' (Chipman et al. 2010)' * ('BART' in model)}.",
        f"The generalized propensity score of the dose{dose_scale} was: {gps}"
        f"{' (Leisch 2004)' * ('flexmix' in gps)}.",
        f"Calibration rows were weighted to this assignment of doses: " f"{assignment_words(fit)}.",
    ]
    if fit.weighting.assignment.restricts:
        found.append("No band was given at a dose that the data did not support for that person.")
    if settings.dose_limits:
        low, high = ("none" if end is None else schema.label(end) for end in settings.dose_limits)
        found.append(f"Doses were limited in advance (lowest: {low}; highest: {high}).")
    if plan.trim:
        cited = " (Flores et al. 2012)" * ("causaldrf" in fit.overlap.description)
        found.append(f"We first left out {counts['outside']:,} rows outside the overlap{cited}.")
    if schema.groups:
        groups = _listed([schema.label(schema.names[j]) for j in schema.groups])
        found.append(f"Calibration was done separately within groups of {groups}.")
    return found


def _outcome(fit: Fit, schema: Schema) -> list[str]:
    bounded = [f"The outcome was bounded in advance: {bounds_in_words(*fit.settings.bounds)}."]
    words = schema.outcome_type.methods_words(schema, fit.counts)
    if schema.outcome_type.mean_is_risk and not has_draws(fit):
        words.append(
            "Risks were recalibrated by weighted logistic regression, and bracketed by Venn–Abers "
            "predictors (Vovk and Petej 2014)."
        )
    return bounded * bool(fit.settings.outcome_bounds) + words


def _design(fit: Fit, schema: Schema) -> list[str]:
    settings, found = fit.settings, []
    if settings.weights is not None:
        name = schema.label(settings.weights)
        found.append(f"Survey weights ({name}) entered every fit and weight (Wieczorek 2023).")
    if settings.cluster is not None:
        found.append(
            f"The {fit.counts['clusters']:,} clusters ({schema.label(settings.cluster)}) were kept "
            "whole when rows were dealt, and bands are for a new cluster (compare Dunn et al. "
            "2023)."
        )
    if any(note.startswith("Filled in") for note in fit.notes):
        found.append(
            "Missing covariates were set to the median or the commonest category, with an "
            "indicator for each (Zaffran et al. 2023)."
        )
    about_rows = ("Dropped", "Left out for", "Filled in")
    return found + [n for n in fit.notes if n.startswith(about_rows) or "no outcome" in n]


def _close(fit: Fit) -> list[str]:
    gps = fit.weighting.gps[0]
    parts = " ".join([gps.description, *(each.model.description for each in fit.learners)])
    used = {
        "dbarts": "BART" in parts,
        "flexmix": "flexmix" in parts,
        "causaldrf": "causaldrf" in fit.overlap.description,
        "quantreg": any(
            words in parts for words in ("quantile regression", "spread", "BART alone")
        ),
        "nnet": len(gps.masses) > 0,
    }
    versions = _listed(
        [f"{n} {version}" for n, version in fit.versions.items() if used.get(n, True)]
    )
    return [
        "The bands assume no unmeasured confounding, and hold at each dose on average over people.",
        f"We used {versions}, with seed {fit.settings.random_state}.",
    ]
