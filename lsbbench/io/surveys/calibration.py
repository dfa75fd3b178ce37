"""An image's zero point, pixel scale and seeing, each with the cards that gave it."""

import contextlib
import logging
import math
import re

from astropy.io import fits

from lsbbench.io.surveys.cards import Cards, Inapplicable
from lsbbench.io.surveys.conventions import (
    FWHM_CARDS,
    SCALE_CARDS,
    VEGA_TO_AB,
    ZERO_POINTS,
    Convention,
)
from lsbbench.io.surveys.headers import Found, comment, number, text

log = logging.getLogger(__name__)

# In mag. Two statements of the zero point that differ by more deserve a warning.
AGREEMENT = 0.1
# In pixels. A wider FWHM is a code for "not measured".
WIDEST_FWHM = 100
# In mag/arcsec². A pixel's noise lies well between these in any optical or near-infrared image.
NOISIEST, QUIETEST = 13, 36


def zero_point(header: fits.Header, label: str, band: str, scale: float | None) -> Found | None:
    """The magnitude of one count, for an image of `scale` arcsec per pixel."""
    readings = []
    for convention in ZERO_POINTS:
        cards = Cards(header, scale)
        with contextlib.suppress(Inapplicable):
            if abs(value := convention.zero_point(cards)) < 99:
                readings.append((convention, cards, _as_ab(value, convention, cards, band)))
    if not readings:
        return None
    (_, cards, taken), *others = readings
    doubts = [cards.doubt] * bool(cards.doubt) + [
        f"taking the zero point {taken.value:.2f} from {taken.source}, though {other.source} "
        f"gives {other.value:.2f}"
        for convention, _, other in others
        if not convention.inherited and abs(other.value - taken.value) > AGREEMENT
    ]
    for doubt in doubts:
        log.warning("%s: %s. data.zero_point settles it.", label, doubt)
    return taken


def _as_ab(value: float, convention: Convention, cards: Cards, band: str) -> Found:
    source, system = ", ".join(cards.used), text(cards.header, "PHOTSYS").upper()
    remark = comment(cards.header, next(iter(cards.used)))
    said = system == "VEGA" and "PHOTZP" in cards.used
    if "MAGZP" in cards.used and "2MASS" in text(cards.header, "ORIGIN"):
        said, band = True, "Ks" if band.upper() == "K" else band  # as 2MASS calls its Ks
    if not (said or convention.vega or ("vega" in remark and not re.search(r"\bab", remark))):
        return Found(value, source)
    offsets = {name.lower(): offset for name, offset in VEGA_TO_AB.items()}
    if offset := offsets.get(band.lower()):
        return Found(value + offset, f"{source}, and {offset:+g} from Vega to AB")
    return Found(value, f"{source}, in Vega")


def doubt_implausible(found: Found, scatter: float, scale: float, label: str) -> None:
    """Warn if no telescope would have this zero point, with such a `scatter` between pixels."""
    if scatter > 0:
        level = found.value - 2.5 * math.log10(scatter / scale**2)
        if not NOISIEST < level < QUIETEST:
            log.warning(
                "%s: the zero point %.2f from %s puts a pixel's noise at %.1f mag/arcsec², so the "
                "pixels are probably in other units. data.zero_point settles it.",
                *(label, found.value, found.source, level),
            )


def unread_zero_point(header: fits.Header) -> str:
    """A card that looks like a zero point, but whose meaning differs between pipelines."""
    for card in header:
        if re.fullmatch(r"(MAG|PHOT|AB)?_?(ZPT?|ZERO_?P(OIN|N)?T?)_?(AB|MAG)?", card) and (
            0 < (value := number(header, card) or 0) < 99
        ):
            return f"{card} = {value:g}"
    return ""


def stated_scale(header: fits.Header) -> Found | None:
    """Arcsec per pixel, from a card of its own."""
    for card in SCALE_CARDS:
        if 1e-4 < (value := number(header, card) or 0) < 3600:
            return Found(value * (3600 if "deg" in comment(header, card) else 1), card)
    return None


def psf_fwhm(header: fits.Header, scale: float | None) -> Found | None:
    """The PSF's FWHM in arcsec, from a card whose comment gives its unit."""
    for card in FWHM_CARDS:
        remark = comment(header, card)
        if scale and ("arcsec" in remark) != ("pix" in remark):
            width = (number(header, card) or 0) * (scale if "pix" in remark else 1)
            if 0.1 < width / scale < WIDEST_FWHM:
                return Found(width, card)
    return None
