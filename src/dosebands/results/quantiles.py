"""The whole distribution of an outcome, for each person and dose."""

from dosebands.results.base import BaseResult


class Quantiles(BaseResult):
    """Calibrated quantiles, which never cross. Made by `predict_quantiles`.

    Each errs away from the median: at least 90% of outcomes fall at or under the 0.9 quantile, and
    at least 90% at or over the 0.1 quantile, on average over people.

    The frame has a row for each level too: `id`, `dose`, `level` and `quantile`, and then the
    columns of bands. A level far out in a tail can be unbounded by itself.
    """
