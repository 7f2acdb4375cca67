"""The probability of an event, for each person and dose."""

from dosebands.results.base import BaseResult


class Risks(BaseResult):
    """Calibrated risks. Made by `predict_risk`.

    Among people who are given a risk of about 20% at a dose, about 20% would have the outcome. The
    bracket shows what calibration leaves open. It is no confidence interval for one person's risk.

    The frame has `id`, `dose`, `risk` and its bracket, `lower` and `upper`, and then the columns of
    bands. Where the data cannot tell, `risk` is missing.
    """
