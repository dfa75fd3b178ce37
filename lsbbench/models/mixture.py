"""Sérsic profiles and PSFs as sums of Gaussians, whose convolution is again such a sum."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import nnls

from lsbbench.arrays import Floats
from lsbbench.models.psf import FWHM_PER_SIGMA, before_pixel
from lsbbench.models.sersic import enclosing_radius, sersic_b

# No sum of Gaussians is flatter at its centre than n = 0.5, which is one Gaussian itself.
LOWEST_N, HIGHEST_N, N_STEPS = 0.5, 4.0, 19
# In r_e. One of them is that Gaussian.
WIDTHS = 2 / FWHM_PER_SIGMA * 1.55 ** np.arange(-7, 6)
# The PSF is a Moffat profile of this β, made of Gaussians with these σ, in FWHM.
BETA, PSF_WIDTHS = 3.5, np.array([0.36, 0.66, 1.45])


class Mixture(NamedTuple):
    """The Gaussians of every Sérsic index, and of each band's PSF.

    Attributes
    ----------
    variances, shares
        The galaxy's: in r_e²; and (step of ln n, Gaussian), each row summing to 1.
    psf_variances, psf_shares
        The PSF's: (band, Gaussian) in pixels², without the pixel's own; and summing to 1.
    """

    variances: Floats
    shares: Floats
    psf_variances: Floats
    psf_shares: Floats


def mixture_for(psf_fwhm: Floats, binning: int) -> Mixture:
    """The mixture on pixels `binning` times as wide as those in which `psf_fwhm` is given."""
    widths = np.array([before_pixel(fwhm) for fwhm in psf_fwhm]) / binning
    return Mixture(WIDTHS**2, _sersic_shares(), np.outer(widths, PSF_WIDTHS) ** 2, _psf_shares())


@functools.cache
def _sersic_shares() -> Floats:
    rows = []
    for n in np.geomspace(LOWEST_N, HIGHEST_N, N_STEPS):
        edges = np.geomspace(0.05, enclosing_radius(n, 0.999), 40)
        rows.append(_shares(edges, special.gammainc(2 * n, sersic_b(n) * edges ** (1 / n)), WIDTHS))
    return np.array(rows)


@functools.cache
def _psf_shares() -> Floats:
    edges = np.geomspace(0.2, 3, 30)
    enclosed = 1 - (1 + 4 * (2 ** (1 / BETA) - 1) * edges**2) ** (1 - BETA)
    return _shares(edges, enclosed, PSF_WIDTHS)


def _shares(edges: Floats, enclosed: Floats, widths: Floats) -> Floats:
    """Match the light in each ring, weighted as its photon noise would."""
    basis = np.diff(1 - np.exp(-0.5 * (edges[:, None] / widths) ** 2), axis=0, prepend=0, append=1)
    rings = np.diff(enclosed, prepend=0, append=1)
    shares = nnls(basis / np.sqrt(rings)[:, None], np.sqrt(rings), maxiter=1000)[0]
    shares[shares < 2e-4] = 0
    return np.asarray(shares / shares.sum())
