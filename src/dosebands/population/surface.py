"""The debiased regression: a spline regression on top of the cross-fitted outcome model.

    link E[Y | X, T] = link m(X, T) + B(T) theta + g(X) gamma + X beta

m is the held-out prediction, which enters as an offset. B is the dose's spline, and g(X) is
E[B(T) | X] under the GPS. Nothing is penalised: theta undoes any shrinkage of the dose in m, and X
and g remove the confounding that m's penalty left (Robinson 1988; van der Laan and Rubin 2006;
Chernozhukov et al. 2018). Each group has its own theta and gamma. Without m and g it is the
conventional spline regression.
"""

from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import TINY, Array
from dosebands._utils.caching import cached
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.inference.design import SamplingDesign
from dosebands.inference.estimates import Estimates, jackknife_errors
from dosebands.inference.glm import Glm, NormalEquations, design_matrix
from dosebands.inference.links import IDENTITY, LOGIT
from dosebands.population.adjusters import beyond_lines, spline_adjusters
from dosebands.population.spline import DoseSpline
from dosebands.population.study import Study

# Predictions at other doses are averaged over at most this many rows. The error counts that too.
MOST_AVERAGED = 50_000
# The outcome model's own error is smooth in x, so on a grid of doses this many people show it.
MOST_JACKKNIFED = 400
# An offset needs a mean inside the link's range, which a linear model does not promise. So m is
# kept at least this share of the outcome's own mean away from 0, and likewise from 1.
OFFSET_MARGIN = 0.01
# X is left to m and g unless there are this many rows, or events, for each of its columns. Two
# suffice for a linear regression (Austin and Steyerberg 2015).
ROWS_PER_COLUMN = 2


@dataclass(frozen=True, eq=False)
class Surface:
    """The fitted regression. `group` numbers each row's group from 0."""

    study: Study
    spline: DoseSpline
    group: Array
    debiased: bool
    adjusted: bool = True

    @cached
    def _everybody(self) -> Array:
        return np.arange(len(self.group))

    @cached
    def groups(self) -> int:
        return int(self.group.max()) + 1

    @cached
    def expected_spline(self) -> Array:
        """g(X)."""
        return self.study.given_covariates(self.spline.columns, self._everybody)

    @cached
    def has_covariates(self) -> bool:
        columns = self.study.rows.x.shape[1]
        return (
            ROWS_PER_COLUMN * columns <= self.study.information if self.debiased else self.adjusted
        )

    @cached
    def covariates(self) -> Array:
        """X, with any expected dose. Person-time is in m, and its log stands for it here."""
        rows = self.study.rows
        columns = [rows.x_without_person_time] if self.has_covariates else []
        if self.debiased:
            columns.append(
                beyond_lines(rows.expected_dose, columns[0]) if columns else rows.expected_dose
            )
        if self.debiased and rows.person_time is not None:
            columns.append(np.log(rows.person_time)[:, None])
        return np.hstack([np.zeros((len(rows), 0)), *columns])

    @cached
    def own_spline(self) -> Array:
        """B(T)."""
        return self.spline.columns(self.study.rows.dose[:, 0])

    @cached
    def adjusters(self) -> Array:
        """What each group's g(X) adds to X."""
        return spline_adjusters(self.own_spline, self.expected_spline, self.group, self.covariates)

    @cached
    def glm(self) -> Glm:
        study, rows = self.study, self.study.rows
        blocks = [self.own_spline * (self.group == k)[:, None] for k in range(self.groups)]
        if self.debiased:
            blocks.append(self.adjusters)
        design = design_matrix(np.hstack(blocks), self.covariates)
        if design.shape[1] >= np.count_nonzero(study.weight) and not self.debiased:
            raise InputError(
                f"A regression on {design.shape[1]:,} columns needs more rows than that. Name "
                "fewer covariates, or use the default method."
            )
        # A survey's clusters follow the survey package, which does not correct them as wholes.
        cluster = rows.cluster if rows.schema.strata is None else None
        offset = self._offset(rows, self._everybody)[:, 0]
        return Glm.fit(design, study.y, study.weight, offset, study.link, cluster)

    def _offset(self, rows: DoseRows, members: Array) -> Array:
        if self.debiased:
            return self._linked(self.study.held_out(rows, members))
        # A constant start for Newton's method, and for a rate the log of the person-time.
        time = self.study.person_time
        mean = self._mean / np.average(time, weights=self.study.weight)
        return rows.spread(self.study.link.forward(mean * time[members, None]))

    @cached
    def _mean(self) -> float:
        """The outcome's, with half an event added if it has none, so that its link is finite."""
        study = self.study
        mean, least = float(np.average(study.y, weights=study.weight)), 0.5 / len(study.y)
        if study.link is LOGIT:
            return mean if 0 < mean < 1 else abs(mean - least)
        return mean or least

    def _linked(self, means: Array) -> Array:
        link = self.study.link
        if link is IDENTITY:
            return means
        highest = 1 - OFFSET_MARGIN * (1 - self._mean) if link is LOGIT else np.inf
        return link.forward(np.clip(means, OFFSET_MARGIN * self._mean, highest))

    def _linear_part(self, coefficients: Array, rows: DoseRows, members: Array) -> Array:
        """z(x, t)' coefficients, for columns of coefficients: columns by people by doses."""
        size = self.own_spline.shape[1]
        theta = coefficients[: self.groups * size].reshape(self.groups, size, -1)
        own = self.glm.design[members] @ coefficients
        total = np.empty((coefficients.shape[1], *rows.shape))
        columns = self.spline.columns(rows.dose)
        for number in np.unique(self.group[members]):
            inside = self.group[members] == number
            rest = own[inside] - self.own_spline[members[inside]] @ theta[number]
            at_doses = (columns if rows.grid else columns[inside]) @ theta[number]
            total[:, inside] = np.moveaxis(rest[:, None] + at_doses, 2, 0)
        return total

    def predict(self, rows: DoseRows, members: Array) -> Array:
        """The regression's mean for the `members`, at the doses in `rows`: people by doses."""
        linear = self._linear_part(self.glm.coefficients[:, None], rows, members)[0]
        return self.study.link.back(self._offset(rows, members) + linear)

    def weighted_sum(self, rows: DoseRows, members: Array, share: Array) -> tuple[Estimates, Array]:
        """sum share_i mu(x_i, t_i) at each column of doses, taking the x_i as fixed; and each mu.

        Its error has two independent parts. One is the sandwich of the GLM's coefficients, by the
        delta method. The other is what the GLM leaves of the outcome model's error.
        """
        means = self.predict(rows, members)
        slopes = share[:, None] * self.study.link.slope(means)
        gradient = self.glm.design[members].T @ slopes
        columns, size = self.spline.columns(rows.dose), self.own_spline.shape[1]
        for number in np.unique(self.group[members]):
            inside, block = self.group[members] == number, slice(number * size, (number + 1) * size)
            if rows.grid:
                gradient[block] = columns[0].T * slopes[inside].sum(axis=0)
            else:
                gradient[block] = columns[inside, 0].T @ slopes[inside]
        influence = self.glm.influence(gradient)
        of_model = self._model_errors(rows, members, slopes)
        return Estimates.of(share @ means, influence, self.design, of_model), means

    @cached
    def design(self) -> SamplingDesign:
        return self.study.rows.sampling_design

    def sampling_error(self, influence: Array, members: Array) -> Estimates:
        """Zeros with this influence from the `members`, to add to a `weighted_sum`."""
        whole = np.zeros((len(self.group), influence.shape[1]))
        whole[members] = influence
        none = np.zeros((self._model_error_count, influence.shape[1]))
        return Estimates.of(np.zeros(influence.shape[1]), whole, self.design, none)

    @cached
    def _absorbed(self) -> Array:
        """How the GLM's coefficients would take up each replicate of the offset."""
        members = self._everybody[:MOST_AVERAGED]
        design, working = self.glm.design[: len(members)], self.glm.working[members]
        offsets = self._linked(self.study.replicates(self.study.rows[members]))[:, :, 0]
        normal = self.glm.normal
        if len(members) < len(self.group):
            normal = NormalEquations.of(design, working)
        return normal.solve(design.T @ (working * offsets).T)

    @property
    def _model_error_count(self) -> int:
        if not self.debiased:
            return 0
        replicates = self._absorbed.shape[1]
        return replicates if len(self.study.fit.learners) > 1 else replicates - 1

    def _model_errors(self, rows: DoseRows, members: Array, slopes: Array) -> Array:
        """A jackknife over the folds, of the part of the offset that the GLM cannot take up.

            e_k = sum share_i mu'(x_i, t_i) (link m_k(x_i, t_i) - z(x_i, t_i)' c_k)

        c_k are the coefficients of link m_k on the GLM's columns. With one split, the model's
        draws stand in for the folds.
        """
        if not self._model_error_count:
            return np.zeros((0, rows.shape[1]))
        if rows.grid and len(members) > MOST_JACKKNIFED:
            first = slice(MOST_JACKKNIFED)
            scale = slopes.sum(axis=0) / np.maximum(slopes[first].sum(axis=0), TINY)
            rows, members, slopes = rows[first], members[first], slopes[first] * scale
        left = self._linked(self.study.replicates(rows))
        left = left - self._linear_part(self._absorbed, rows, members)
        sums = np.einsum("kid,id->kd", left, slopes)
        if len(self.study.fit.learners) > 1:
            return jackknife_errors(sums)
        return (sums[1:] - sums[0]) / np.sqrt(len(sums) - 1)

    def members(self, group: int) -> Array:
        """A group's rows that stand for anybody, in shuffled order."""
        return np.flatnonzero((self.group == group) & (self.study.population_weight > 0))

    def average(self, rows: DoseRows, members: Array) -> Estimates:
        """The members' weighted mean of mu, or of a rate their total over their person-time.

        They are a sample too, which adds IF_i = w_i (mu_i - estimate time_i) / sum w time.
        """
        weight, time = self.study.population_weight[members], self.study.person_time[members]
        share = weight / (weight @ time)
        total, means = self.weighted_sum(rows, members, share)
        influence = share[:, None] * (means - np.outer(time, total.values))
        return total + self.sampling_error(influence, members)

    def curve(self, doses: Array, group: int) -> Estimates:
        """The group's mean if everybody in it got each dose: standardisation, or g-computation.

        A large group gives the level at one dose, and a sample of it the changes from there.
        """
        rows, members = self.study.rows, self.members(group)
        if len(members) <= MOST_AVERAGED:
            return self.average(rows[members].at(doses), members)
        middle, sample = np.median(rows.given[members]), members[:MOST_AVERAGED]
        level = self.average(rows[members].at([middle]), members)
        sampled = self.average(rows[sample].at(np.append(middle, doses)), sample)
        return sampled[1:] + (level - sampled[:1])
