"""Weighted local polynomials of a row's pseudo-outcome on its dose's normal score."""

import numpy as np

from dosebands._utils.arrays import Array

_BANDWIDTHS = 0.7 * 0.8 ** np.arange(9)
_NARROWER = 0.6
_BINS = 200


def local_quadratic(
    score: Array, weight: Array, at: float, bandwidth: float
) -> tuple[Array, Array]:
    """A local quadratic at `at`: each row's share in its three coefficients, and the row's terms.

    It is the local line less an estimate of that line's bias (Takatsu and Westling 2025).
    """
    near = (score - at) / bandwidth
    x = np.stack([np.ones(len(near)), near, near**2])
    weighted = x * weight * np.exp(-0.5 * (near**2 - (near**2).min()))
    solved = np.linalg.pinv(weighted @ x.T, rcond=1e-10, hermitian=True) @ weighted
    return solved, x


def chosen_bandwidth(score: Array, value: Array, weight: Array) -> float:
    """Narrower than the best for a local line, so that what bias is left is lost in the noise."""
    edges = np.linspace(score.min(), score.max(), _BINS)
    place = np.rint((score - edges[0]) / (edges[1] - edges[0])).astype(int)
    mass, sums = (np.bincount(place, each, _BINS) for each in (weight, weight * value))
    central, losses = weight * (np.abs(score) < 2), []
    for bandwidth in _BANDWIDTHS:
        near = (edges[None] - edges[:, None]) / bandwidth
        kernel = np.exp(-0.5 * near**2)
        s0, s1, s2 = ((kernel * near**power) @ mass for power in range(3))
        size = np.maximum(s0 * s2 - s1**2, 1e-12 * s0**2 + 1e-300)
        fitted = (s2 * (kernel @ sums) - s1 * ((kernel * near) @ sums)) / size
        leverage = np.minimum(weight * (s2 / size)[place], 0.99)
        losses.append(central * ((value - fitted[place]) / (1 - leverage)) ** 2)
    # The widest within a standard error of the best, or a few heavy rows would choose.
    worse = np.array(losses) - min(losses, key=np.sum)
    close = worse.sum(axis=1) <= np.linalg.norm(worse, axis=1)
    return _NARROWER * float(_BANDWIDTHS[close.argmax()])
