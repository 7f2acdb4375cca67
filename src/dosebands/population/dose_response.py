"""The population's answers. Each is a function of one curve and its one covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached
from dosebands.assignment.pooled import find_gaps
from dosebands.data.outcome import Event
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.fit.fitted import Fit
from dosebands.fit.seeds import seed_for
from dosebands.inference.estimates import Estimates, WaldTest, sup_t_tail
from dosebands.inference.links import LOG, LOGIT
from dosebands.population import few_events
from dosebands.population.modifiers import candidates, projection
from dosebands.population.policies import Policy, policy_means, share_moved
from dosebands.population.spline import DoseSpline, usual_knots
from dosebands.population.study import Study
from dosebands.population.surface import MOST_AVERAGED, Surface

# A sandwich from fewer independent units is too unsure to print.
LEAST_CLUSTERS = 10
MOST_GROUPS = 50
# The slope is a line through the curve at the means of this many equal bins of the doses.
_SLOPE_BINS = 20
# The share of people who could get a dose is counted among this many.
_MOST_COUNTED = 2000

Figures = dict[str, Array]


@dataclass(frozen=True, eq=False)
class DoseResponse:
    """The mean, or the risk of `event`, along the dose, in each group of the covariate `by`.

    `level` is the confidence level, and `knots` their number if it is not the usual one. A
    curve that is not `debiased` is the conventional regression, which may not be `adjusted` either.
    """

    fit: Fit
    event: Event | None = None
    level: float = 0.95
    by: Any = None
    debiased: bool = True
    knots: int | None = None
    adjusted: bool = True

    @cached
    def study(self) -> Study:
        return Study(self.fit, self.event, every_row=not self.debiased)

    @property
    def rows(self) -> DoseRows:
        return self.study.rows

    @cached
    def _groups(self) -> tuple[list[Any], Array]:
        return groups_of(self.rows, self.by)

    def require_enough(self) -> None:
        names, group = self._groups
        for number, name in enumerate(names):
            require_clusters(self.rows, (group == number) & (self.study.weight > 0), name)

    @property
    def names(self) -> list[Any]:
        """Of the groups, or None alone."""
        return self._groups[0]

    @cached
    def surface(self) -> Surface:
        study, gps = self.study, self.fit.weighting.gps[0]
        count = self.knots or usual_knots(study.information / len(self.names))
        spline = DoseSpline.of(self.rows.dose[:, 0], study.masses, gps.continuous, count)
        return Surface(study, spline, self._groups[1], self.debiased, self.adjusted)

    @cached
    def surfaces(self) -> list[Surface]:
        """One for each imputed copy, on the same spline, or else `surface` alone."""
        studies = [replace(self.study, fit=each) for each in self.fit.copies()]
        return [
            replace(self.surface, study=each, group=groups_of(each.rows, self.by)[1])
            for each in studies
        ] or [self.surface]

    def pooled(self, estimator: Callable[[Surface], Estimates]) -> Estimates:
        """By Rubin's rules, if there are imputed copies."""
        copies = [estimator(surface) for surface in self.surfaces]
        return copies[0] if len(copies) == 1 else Estimates.pooled(copies)

    @property
    def never_negative(self) -> bool:
        return bool(self.study.y.min() >= 0)

    def for_event(self, event: Event) -> "DoseResponse":
        return replace(self, event=event)

    def curve(self, doses: Array, group: int) -> Estimates:
        """With no regard to whether anybody got these doses."""
        curve = self.pooled(lambda surface: surface.curve(doses, group))
        allowance = few_events.allowance(self.surface, curve, doses, group, self.level)
        parts = [allowance if each == group else 0 * allowance for each in range(len(self.names))]
        return replace(curve, errors=np.vstack([curve.errors, *parts]))

    def at(self, doses: Array, group: int) -> Estimates:
        """The curve, which is missing beyond the group's doses and in a gap between them."""
        dose, asked = self.rows.dose[self.surface.members(group), 0], self._scaled(doses)
        masses = self.surface.spline.masses
        gaps = find_gaps(dose[~np.isin(dose, masses)])
        in_gap = ((gaps[0] < asked[:, None]) & (asked[:, None] < gaps[1])).any(axis=1)
        inside = (dose.min() <= asked) & (asked <= dose.max()) & ~in_gap
        known = np.where(np.isin(asked, masses), np.isin(asked, dose), inside)
        curve = self.curve(np.where(known, doses, self.fit.doses[0]), group)
        return curve.mapped(np.where(known, curve.values, np.nan), np.where(known, 1.0, np.nan))

    def _scaled(self, doses: Array) -> Array:
        return self.fit.schema.dose_scale.forward(doses)

    def _limits(self, curve: Estimates, critical: Any) -> tuple[Array, Array]:
        """Symmetric on the link's scale, but for a limit that allows for few events."""
        link, parts = self.study.link, len(self.names) * self.surface.own_spline.shape[1]
        plain = np.clip(curve.limits(critical), 0, 1 if link is LOGIT else np.inf)
        lower, upper = np.where(
            curve.errors[-parts:].any(axis=0), plain, curve.limits(critical, link)
        )
        return lower, upper

    def could_get(self, doses: Array, group: int) -> tuple[Array, Array]:
        """People by doses: whether the data support it. Also each person's share."""
        members = self.surface.members(group)[:_MOST_COUNTED]
        weight = self.study.population_weight[members]
        return self.study.supported(self.rows[members].at(doses)), weight / weight.sum()

    def table(self, doses: Array, draws: int) -> pd.DataFrame:
        """The band for the whole curve takes `draws` normal draws. With 0 there is no interval."""
        seed, parts = seed_for(self.fit.settings.random_state, "bootstrap"), []
        for group, name in enumerate(self.names):
            curve = self.at(doses, group)
            curve = curve if draws else curve.mapped(curve.values, np.nan)
            lower, upper = self._limits(curve, curve.critical_value(self.level))
            critical = curve.simultaneous_critical_value(self.level, max(1, draws), seed)
            band_lower, band_upper = self._limits(curve, critical)
            supported, share = self.could_get(doses, group)
            columns = {
                "dose": self.fit.schema.dose.show(doses),
                "estimate": curve.values,
                "lower": lower,
                "upper": upper,
                "se": curve.se,
                "draws": draws,
                "band_lower": band_lower,
                "band_upper": band_upper,
                "could_get": np.minimum(share @ supported, 1),
            }
            parts.append(pd.DataFrame(columns if name is None else {"group": name, **columns}))
        return pd.concat(parts, ignore_index=True)

    def contrasts(self, reference: float, doses: Array, scale: str) -> dict[Any, Figures]:
        """Each dose against the reference: for each group, and then for each pair of groups."""
        curves = [self.at(np.append(reference, doses), k) for k in range(len(self.names))]
        same = np.zeros(len(doses), dtype=int)
        return self._compared([(curve[1:], curve[same]) for curve in curves], scale)

    def contrast_band(
        self, reference: float, doses: Array, scale: str, draws: int
    ) -> tuple[Array, Array]:
        """Limits for `contrasts` that hold at all the doses at once, one group after another."""
        seed, same = seed_for(self.fit.settings.random_state, "bootstrap"), np.zeros(
            len(doses), int
        )
        limits = []
        for group in range(len(self.names)):
            curve = self.at(np.append(reference, doses), group)
            a, b = curve[1:], curve[same]
            level = 2 * sup_t_tail((a - b).errors, self.level, draws, seed) - 1
            if scale == "odds ratio":
                a, b = a - a * b, b - a * b
            limits.append((a - b).interval(level) if scale == "difference" else a.ratio(b, level))
        lower, upper = (
            np.concatenate([each[end] for each in limits]) for end in ("lower", "upper")
        )
        return lower, upper

    def could_get_both(self, first: float, second: float) -> list[float]:
        """For each group, the share of its people for whom the data support both doses."""
        pairs = (self.could_get(np.array([first, second]), k) for k in range(len(self.names)))
        return [float(share @ supported.all(axis=1)) for supported, share in pairs]

    def shifts(self, policy: Policy, scale: str) -> dict[Any, Figures]:
        groups = range(len(self.names))
        means = [self.pooled(partial(policy_means, policy=policy, group=k)) for k in groups]
        figures = self._compared([(each[:1], each[1:]) for each in means], scale)
        moved = dict(zip(self.names, (share_moved(self.surface, policy, k) for k in groups)))
        return {
            name: {**each, "moved": np.array([moved.get(name, np.nan)])}
            for name, each in figures.items()
        }

    def differences(self, by_group: list[Estimates]) -> dict[Any, Figures]:
        """Each group's figures, and then each pair's difference."""
        changes = dict(zip(self.names, by_group))
        for first, second in combinations(self.names, 2):
            changes[f"{second} - {first}"] = changes[second] - changes[first]
        return {name: each.interval(self.level) for name, each in changes.items()}

    def _compared(self, pairs: list[tuple[Estimates, Estimates]], scale: str) -> dict[Any, Figures]:
        """a - b, a / b, or the odds ratio, which is a (1 - b) over b (1 - a).

        Both ratios have Fieller's interval. A ratio of two groups' ratios has the delta method's.
        """
        if scale == "difference":
            return self.differences([a - b for a, b in pairs])
        if scale == "odds ratio":
            pairs = [(a - a * b, b - a * b) for a, b in pairs]
        figures = {name: a.ratio(b, self.level) for name, (a, b) in zip(self.names, pairs)}
        logs = {name: _log(a) - _log(b) for name, (a, b) in zip(self.names, pairs)}
        for first, second in combinations(self.names, 2):
            gap = logs[second] - logs[first]
            ratio = np.exp(gap.values)
            figures[f"{second} / {first}"] = gap.mapped(ratio, ratio).interval(self.level, LOG)
        return figures

    def slopes(self) -> list[Estimates]:
        """Each group's effect per unit: the least-squares line through its curve.

        slope = cov(T, curve(T)) / var(T),   over the group's own doses
        """
        slopes = []
        for group in range(len(self.names)):
            members = self.surface.members(group)
            doses, share = self._binned(members)
            centred: Array = doses - share @ doses
            line = share * centred / (share @ centred**2 or np.nan)
            slopes.append(self.curve(doses, group).combined(line[None]))
        return slopes

    def _binned(self, members: Array) -> tuple[Array, Array]:
        """The mean dose and the share of people in each bin. A point mass is a bin of its own."""
        given, weight = self.rows.given[members, 0], self.study.population_weight[members]
        masses = self.study.in_users_units(self.surface.spline.masses)
        edges = np.quantile(given, np.arange(1, _SLOPE_BINS) / _SLOPE_BINS)
        at_mass = np.isin(given, masses)
        key = np.where(at_mass, -1 - np.searchsorted(masses, given), np.searchsorted(edges, given))
        _, first, bins = np.unique(key, return_index=True, return_inverse=True)
        totals = np.bincount(bins, weight)
        means = np.bincount(bins, weight * given) / totals
        return np.where(at_mass[first], given[first], means), totals / totals.sum()

    @cached
    def at_anchors(self) -> list[Estimates]:
        doses = self.study.in_users_units(self.surface.spline.anchors)
        return [self.curve(doses, group) for group in range(len(self.names))]

    def _has_anchor(self, group: int) -> Array:
        """A group may lack a class or a point mass, and then says nothing of it."""
        anchors, dose = self.surface.spline.anchors, self.rows.dose[self.surface.members(group)]
        return ~np.isin(anchors, self.surface.spline.masses) | np.isin(anchors, dose)

    def overall_test(self) -> WaldTest:
        """That the curve is flat in every group: equal at all the spline's knots and masses."""
        curves = [each[self._has_anchor(k)] for k, each in enumerate(self.at_anchors)]
        return Estimates.joined([curve[1:] - curve[:1] for curve in curves]).wald()

    def trend_test(self) -> WaldTest:
        return Estimates.joined(self.slopes()).wald()

    def linearity_test(self) -> WaldTest:
        """That the curve's values there lie on a line, on the link's scale."""
        departures = []
        for group, curve in enumerate(self.at_anchors):
            has = self._has_anchor(group)
            doses = self.surface.spline.anchors[has]
            line = np.column_stack([np.ones(len(doses)), doses - doses.mean()])
            departures.append(curve[has].on(self.study.link).combined(null_space(line.T).T))
        return Estimates.joined(departures).wald()

    def interaction_test(self) -> WaldTest:
        """That the groups' curves are parallel, on the link's scale."""
        shared = np.all([self._has_anchor(k) for k in range(len(self.names))], axis=0)
        linked = [curve[shared].on(self.study.link) for curve in self.at_anchors]
        first, *others = (each[1:] - each[:1] for each in linked)
        return Estimates.joined([each - first for each in others]).wald()

    def slope_changes(self) -> tuple[list[int], Estimates | None]:
        """The columns that are tried as modifiers, and each one's change in the slope."""
        columns = candidates(self.rows[self.study.weight > 0][:MOST_AVERAGED])
        copies = [projection(surface, columns) for surface in self.surfaces]
        fitted = [each for each in copies if each is not None]
        if len(fitted) < len(copies):
            return columns, None
        return columns, fitted[0] if len(fitted) == 1 else Estimates.pooled(fitted)

    def usual_pair(self) -> Array:
        """The default doses nearest the quartiles, or the first and the last class."""
        grid = self.fit.doses if len(self.fit.doses) > 1 else np.array(self.fit.dose_range)
        quartiles = np.quantile(self.rows.given, [0.25, 0.75])
        nearest = grid[np.abs(grid[:, None] - quartiles).argmin(axis=0)]
        is_range = self.fit.weighting.gps[0].continuous and nearest[0] < nearest[1]
        return nearest if is_range else grid[[0, -1]]


def _log(estimates: Estimates) -> Estimates:
    values = np.where(estimates.values > 0, estimates.values, np.nan)
    return estimates.mapped(np.log(values), 1 / values)


def groups_of(rows: DoseRows, by: Any) -> tuple[list[Any], Array]:
    """The names of a covariate's values, and each row's number among them."""
    schema = rows.schema
    if by is None:
        return [None], np.zeros(len(rows), dtype=int)
    if by not in schema.names:
        raise InputError(
            f"by={by!r} is not a covariate of this model. Fit it with that among the covariates, "
            "or call dosebands.average_curve on the data."
        )
    covariate = schema.covariates[schema.names.index(by)]
    column = np.nan_to_num(rows.values[:, schema.names.index(by)], nan=np.inf, posinf=np.inf)
    values, group = np.unique(column, return_inverse=True)
    if len(values) > MOST_GROUPS:
        raise InputError(
            f"by={by!r} has too many values to give each a curve. Bin it, as with pd.cut."
        )
    names = covariate.show(values[np.isfinite(values)]).tolist()
    names = [int(each) if isinstance(each, float) and each % 1 == 0 else each for each in names]
    return names if np.isfinite(values[-1]) else [*names, "missing"], group


def require_clusters(rows: DoseRows, members: Array, name: Any) -> None:
    size = len(np.unique(rows.unit[members]))
    if size < LEAST_CLUSTERS:
        what = "rows" if rows.cluster is None else "clusters"
        where = "" if name is None else f" in the group {name!r}"
        raise InputError(
            f"There are {size} {what}{where}, and the curve's standard errors need at "
            f"least {LEAST_CLUSTERS}. Use more, merge groups, or make the cluster a "
            "covariate, for an answer about these alone."
        )
