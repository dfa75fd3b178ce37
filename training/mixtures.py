"""Fit the sums of Gaussians in lsbbench/light/models/mixture.json.

python -m training.mixtures

They are stored because importing the solver would add a tenth to the start of every search.
"""

import json

import numpy as np
from scipy import special
from scipy.optimize import nnls

from lsbbench.light.models.mixture import (
    BETA,
    HIGHEST_N,
    INVERSE_BETAS,
    LOWEST_N,
    MOFFAT_WIDTHS,
    N_STEPS,
    PSF_WIDTHS,
    TABLE,
    WIDTHS,
)
from lsbbench.light.models.sersic import enclosing_radius, sersic_b


def sersic_shares():
    rows = []
    for n in np.geomspace(LOWEST_N, HIGHEST_N, N_STEPS):
        edges = np.geomspace(0.05, enclosing_radius(n, 0.999), 40)
        rows.append(_shares(edges, special.gammainc(2 * n, sersic_b(n) * edges ** (1 / n)), WIDTHS))
    return np.array(rows)


def psf_shares():
    edges = np.geomspace(0.2, 3, 30)
    enclosed = 1 - (1 + 4 * (2 ** (1 / BETA) - 1) * edges**2) ** (1 - BETA)
    return _shares(edges, enclosed, PSF_WIDTHS)


def moffat_shares():
    """These match the profile's height, and are not scaled to a sum of 1."""
    r = np.linspace(0, 3, 90)
    bells = np.exp(-0.5 * (r[:, None] / MOFFAT_WIDTHS) ** 2) / MOFFAT_WIDTHS**2
    profiles = [
        (1 + 4 * (2**inverse_beta - 1) * r**2) ** (-1 / inverse_beta)
        for inverse_beta in np.linspace(*INVERSE_BETAS, N_STEPS)
    ]
    return np.array([nnls(bells, profile, maxiter=1000)[0] for profile in profiles])


def _shares(edges, enclosed, widths):
    """Match the light in each ring, weighted as its photon noise would."""
    basis = np.diff(1 - np.exp(-0.5 * (edges[:, None] / widths) ** 2), axis=0, prepend=0, append=1)
    rings = np.diff(enclosed, prepend=0, append=1)
    shares = nnls(basis / np.sqrt(rings)[:, None], np.sqrt(rings), maxiter=1000)[0]
    shares[shares < 2e-4] = 0
    return np.asarray(shares / shares.sum())


if __name__ == "__main__":
    sersic, moffat = (
        ",\n  ".join(map(json.dumps, rows.round(9).tolist()))
        for rows in (sersic_shares(), moffat_shares())
    )
    psf = json.dumps(psf_shares().round(9).tolist())
    TABLE.write_text(
        f'{{"psf": {psf},\n "sersic": [\n  {sersic}\n],\n "moffat": [\n  {moffat}\n]}}\n'
    )
