"""The Sérsic profile, I(r) = I_0 exp(-b_n (r / r_e)^(1/n)), and its integrals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lsbbench.imaging.arrays import Floats

SERSIC_N_RANGE = (0.3, 6.0)


def sersic_b(n: ArrayLike) -> Floats:
    """Return b_n, which makes r_e enclose half of the light."""
    return np.asarray(special.gammaincinv(np.multiply(2, n), 0.5))


def centre_over_mean(n: ArrayLike) -> Floats:
    """Return I_0 over the mean intensity inside r_e: b^(2n) / (n Γ(2n))."""
    index = np.asarray(n, float)
    return np.asarray(sersic_b(index) ** (2 * index) / (index * special.gamma(2 * index)))


def enclosing_radius(n: ArrayLike, fraction: ArrayLike) -> Floats:
    """Return the semi-major axis that encloses `fraction` of the light, in units of r_e."""
    return np.asarray((special.gammaincinv(np.multiply(2, n), fraction) / sersic_b(n)) ** n)


@dataclass(frozen=True, eq=False)
class Sersic:
    """One elliptical Sérsic profile or, where the values are arrays, several.

    Parameters
    ----------
    x, y
        The centre, in 0-based pixels: (0, 0) is the middle of the first pixel.
    flux
        The sum of all pixels, out to infinity.
    r_e
        The half-light semi-major axis, in pixels.
    n
        The Sérsic index, from 0.3 to 6.
    axis_ratio
        b/a.
    position_angle
        Of the major axis, in degrees counter-clockwise from +x.
    """

    x: ArrayLike
    y: ArrayLike
    flux: ArrayLike
    r_e: ArrayLike
    n: ArrayLike = 1.0
    axis_ratio: ArrayLike = 1.0
    position_angle: ArrayLike = 0.0

    def columns(self) -> list[Floats]:
        """Return the parameters in their order, as 1-D arrays of one length."""
        values = (self.x, self.y, self.flux, self.r_e, self.n, self.axis_ratio, self.position_angle)
        return [np.array(column, float).ravel() for column in np.broadcast_arrays(*values)]
