"""The sampling design: how rows' influence values become independent errors."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """`unit` numbers each row's cluster from 0, and `stratum` each cluster's stratum.

    Survey weights are already in the influence values. With t_hj the total of cluster j in stratum
    h, which has n_h clusters, the variance is that of Taylor linearisation (Binder 1983):

        sum over h of n_h / (n_h - 1) * sum over j of (t_hj - mean t_h)^2

    A stratum with one cluster is centred on the whole sample, as by the survey package's
    `survey.lonely.psu = "adjust"`. With `stratum=None` the totals are taken as they are.
    """

    unit: Array
    stratum: Array | None

    @classmethod
    def of(cls, cluster: Array, stratum: Array | None = None) -> "SamplingDesign":
        """From each row's labels. Without strata, the whole sample is one."""
        _, first, unit = np.unique(cluster, return_index=True, return_inverse=True)
        labels = np.zeros(len(first)) if stratum is None else stratum[first]
        return cls(unit, np.unique(labels, return_inverse=True)[1])

    @classmethod
    def uncentred(cls, cluster: Array) -> "SamplingDesign":
        """The plain sandwich: the sum of the clusters' squared totals."""
        return cls(np.unique(cluster, return_inverse=True)[1], None)

    @cached
    def clusters(self) -> int:
        return int(self.unit.max()) + 1

    @cached
    def degrees(self) -> int:
        """Clusters less strata."""
        strata = 1 if self.stratum is None else int(self.stratum.max()) + 1
        return max(1, self.clusters - strata)

    def errors(self, influence: Array) -> Array:
        """From rows by estimates, to clusters by estimates with the covariance as cross-product."""
        return self.centred(_totals(self.unit, influence))

    def centred(self, totals: Array) -> Array:
        if self.stratum is None:
            return totals
        sizes = np.bincount(self.stratum)[:, None]
        means = np.where(sizes > 1, _totals(self.stratum, totals) / sizes, 0.0)
        factors = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return (totals - means[self.stratum]) * factors[self.stratum]


def _totals(group: Array, values: Array) -> Array:
    count = len(group)
    return sparse.csr_array((np.ones(count), (group, np.arange(count)))) @ values
