"""Signs of a titrated dose without its history, or of a history without its patients."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dosebands._utils.arrays import Array, normal_scores
from dosebands.cautions.sampling import identifier_columns
from dosebands.cautions.study import Study
from dosebands.data import columns
from dosebands.finding import Finding
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates

# The size of the test, over all the orders that are tried, and the fewest people for it.
_SIZE, _LEAST_PEOPLE = 0.001, 20
_GLANCED = 20_000


def history_without_cluster(study: Study) -> Iterator[Finding]:
    if study.schema.history is not None and study.schema.cluster is None:
        people = _people(study)
        yield Finding(
            "These rows hold patients' histories, but nothing says which are one patient's.",
            "A patient's other visits then train the model that is calibrated on them, so bands "
            "are too narrow for a new patient.",
            "Declare the patient as the cluster",
            setting="cluster=" if people is None else f"cluster={people.name!r}",
        )


def titrated_without_history(study: Study) -> Iterator[Finding]:
    """In rows that are exchangeable within a person, time has no direction:

    E[T_next Y - T Y_next] = 0
    """
    sample, people = study.sample, None if study.schema.history else _people(study)
    if people is None or study.schema.dose.levels is not None or sample.event is not None:
        return
    person = pd.factorize(people)[0]
    kept = np.flatnonzero(sample.seen & (person <= person[:_GLANCED].max()))
    dose, y = (normal_scores(each[kept]) for each in (sample.rows.given[:, 0], sample.y))
    orders = _orders(study, person, kept)
    for order in orders:
        same = np.diff(person[kept][order]) == 0
        now, later = order[:-1][same], order[1:][same]
        if len(np.unique(person[kept][now])) < _LEAST_PEOPLE:
            return
        # A covariate that holds the last response is a history under another name.
        held = sample.rows.values[kept][later] == sample.y[kept][now, None]
        if (held.mean(axis=0) > 0.9).any():
            return
        asymmetry = (dose[later] * y[now] - dose[now] * y[later])[:, None]
        design = SamplingDesign.of(person[kept][now])
        p_value = Estimates.of_means(asymmetry, np.ones(len(now)), design).p_values()[0]
        if p_value < _SIZE / len(orders):
            yield Finding(
                f"Within each {people.name!r}, doses and responses follow from earlier ones, as "
                "when a drug is titrated, but no history is among the covariates.",
                "Those who need more get more, so the dose's effect is wrong, and a chosen dose "
                "can do harm.",
                "Prepare the visits with with_history, or the command `dosebands history`.",
                serious=True,
            )
            return


def _people(study: Study) -> pd.Series | None:
    if study.schema.cluster is not None and study.schema.cluster in study.frame:
        return study.frame[study.schema.cluster]
    return next(iter(identifier_columns(study)), None)


def _orders(study: Study, person: Array, kept: Array) -> list[Array]:
    """The file's own order within each person, and that of each column that could be a time."""
    orders = [np.argsort(person[kept], kind="stable")]
    for column in (each.iloc[kept] for each in study.without_role()):
        could_be_time = pd.api.types.is_numeric_dtype(column) or columns.is_date(column)
        if could_be_time and column.notna().all():
            time = pd.factorize(
                column.astype(str) if column.dtype == object else column, sort=True
            )[0]
            order = np.lexsort([time, person[kept]])
            if ((np.diff(time[order]) != 0) | (np.diff(person[kept][order]) != 0)).all():
                # A covariate that raises the dose and the outcome gives an order too, but its
                # values are neither dates nor whole numbers.
                if columns.is_date(column) or (column % 1 == 0).all():
                    orders.append(order)
    return orders
