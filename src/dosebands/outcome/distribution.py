"""The one interface for a predictive distribution: `mean`, `cdf`, `quantile` and `draws`."""

from scipy.special import ndtr

from dosebands._utils.arrays import Array
from dosebands.errors import InputError


class PredictiveDistribution:
    """The distribution of Y given x and t, for some people and doses.

    Every answer is an array of replicates by people by doses. The first replicate is the estimate,
    and it is the only one unless the distribution came from `draws`. A model of your own
    implements the first three methods.
    """

    def mean(self) -> Array:
        """E[Y | x, t]."""
        raise NotImplementedError

    def cdf(self, value: Array | float) -> Array:
        """P(Y <= value | x, t), for one value, or for one for each person and dose."""
        raise NotImplementedError

    def quantile(self, level: Array | float) -> Array:
        """The least value at which `cdf` reaches `level`."""
        raise NotImplementedError

    def draws(self) -> "PredictiveDistribution":
        """The same, with a further replicate for each draw of the model's estimation error."""
        return self

    def competing_cdf(self, time: float) -> Array:
        """The cumulative incidence of the competing events by `time`."""
        raise InputError(
            "With competing events, a survival curve needs a model of each cause. Fit with the "
            "default outcome model, or ask predict_risk for the event alone."
        )

    @property
    def is_mixed(self) -> bool:
        """Whether it has separate components, such as a point mass and a continuous one."""
        return False

    def tail_widths(self) -> tuple[Array, Array]:
        """The quantile function's rise from normal score -2 to -1, and from 1 to 2."""
        lowest, low, high, highest = (self.quantile(ndtr(score)) for score in (-2, -1, 1, 2))
        return low - lowest, highest - high
