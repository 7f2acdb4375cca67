"""Who responds: the best linear projection of the dose's slope on the covariates.

With e(X) = E[T | X], and V the centred covariates, least squares is fitted to

    Y - h(X) = f(T) + g(X) gamma + X beta + (T - e(X)) V delta

and delta is each covariate's change in the slope (Robinson 1988; Semenova and Chernozhukov 2021).
f is the common curve, as the spline and a step for each twentieth of the doses, so that a bend in
it cannot pass for a modifier. h(X) is how far the person's predictions lie from the curve, at the
doses that such a person gets. The errors are the design's, and Holm's method adjusts the p-values.
"""

import numpy as np

from dosebands._utils.arrays import Array
from dosebands.data.basis import candidate_terms, independent_columns
from dosebands.data.schema import DoseRows
from dosebands.inference.estimates import Estimates
from dosebands.inference.glm import Glm, design_matrix
from dosebands.inference.links import IDENTITY
from dosebands.population.spline import hat_functions
from dosebands.population.surface import MOST_AVERAGED, ROWS_PER_COLUMN, Surface

STEPS = 20
# A normal approximation needs this many rows on each side of an indicator, and so many are needed
# for each step too. A covariate with more categories than the other limit is no subgroup.
LEAST_ROWS, MOST_CATEGORIES = 10, 12


def candidates(rows: DoseRows) -> list[int]:
    """The encoded columns that are tried, with each covariate's first category as its reference.

    A column that earlier ones determine cannot vary while they are held fixed, and is left out.
    """
    schema, columns = rows.schema, []
    for (column,) in candidate_terms(schema, None, with_dose=False):
        covariate, values = schema.covariates[schema.encoded[column][0]], rows.x[:, column]
        fewest = min((values > values.min()).sum(), (values < values.max()).sum())
        two_valued = ((values == values.min()) | (values == values.max())).all()
        if (
            len(covariate.levels or ()) <= MOST_CATEGORIES
            and (fewest >= LEAST_ROWS or not two_valued)
            and covariate.name != schema.person_time
        ):
            columns.append(column)
    return [columns[j] for j in independent_columns(rows.x[:, columns])]


def projection(surface: Surface, columns: list[int]) -> Estimates | None:
    """delta for each of the encoded `columns`, or None if the rows are too few.

    Named classes have a delta for each class after the first, one class after another.
    """
    study, spline = surface.study, surface.spline
    members = np.flatnonzero(study.weight > 0)[:MOST_AVERAGED]
    rows, time = study.rows[members], study.person_time[members]
    scale, weight = rows.schema.dose_scale, study.weight[members] * time
    anchors = np.sort(spline.anchors)

    def exposures(dose: Array) -> Array:
        if rows.schema.dose.levels is None:
            return scale.back(dose)[:, None]
        return hat_functions(dose, anchors)[:, 1:]

    def moments(dose: Array) -> Array:
        return np.hstack([hat_functions(dose, anchors), exposures(dose)])

    usual_doses, expected = np.hsplit(study.given_covariates(moments, members), [len(anchors)])
    residual_dose = exposures(rows.dose[:, 0]) - expected
    centred = rows.x[:, columns] - np.average(rows.x[:, columns], axis=0, weights=weight)
    products = (residual_dose[:, :, None] * centred[:, None]).reshape(len(rows), -1)
    controls = [surface.own_spline[members], surface.adjusters[members]]
    if len(spline.knots):
        count = min(STEPS, len(rows) // (2 * LEAST_ROWS))
        edges = np.quantile(rows.dose, np.arange(1, count) / count)
        controls.append(rows.dose > edges)
    design = design_matrix(np.hstack([products, *controls]), surface.covariates[members])
    if not columns or ROWS_PER_COLUMN * design.shape[1] > len(rows):
        return None

    predicted = surface.predict(rows.at(study.in_users_units(anchors)), members) / time[:, None]
    deviations = predicted - np.average(predicted, axis=0, weights=weight)
    response = study.y[members] / time - (usual_doses * deviations).sum(axis=1)
    cluster = rows.cluster if rows.schema.strata is None else None
    glm = Glm.fit(design, response, weight, np.zeros(len(rows)), IDENTITY, cluster)
    count = products.shape[1]
    influence = np.zeros((len(study.rows), count))
    influence[members] = glm.influence(np.eye(design.shape[1], count))
    return Estimates.of(glm.coefficients[:count], influence, surface.design)


def holm(p_values: Array) -> Array:
    """Holm's (1979) adjustment: the running maximum of the j-th smallest times m - j + 1."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
