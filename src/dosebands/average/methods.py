"""A curve as a paragraph for a methods section. It says nothing of bands."""

from dosebands._utils.wording import listed, readable
from dosebands.average.words import Answers, described, quantity
from dosebands.diagnose.methods import missing_values, models, software, with_sources
from dosebands.fit.factors import CensoringWeights, ResponseWeights
from dosebands.fit.fitted import Fit
from dosebands.population.dose_response import DoseResponse

_FAMILIES = {
    "identity": "linear regression",
    "log": "quasi-Poisson regression with a log link",
    "logit": "logistic regression",
}


def paragraph(population: Answers) -> str:
    fit, schema = described(population), population.fit.schema
    covariates = listed([schema.label(name) for name in schema.names if name != schema.person_time])
    by = "" if population.by is None else f", within each level of {schema.label(population.by)}"
    opening = (
        f"We estimated the average dose-response function: the {quantity(population)} if everybody "
        f"received each level of {schema.label(schema.dose.name)}{by}. We adjusted for "
        f"{covariates or 'no covariates'}, in {len(population.rows):,} participants."
    )
    sentences = [opening, *estimator(population), *_design(fit), _assumptions(population)]
    return with_sources([*sentences, software(fit)])


def estimator(population: Answers) -> list[str]:
    fit = population.fit
    if not isinstance(population, DoseResponse):
        return [
            "The estimator was doubly robust (after Kennedy et al. 2017): the average of "
            "cross-fitted outcome predictions, plus their residuals smoothed along the dose under "
            "stabilized inverse probability weights, truncated at twice the root of the sample "
            "size. That correction was shrunk toward zero by its signal-to-noise ratio.",
            *models(fit, fit.schema),
            _errors(population, "the influence function, and a jackknife over the folds"),
        ]
    regression = f"{_FAMILIES[population.study.link.name]}, with {_dose_terms(population)}"
    sandwich = "a leverage-corrected sandwich estimator and the delta method"
    if population.debiased:
        held_out = f"{fit.plan.folds}-fold cross-fitting" if fit.plan.folds else "sample splitting"
        adjusters = "the expected values of those terms under the generalized propensity score"
        if population.surface.has_covariates:
            adjusters += ", and the covariates as linear terms"
        sentences = [
            f"We used debiased machine learning (Chernozhukov et al. 2018). Predictions of the "
            f"outcome, held out by {held_out}, entered as an offset in an unpenalized "
            f"{regression}, {adjusters}.",
            *models(fit, fit.schema),
        ]
        sandwich += ", and allow for the outcome model's own error"
    else:
        sentences = [f"We fitted a {regression}, and the covariates as linear terms."]
    return [
        *sentences,
        "The fitted means were standardized to the study population.",
        _errors(population, sandwich),
        "Ratios have Fieller's intervals, and the curve's shape was tested by Wald tests.",
    ]


def _dose_terms(population: DoseResponse) -> str:
    spline, schema = population.surface.spline, population.fit.schema
    if not len(spline.knots):
        return "an indicator for each dose"
    knots, masses = (
        listed([readable(each) for each in population.study.in_users_units(doses)])
        for doses in (spline.knots, spline.masses)
    )
    dose = "the dose" if schema.dose_scale.name is None else f"the {schema.dose_scale.name} dose"
    terms = f"a restricted cubic spline of {dose} (knots at {knots}; Harrell 2015)"
    terms = terms if len(spline.knots) > 2 else f"a linear term in {dose}"
    return f"{terms}, an indicator for a dose of {masses}" if masses else terms


def _errors(population: Answers, source: str) -> str:
    fit, schema = population.fit, population.fit.schema
    sentence = f"The {population.level * 100:g}% confidence intervals come from {source}."
    design = []
    if schema.cluster is not None:
        design.append(f"{fit.counts['clusters']:,} clusters ({schema.label(schema.cluster)})")
    if schema.strata is not None:
        design.append(f"strata ({schema.label(schema.strata)})")
    if design:
        sentence += f" Variances were by Taylor linearization, allowing for {listed(design)}."
    return sentence


def _design(fit: Fit) -> list[str]:
    schema, sentences = fit.schema, []
    if fit.settings.weights is not None:
        sentences.append(
            f"All estimates used the survey weights ({schema.label(fit.settings.weights)})."
        )
    elif schema.cluster is not None:
        sentences.append("Each cluster had the same total weight.")
    if schema.outcome_type.event is not None:
        sentences += schema.outcome_type.methods_words(schema, fit.counts)
    if fit.plan.trim:
        sentences.append(f"We excluded {fit.counts['outside']:,} participants outside the overlap.")
    return sentences + missing_values(fit)


def _assumptions(population: Answers) -> str:
    model = "the outcome model or the propensity model is correctly specified"
    if isinstance(population, DoseResponse):
        model = "the regression is correctly specified"
        if population.debiased:
            model = (
                "either the outcome model is correct, or the propensity model is and the outcome "
                "model has captured any effect modification"
            )
    factors = population.fit.weighting.factors
    if any(isinstance(each, CensoringWeights) for each in factors):
        model += ", and that the model of censoring is correct"
    if any(isinstance(each, ResponseWeights) for each in factors):
        model += ", and that outcomes are missing at random"
    return (
        "A causal reading assumes consistency, positivity and no unmeasured confounding, and that "
        f"{model}."
    )
