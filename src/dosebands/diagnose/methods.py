"""A fit as a paragraph for a methods section."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dosebands._utils.wording import listed
from dosebands.data.design import takes_weights
from dosebands.data.schema import MISSING, Schema
from dosebands.diagnose.describe import (
    assignment_words,
    bounds_in_words,
    outcome_scales,
    recalibration_words,
    rows_used,
)
from dosebands.fit.factors import ResponseWeights
from dosebands.fit.fitted import Fit
from dosebands.outcome.base import Traits
from dosebands.predict.confidence import has_interval
from dosebands.presentation.bands import kind_of_band
from dosebands.queries.dose_tests import p_values

_SOURCES = {
    "Sampson and Chan": "Sampson M, Chan K-S. Individualized prediction bands in causal inference "
    "with continuous treatments. arXiv:2511.15075, 2025.",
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
    "Robins and Rotnitzky 1992": "Robins JM, Rotnitzky A. Recovery of information and adjustment "
    "for dependent censoring using surrogate markers. In: AIDS Epidemiology. Birkhäuser, 1992.",
    "Prinster et al. 2023": "Prinster D, Saria S, Liu A. JAWS-X: addressing efficiency bottlenecks "
    "of conformal prediction under standard and feedback covariate shift. International Conference "
    "on Machine Learning 2023.",
    "Groothuis-Oudshoorn 2011": "van Buuren S, Groothuis-Oudshoorn K. mice: multivariate "
    "imputation by chained equations in R. Journal of Statistical Software 2011;45(3).",
    "Harrell 2015": "Harrell FE. Regression Modeling Strategies. 2nd ed. Springer, 2015.",
    "Wieczorek 2023": "Wieczorek J. Design-based conformal prediction. Survey Methodology "
    "2023;49(2).",
    "Dunn et al. 2023": "Dunn R, Wasserman L, Ramdas A. Distribution-free prediction sets for "
    "two-layer hierarchical models. Journal of the American Statistical Association "
    "2023;118:2491–2502.",
    "Nychka 1988": "Nychka D. Bayesian confidence intervals for smoothing splines. Journal of the "
    "American Statistical Association 1988;83:1134–1143.",
    "Chernozhukov et al. 2018": "Chernozhukov V, Chetverikov D, Demirer M, et al. Double/debiased "
    "machine learning for treatment and structural parameters. Econometrics Journal "
    "2018;21:C1–C68.",
    "Kennedy et al. 2017": "Kennedy EH, Ma Z, McHugh MD, Small DS. Non-parametric methods for "
    "doubly robust estimation of continuous treatment effects. Journal of the Royal Statistical "
    "Society B 2017;79:1229–1245.",
    "Kallus and Zhou 2018": "Kallus N, Zhou A. Policy evaluation and optimization with continuous "
    "treatments. Artificial Intelligence and Statistics 2018.",
    "Geskus 2011": "Geskus RB. Cause-specific cumulative incidence estimation and the Fine and "
    "Gray model under both left truncation and right censoring. Biometrics 2011;67:39–49.",
}


def paragraph(fit: Fit, schema: Schema, more: Sequence[str] = ()) -> str:
    """The paragraph, a blank line, and a line for each work that it cites."""
    return with_sources([*_bands(fit, schema), *_inference(fit), *study(fit, schema), *more])


def with_sources(sentences: list[str]) -> str:
    text = " ".join(sentences)
    return "\n".join([text, "", *(source for key, source in _SOURCES.items() if key in text)])


def models(fit: Fit, schema: Schema) -> list[str]:
    gps, dose_scale = fit.weighting.gps[0].description, fit.settings.dose_scale
    descriptions = Counter(each.model.description for each in fit.learners)
    model, count = descriptions.most_common(1)[0]
    if "BART" in model:
        model += " (Chipman et al. 2010)"
    if len(descriptions) > 1:
        model += f", in {count} of the folds; the others chose other terms"
    if "flexmix" in gps:
        gps += "; Leisch 2004"
    scales = sorted({each.name or "original" for each in outcome_scales(fit)})
    on_scale = f", on the {dose_scale} scale," if dose_scale else ""
    return [
        f"The outcome was modelled on the {' or '.join(scales)} scale by {model}.",
        f"The generalized propensity score{on_scale} came from a model of the dose ({gps}).",
        *rows_used(fit),
    ]


def study(fit: Fit, schema: Schema) -> list[str]:
    assumptions = (
        "We assumed consistency, conditional exchangeability (no unmeasured confounding) and "
        "positivity, and that the outcome model or the propensity model is about right."
    )
    return [*_outcome(fit, schema), *_design(fit, schema), assumptions, software(fit)]


def _inference(fit: Fit) -> list[str]:
    sources, sentences = [], []
    if fit.outcome_model.draw_count:
        sources.append("draws of the outcome model's estimation error (after Nychka 1988)")
    if len(fit.learners) > 1:
        is_jackknife = fit.outcome_model.jackknife_weight == 1
        how = "a delete-a-group jackknife over" if is_jackknife else "the variation between"
        sources.append(f"{how} the folds")
    if has_interval(fit):
        sentences.append(
            "Confidence intervals for conditional means, risks and their contrasts came from "
            f"{listed(sources)}."
        )
    if np.isfinite(p_values(fit)[0]):
        sentences.append(
            "We tested for any effect of the dose, and for effect modification on the additive "
            "scale, by Wald tests in a debiased spline regression (Chernozhukov et al. 2018)."
        )
    return sentences


def _bands(fit: Fit, schema: Schema) -> list[str]:
    settings, counts, plan = fit.settings, fit.counts, fit.plan
    covariates = listed([schema.label(name) for name in schema.names]) or "no covariates"
    spent = (
        f"The {counts['training']:,} rows were cross-fitted in {len(fit.learners)} folds and "
        "combined by weighted CV+ (Barber et al. 2021; Prinster et al. 2023)."
        if plan.folds
        else f"The models were fitted on {counts['training']:,} rows and calibrated on "
        f"{len(fit.calibration.score):,} others."
    )
    sentences = [
        f"We computed {kind_of_band(settings.confidence_level, settings.side)} prediction bands "
        f"for {schema.label(schema.outcome)} across {schema.label(schema.dose.name)} by weighted "
        f"conformal prediction (Sampson and Chan), adjusting for {covariates}.",
        *([] if fit.origin is None else [recalibration_words(fit)]),
        spent,
        *models(fit, schema),
        "One cutoff served every dose, as a test found no dose at which it covered too few."
        if fit.calibration.pooled
        else f"Calibration rows were weighted to a target distribution ({assignment_words(fit)}).",
    ]
    if fit.weighting.assignment.restricts:
        sentences.append(
            "No band was given at a dose that the data did not support for that person."
        )
    if settings.dose_limits:
        low, high = ("none" if end is None else schema.label(end) for end in settings.dose_limits)
        sentences.append(f"Doses were limited in advance (lowest: {low}; highest: {high}).")
    if plan.trim:
        cited = " (Flores et al. 2012)" if "causaldrf" in fit.overlap.description else ""
        sentences.append(
            f"We first left out {counts['outside']:,} rows outside the overlap{cited}."
        )
    if schema.groups:
        groups = listed([schema.label(schema.names[j]) for j in schema.groups])
        sentences.append(f"Calibration was done separately within groups of {groups}.")
    return sentences


def _outcome(fit: Fit, schema: Schema) -> list[str]:
    words = schema.outcome_type.methods_words(schema, fit.counts)
    if fit.residuals is not None and fit.residuals.probability is not None:
        words.append(
            "Risks were recalibrated by weighted logistic regression, and bracketed by Venn–Abers "
            "predictors (Vovk and Petej 2014)."
        )
    if fit.settings.outcome_bounds:
        bounds = bounds_in_words(*fit.settings.bounds)
        words.insert(0, f"The outcome was bounded in advance: {bounds}.")
    return words


def _design(fit: Fit, schema: Schema) -> list[str]:
    settings, sentences = fit.settings, []
    if settings.weights is not None:
        name = schema.label(settings.weights)
        model = settings.outcome_model
        how = (
            "weighted the outcome model"
            if takes_weights(model)
            else "were used to resample the outcome model's rows"
        )
        if Traits.of(model).unweighted_trees:
            how += ", but for its trees,"
        sentences.append(
            f"Survey weights ({name}) {how} and multiplied each held-out row's weight (Wieczorek "
            "2023)."
        )
    if settings.strata is not None:
        sentences.append(
            f"Sampling units were nested within strata ({schema.label(settings.strata)})."
        )
    if settings.cluster is not None:
        sentences.append(
            f"The {fit.counts['clusters']:,} clusters ({schema.label(settings.cluster)}) were kept "
            "whole within folds, and results are for a new cluster (compare Dunn et al. "
            "2023)."
        )
    return sentences + missing_values(fit)


def missing_values(fit: Fit) -> list[str]:
    counts, sentences = fit.counts, []
    if counts.get("left out"):
        sentences.append(
            f"We excluded {counts['left out']:,} rows with missing values or no weight."
        )
    if "imputations" in counts:
        sentences.append(_imputation(fit))
    if any(level == MISSING for _, level in fit.schema.encoded):
        sentences.append(
            "Missing covariates were set to the median or the commonest category, with an "
            "indicator for each."
        )
    if any(isinstance(each, ResponseWeights) for each in fit.weighting.factors):
        sentences.append("Missing outcomes were allowed for by inverse probability weighting.")
    return sentences


def _imputation(fit: Fit) -> str:
    source = (
        "by chained equations (van Buuren and Groothuis-Oudshoorn 2011), from the covariates, the "
        "dose, the outcome and the design"
    )
    source = source if fit.settings.imputation_column is None else "beforehand"
    sentence = (
        f"Missing covariates were imputed {fit.counts['imputations']} times {source}. Estimates "
        "for the population were pooled by Rubin's rules, with Barnard and Rubin's degrees of "
        "freedom."
    )
    if fit.missing_information is None:
        return sentence
    return f"{sentence} The fraction of missing information was {fit.missing_information:.2f}."


def software(fit: Fit) -> str:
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
        "glmnet": "lasso" in parts or "ridge" in parts,
    }
    versions = [
        f"{name} {version}" for name, version in fit.versions.items() if used.get(name, True)
    ]
    return f"We used {listed(versions)}, with seed {fit.settings.random_state}."
