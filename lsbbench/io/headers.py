"""Calibration from FITS headers. Each reader returns the value and the card that gave it."""

import logging
import math
import re
import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from astropy.wcs.utils import proj_plane_pixel_area

from lsbbench.filters import wavelength

log = logging.getLogger(__name__)

# Cards that give the magnitude of one count in the image as it is. MAGZPT and FPA.ZP refer to a
# count a second, and so are not here.
ZERO_POINT_CARDS = ("MAGZERO", "PHOTZP", "MZP_AB", "MAG_ZERO", "MAGZP", "REFZP")
NANOMAGGY_ZERO_POINT = 22.5
BAND_CARDS = ("BAND", "FILTER", "FILTNAM", "FPA.FILTER")
FWHM_CARDS = ("PSF_FWHM", "SEEING", "FWHM")


def number(header: fits.Header, card: str) -> float | None:
    """A card's value as a finite number, also if it is stored as a string."""
    try:
        value = header[card]
        return float(value) if not isinstance(value, bool) and math.isfinite(float(value)) else None
    except (KeyError, TypeError, ValueError, fits.VerifyError):
        return None


def text(header: fits.Header, card: str) -> str:
    """A card's value as text; empty if it is absent or unreadable."""
    try:
        return str(header.get(card) or "").strip()
    except fits.VerifyError:
        return ""


def zero_point(header: fits.Header) -> tuple[float, str] | None:
    """The magnitude of one count."""
    for card in ZERO_POINT_CARDS:
        value = number(header, card)
        if value and abs(value) < 99:  # pipelines write 0, 99 or -9999 for "not calibrated"
            return value, card
    if (flux := number(header, "FLUXMAG0") or 0) > 0:
        return 2.5 * math.log10(flux), "FLUXMAG0"
    if text(header, "BUNIT").lower().startswith(("nanomagg", "nmgy")):
        return NANOMAGGY_ZERO_POINT, "BUNIT"
    return None


def band_name(header: fits.Header, path: Path) -> tuple[str, str]:
    """The filter's short name, from the header or else from the file's name."""
    for card in BAND_CARDS:
        if name := _known_band(re.sub(r"(?i)^(sloan|sdss|hsc)", " ", text(header, card)), 0):
            is_gunn = re.match(r"(?i)sloan|sdss|hsc", text(header, card))
            return (name.lower() if is_gunn else name), card
    stem = re.sub(r"(?i)(\.(fits?|fts|fz|gz|bz2))+$", "", path.name)
    if name := _known_band(stem, -1):
        return name, "the file's name"
    for card in BAND_CARDS:
        if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,19}", text(header, card)):
            return text(header, card), card
    return re.sub(r"[^A-Za-z0-9-]+", "_", stem)[-20:] or "band", "the file's name"


def _known_band(label: str, which: int) -> str | None:
    names = [word for word in re.split(r"[^A-Za-z0-9]+", label) if wavelength(word)]
    return names[which] if names else None


def psf_fwhm(header: fits.Header, pixel_scale: float) -> tuple[float, str] | None:
    """The PSF's FWHM in arcsec, from a card whose comment gives its unit."""
    for card in FWHM_CARDS:
        if (value := number(header, card) or 0) > 0:
            comment = header.comments[card].lower()
            if ("arcsec" in comment) != ("pix" in comment):
                return value * (pixel_scale if "pix" in comment else 1), card
    return None


def celestial_wcs(header: fits.Header, path: Path) -> WCS | None:
    """The header's WCS, or None if it has none or a broken one."""
    if not text(header, "CTYPE1"):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # astropy reports each harmless fix that it makes
            wcs = WCS(header).celestial
            if wcs.naxis != 2:
                raise ValueError("its axes are not celestial")
            if not any(
                number(header, card) for card in ("CDELT1", "CD1_1", "CD1_2", "PC1_1", "PC1_2")
            ):
                raise ValueError("it has no scale")
            centre = wcs.pixel_to_world(header["NAXIS1"] / 2, header["NAXIS2"] / 2).icrs
            if not (np.isfinite(centre.ra.deg) and 0 < wcs_pixel_scale(wcs) < 3600):
                raise ValueError("it gives no position or no plausible scale")
    except Exception as error:  # wcslib fails in many ways, and each means the same to us
        reason = (str(error).strip().splitlines() or [type(error).__name__])[-1].rstrip(".")
        log.warning("%s: ignoring a broken WCS (%s).", path, reason)
        return None
    return wcs


def wcs_pixel_scale(wcs: WCS) -> float:
    """Arcsec a pixel, in the projection plane."""
    return float(np.sqrt(proj_plane_pixel_area(wcs)) * 3600)


def pixel_scale(header: fits.Header, wcs: WCS | None) -> tuple[float, str] | None:
    """Arcsec a pixel."""
    if wcs is not None:
        return wcs_pixel_scale(wcs), "the WCS"
    value = number(header, "PIXSCALE") or 0
    return (value, "PIXSCALE") if value > 0 else None
