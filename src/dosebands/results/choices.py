"""A dose for each person."""

from dosebands.results.base import BaseResult


class Choices(BaseResult):
    """The chosen dose for each person. Made by `choose_dose`.

    The frame has a row for each person: `id`, `dose`, the window from `window_low` to
    `window_high`, the `mean` at that dose, its band from `lower` to `upper`, `unbounded` and
    `reason`. Named classes add `window`, and an aim that is a chance adds that as `risk`. The last
    column is `informative`. Where it is false, the data cannot tell the doses apart: do not act on
    `dose`, which no summary, plot or report then names.

    It is evidence from observational data, which needs every confounder measured, and no
    prescription.
    """
