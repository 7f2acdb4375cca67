"""Several risks for each person and dose."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dosebands.queries.windows import Goal
from dosebands.results.base import BaseResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Profiles(BaseResult):
    def _plot(self, ids: Sequence[Any] | None, ax: "Axes | None", goal: Goal | None) -> Any:
        from dosebands.report.profile_plot import plot_profiles

        return plot_profiles(self._result, ids, ax)


class SurvivalCurves(_Profiles):
    """Each person's curve over time, at each dose. Made by `predict_survival`.

    The frame has `id`, `dose`, `time`, `survival`, `risk`, the risk's `se`, `ci_lower` and
    `ci_upper`, `unbounded` and `reason`. With competing events it has their risk too, `competing`,
    and the three add up to one.
    """


class LevelProbabilities(_Profiles):
    """The chance of each level of an ordered outcome. Made by `predict_levels`.

    The frame has `id`, `dose`, `level`, `probability`, its `se`, `ci_lower` and `ci_upper`,
    `at_least`, the chance of that level or a higher one, `unbounded` and `reason`.
    """
