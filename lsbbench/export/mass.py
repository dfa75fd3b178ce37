"""Stellar masses from a luminosity and a colour."""

import logging

import numpy as np
from astropy.table import Column, Table

from lsbbench.export.extinction import corrected
from lsbbench.imaging.arrays import Floats

log = logging.getLogger(__name__)

# log10(M / L) = intercept + slope × colour, with L in the redder band: Roediger & Courteau (2015),
# for the models of Bruzual & Charlot. A row gets the first relation whose bands it has.
RELATIONS = {
    ("g", "r"): (-0.792, 1.629),
    ("g", "i"): (-0.831, 0.979),
    ("g", "z"): (-0.888, 0.716),
    ("r", "i"): (-0.908, 2.925),
    ("r", "z"): (-0.935, 1.483),
}
# The Sun's absolute AB magnitude in SDSS bands (Willmer 2018).
SUN = {"r": 4.65, "i": 4.53, "z": 4.50}


def mass_columns(catalog: Table, modulus: Floats) -> dict[str, Column]:
    """The masses at these distance moduli; no columns if the run lacks the bands."""
    usable = [pair for pair in RELATIONS if {f"mag_{b}" for b in pair} <= set(catalog.colnames)]
    if not usable:
        colours = ", ".join(map("-".join, RELATIONS))
        log.warning("There are no stellar masses: they need one of the colours %s.", colours)
        return {}
    mass, error = np.full((2, len(catalog)), np.nan)
    used = np.full(len(catalog), "", "U3")
    for blue, red in reversed(usable):
        (intercept, slope), mag = RELATIONS[blue, red], corrected(catalog, f"mag_{red}")
        colour = corrected(catalog, f"mag_{blue}") - mag
        found = intercept + slope * colour + 0.4 * (SUN[red] - mag + modulus)
        known = np.isfinite(found)
        mass[known], used[known] = found[known], f"{blue}-{red}"
        error[known] = _error(catalog, blue, red, slope)[known]
    about = "log10 of the stellar mass in solar masses (Roediger & Courteau 2015)"
    return {
        "log_mass": Column(mass, description=about),
        "log_mass_err": Column(error, description="1-sigma error of log_mass from the photometry"),
        "mass_colour": Column(used, description="the colour that gave log_mass"),
    }


def _error(catalog: Table, blue: str, red: str, slope: float) -> Floats:
    """The error of slope × colour − 0.4 × red. The three errors imply the covariance of the two."""
    names = f"mag_{blue}_err", f"mag_{red}_err", f"colour_{blue}_{red}_err"
    if not set(names) <= set(catalog.colnames):
        return np.full(len(catalog), np.nan)
    of_blue, of_red, of_colour = (np.asarray(catalog[name]) ** 2 for name in names)
    most = np.sqrt(of_red * of_colour)
    covariance = np.clip((of_blue - of_red - of_colour) / 2, -most, most)
    return np.asarray(np.sqrt(slope**2 * of_colour + 0.4**2 * of_red - 0.8 * slope * covariance))
