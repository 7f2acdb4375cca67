"""The probability of an event, for each person and dose."""

from dosebands.results.base import BaseResult


class Risks(BaseResult):
    """The risk among people like each one, at each dose. Made by `predict_risk`.

    The frame has `id`, `dose`, `risk`, `lower`, `upper` and the columns of bands, and then the
    standard error `se` and the confidence interval, `ci_lower` to `ci_upper`. `lower` and `upper`
    are only what the person's own weight leaves open in the calibration: do not read them as an
    interval. Where the data cannot tell, `risk` is missing.
    """
