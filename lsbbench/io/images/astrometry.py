"""A header's WCS. astropy.wcs is slow to import, and is left alone if there is none."""

from __future__ import annotations

import logging
import re
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.io import fits
from numpy.typing import ArrayLike

from lsbbench.imaging.arrays import Floats
from lsbbench.io.images.hdus import WCS_CARD, Entry
from lsbbench.io.surveys.doubts import doubt
from lsbbench.io.surveys.headers import number, text

if TYPE_CHECKING:
    from astropy.wcs import WCS

log = logging.getLogger(__name__)

_SCALES = ("CDELT1", "CD1_1", "CD1_2", "PC1_1", "PC1_2")
# Pixels whose sides differ by more than this share are not square enough for our shapes.
MOST_SQUASH = 0.05
# Two matrices in one header that differ by a larger share are not the same, rounded.
MOST_RIVALRY = 0.001


def celestial_wcs(entry: Entry) -> WCS | None:
    """An image's WCS, or None if it has none or a broken one."""
    if not text(entry.header, "CTYPE1"):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # astropy reports each harmless fix
            wcs = _checked_wcs(entry)
    except Exception as error:  # wcslib fails in many ways, and each means the same to us
        reason = (str(error).strip().splitlines() or [type(error).__name__])[-1].rstrip(".")
        log.warning("%s: ignoring a broken WCS (%s).", entry.label, reason)
        return None
    _doubt_rivals(entry, wcs)
    return wcs


def _doubt_rivals(entry: Entry, wcs: WCS) -> None:
    """Warn of cards that describe another WCS than the one that was read."""
    header, kind = entry.header, text(entry.header, "CTYPE1")
    distorted = any(number(header, c) for c in header if re.fullmatch(r"[AB]_\d+_\d+", c))
    if distorted and not kind.endswith(("-SIP", "-TPV")):  # with TPV, both are the same solution
        doubt(
            f"{entry.label}: ignoring its SIP distortion, since CTYPE1 = {kind} has none. A "
            "resampled image often keeps such cards. If they do apply, add -SIP to both CTYPEs."
        )
    cd = [[number(header, f"CD{i}_{j}") or 0 for j in (1, 2)] for i in (1, 2)]
    scale = wcs_pixel_scale(wcs)
    apart = np.abs(wcs.pixel_scale_matrix - cd).max() * 3600 / scale
    if np.any(cd) and "PC1_1" in header and apart > MOST_RIVALRY:
        doubt(
            f"{entry.label}: its PC and CD matrices disagree. Taking PC, with {scale:.4g}″ per "
            "pixel. Delete the cards of the wrong one."
        )


def _checked_wcs(entry: Entry) -> WCS:
    from astropy.wcs import WCS

    ny, nx = entry.plane.shape
    # FITS counts axes from the fastest, and those of length one may stand anywhere.
    axes = [k for k, length in enumerate(entry.plane.axes[::-1], 1) if length > 1][:2]
    cards = [  # the spaces at the end of a WAT card count
        entry.header.cards[key] if key.startswith("WAT") else (key, value)
        for key, value in _parsable(entry.header).items()
    ]
    wcs = WCS(fits.Header(cards), naxis=axes)
    if not wcs.has_celestial or wcs.wcs.lngtyp not in ("RA", "GLON"):
        raise ValueError("its axes are neither equatorial nor galactic")
    if axes == [1, 2] and not any(number(entry.header, card) for card in _SCALES):
        raise ValueError("it has no scale")
    if absent := [f"CRVAL{k}" for k in axes if f"CRVAL{k}" not in entry.header]:
        raise ValueError(f"it has no {absent[0]}")
    if wcs.wcs.radesys not in ("", "ICRS", "FK5", "FK4", "FK4-NO-E"):
        raise ValueError(f"its frame, {wcs.wcs.radesys}, can't be converted to ICRS")
    wcs.pixel_shape = (nx, ny)
    if not (np.isfinite(to_icrs(wcs, nx / 2, ny / 2)[0]) and 1e-4 < wcs_pixel_scale(wcs) < 3599):
        raise ValueError("it gives no position or no plausible scale")
    long, short = np.linalg.svd(wcs.pixel_scale_matrix, compute_uv=False) * 3600
    if short < 0.01 * long:
        raise ValueError("its matrix is singular")
    if short < (1 - MOST_SQUASH) * long:
        log.warning(
            "%s: its pixels are %.3g″ by %.3g″. Sizes and shapes take them for square.",
            *(entry.label, long, short),
        )
    return wcs


def _parsable(header: fits.Header) -> dict[str, Any]:
    """The cards of the WCS alone. wcslib would skip a number stored as text in silence.

    HST's look-up tables are left out: they lie in other HDUs, and move little.
    """
    kept: dict[str, Any] = {}
    for card in dict.fromkeys(header):
        if card.startswith("CUNIT"):
            angle = re.match(r"deg|arcmin|arcsec", text(header, card).lower())
            kept[card] = angle[0] if angle else text(header, card)
        elif card.startswith(("CTYPE", "RADE")):
            kept[card] = text(header, card)
        elif card.startswith("WAT") and text(header, "CTYPE1").endswith(("TNX", "ZPX")):
            kept[card] = header[card]  # IRAF's distortions
        elif re.match(r"[AB]P?_", card) and not text(header, "CTYPE1").endswith("-SIP"):
            continue  # astropy would apply it regardless
        elif WCS_CARD.match(card) or card in ("EQUINOX", "EPOCH", "LONPOLE", "LATPOLE"):
            if (value := number(header, card)) is not None:
                kept[card] = int(value) if card.endswith("ORDER") else value
            elif card.startswith(("CR", "CD", "PC")):
                raise ValueError(f"{card} is no number")
    return kept


def same_cards(first: fits.Header, second: fits.Header) -> bool:
    """Whether two headers that each hold a usable WCS hold the same one."""
    return _parsable(first) == _parsable(second)


def displacement(plane: Entry, image: Entry, wcs: WCS) -> float:
    """How many pixels a plane's own WCS puts its corners from those of an image of its shape.

    It is 0 if the plane has no usable WCS, and infinite if that is for another part of the sky.
    """
    try:
        if not text(plane.header, "CTYPE1") or same_cards(plane.header, image.header):
            return 0.0
        with warnings.catch_warnings(action="ignore"):
            its = _checked_wcs(plane)
    except Exception:  # as in `celestial_wcs`; but nothing depends on this one
        return 0.0
    ny, nx = image.plane.shape
    x, y = np.array([[0, 0, nx - 1, nx - 1], [0, ny - 1, 0, ny - 1]], float)
    apart = np.hypot(*(carried(x, y, its, wcs) - [x, y]))
    return float(apart.max()) if np.isfinite(apart).all() else np.inf


def wcs_pixel_scale(wcs: WCS) -> float:
    """Arcsec per pixel, in the projection plane."""
    return float(np.sqrt(abs(np.linalg.det(wcs.pixel_scale_matrix))) * 3600)


def to_icrs(wcs: WCS, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """The RA and Dec of pixels, in degrees."""
    if _is_icrs(wcs):
        ra, dec = wcs.pixel_to_world_values(x, y)
        return ra % 360, dec
    sky = wcs.pixel_to_world(x, y).icrs
    return sky.ra.deg, sky.dec.deg


def from_icrs(wcs: WCS, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """The x and y of points on or near an image."""
    from astropy.coordinates import SkyCoord

    with warnings.catch_warnings(action="ignore"):  # distortion terms diverge far from the image
        if _is_icrs(wcs):
            x, y = wcs.world_to_pixel_values(ra, dec)
        else:
            x, y = wcs.world_to_pixel(SkyCoord(ra, dec, unit="deg"))
    return x, y


def _is_icrs(wcs: WCS) -> bool:
    """Whether its own numbers will do. astropy's frames cost milliseconds for each call."""
    return (wcs.wcs.lng, wcs.wcs.lngtyp, wcs.wcs.radesys) == (0, "RA", "ICRS")


def north_and_east(wcs: WCS | None, x: float, y: float) -> tuple[float, float] | None:
    """Their directions at a pixel, in degrees counter-clockwise from +x; None if unknown."""
    if wcs is None:
        return None
    ra, dec = np.radians(to_icrs(wcs, [x, x + 1, x], [y, y, y + 1]))
    (east_x, east_y), (north_x, north_y) = np.sin(ra[1:] - ra[0]), dec[1:] - dec[0]
    north, east = np.degrees(np.arctan2([north_y, east_y], [north_x, east_x])).round(1).tolist()
    return (north, east) if np.isfinite(north + east) else None


def unit_vectors(ra: Floats, dec: Floats) -> Floats:
    """A row of (x, y, z) for each position, which is in degrees."""
    ra, dec = np.radians(ra), np.radians(dec)
    return np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def binned_cards(wcs: WCS, size: int) -> fits.Header:
    """The cards of the WCS for blocks of `size` × `size` pixels, starting at the first pixel."""
    header = wcs.to_header(relax=True)
    for i in (1, 2):
        header[f"CRPIX{i}"] = (header[f"CRPIX{i}"] - 0.5) / size + 0.5
        for j in (1, 2):  # TPV's polynomial acts on what this matrix gives, and so needs no change
            header[f"PC{i}_{j}"] = header.get(f"PC{i}_{j}", float(i == j)) * size
    for card in list(header):
        if powers := re.fullmatch(r"[AB]P?_(\d+)_(\d+)", card):  # SIP's is from pixels to pixels
            header[card] *= size ** (int(powers[1]) + int(powers[2]) - 1)
    return header


def carried(x: Floats, y: Floats, origin: WCS, target: WCS) -> Floats:
    """(x, y) in the pixels of `target`; NaN where it has none for that point of the sky."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        sky = origin.pixel_to_world(x, y)
        there = np.array(target.world_to_pixel(sky))
        # Far outside an image, its distortion can't be inverted.
        miss = sky.separation(target.pixel_to_world(*there)).arcsec
    return np.where(miss < 0.1 * wcs_pixel_scale(target), there, np.nan)


def lies_inside(points: Floats, shape: tuple[int, int]) -> bool:
    """Whether any of the (x, y) is on an image."""
    x, y = points + 0.5
    return bool(((x > 0) & (x < shape[1]) & (y > 0) & (y < shape[0])).any())


def centre_lies_on(shape: tuple[int, int], wcs: WCS, other: tuple[int, int], its: WCS) -> bool:
    """Whether the centre of one image is on the `other`, which has `its` WCS."""
    y, x = (np.array([(length - 1) / 2]) for length in shape)
    return lies_inside(carried(x, y, wcs, its), other)
