"""Pixel noise: Gaussian or Poisson, white or correlated."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from lsbbench.imaging.arrays import Floats
from lsbbench.settings.options import require_between

# Above this many electrons NumPy refuses to draw, and the noise is far below float32's precision.
_MOST_ELECTRONS = 1e18


@dataclass(frozen=True)
class Noise:
    """The noise model. A sky pixel has the band's sigma in either.

    Parameters
    ----------
    model
        ``gaussian`` is the same everywhere. ``poisson`` counts electrons at the gain sky / sigma²,
        so that sources add noise of their own.
    correlation
        Between a pixel's noise and its neighbour's, along x and along y, as resampling leaves it.
    """

    model: Literal["gaussian", "poisson"] = "gaussian"
    correlation: float = 0.0

    def __post_init__(self) -> None:
        require_between(0, 0.7, correlation=self.correlation)


def photon_noise(
    light: Floats, gain: float, rng: np.random.Generator, *, draft: bool = False
) -> Floats:
    """Return counted minus expected light, at `gain` electrons per unit. A `draft` is Gaussian."""
    if draft:
        sigma = np.sqrt(np.maximum(light, 0) / float(gain))
        return np.asarray(sigma * rng.standard_normal(light.shape, np.float32))
    electrons = np.clip(light.astype(float) * gain, 0, _MOST_ELECTRONS)
    return np.asarray((rng.poisson(electrons) - electrons) / gain, np.float32)


def correlate(noise: Floats, correlation: float) -> Floats:
    """Give white noise a lag-1 correlation, and keep its variance.

    The filter (a, 1, a) along each axis gives 2a / (1 + 2a²).
    """
    if not correlation:
        return noise
    side = (1 - math.sqrt(1 - 2 * correlation**2)) / (2 * correlation)
    taps = np.array([side, 1, side]) / math.sqrt(1 + 2 * side**2)
    for axis in (0, 1):
        noise = ndimage.correlate1d(noise, taps, axis, mode="wrap")
    return noise
