"""Plain numbers and arrays from astropy's quantities and containers."""

from typing import Any, NamedTuple

import numpy as np
from astropy import units

from lsbbench.errors import InputError

# In pixels: two WCS are the same if the corners that they give are this near.
SAME_GRID = 0.1


class Unpacked(NamedTuple):
    """Images as a masked array, with the `sigma` and the `wcs` that came with them, or None."""

    images: Any
    sigma: Any
    wcs: Any


def in_units(value: Any, unit: str, key: str) -> Any:
    """A quantity, or a list with some, as numbers in `unit`. Plain numbers stay as they are."""
    if isinstance(value, list | tuple):
        return [in_units(each, unit, key) for each in value]
    if not isinstance(value, units.Quantity):
        return value
    if unit == "mag" and isinstance(value, units.Magnitude):
        return value.value.tolist()
    for each in (value, value * units.pix):  # as in arcsec / pix
        if each.unit.is_equivalent(unit):
            return each.to_value(unit).tolist() if each.ndim else float(each.to_value(unit))
    raise InputError(f"{key} is in {value.unit}, which can't be converted to {unit}.")


def unpack(images: Any) -> Unpacked:
    """Open an array, a quantity, an `NDData` or an HDU; or a list with one for each band."""
    if not (isinstance(images, list | tuple) and images and np.ndim(_data(images[0])) == 2):
        return _unpack_one(images)
    bands = [_unpack_one(each) for each in images]
    if len({band.images.shape for band in bands}) > 1:
        raise InputError("images must be numeric arrays, all of one shape.")
    known = [band.wcs for band in bands if band.wcs is not None]
    ny, nx = bands[0].images.shape
    corners = np.array([[0, nx, 0, nx], [0, 0, ny, ny]])
    for other in known[1:]:
        moved = other.world_to_pixel(known[0].pixel_to_world(*corners)) - corners
        if not np.abs(moved).max() < SAME_GRID:
            raise InputError(
                "The images' WCS differ, so they are not on one grid. "
                "Reproject them, or give the files to read_field, which aligns them."
            )
    sigma = None
    if any(band.sigma is not None for band in bands):  # only a map's pattern counts
        sigma = np.array([np.ones((ny, nx)) if b.sigma is None else b.sigma for b in bands])
    return Unpacked(
        np.ma.stack([band.images for band in bands]), sigma, known[0] if known else None
    )


def _data(image: Any) -> Any:
    return image.data if hasattr(image, "uncertainty") or hasattr(image, "header") else image


def _unpack_one(image: Any) -> Unpacked:
    data, mask, sigma = _data(image), getattr(image, "mask", None), None
    data = getattr(data, "unmasked", data)
    try:
        with np.errstate(over="ignore"):  # a value beyond float32 is missing
            plain = np.ma.array(getattr(data, "value", data), np.float32, subok=False)
    except (TypeError, ValueError):
        raise InputError("images must be numeric arrays, all of one shape.") from None
    if mask is not None:
        plain = np.ma.array(plain, mask=np.ma.getmaskarray(plain) | np.asarray(mask, bool))
    if (uncertainty := getattr(image, "uncertainty", None)) is not None:
        powers = {"std": 1, "var": 0.5, "ivar": -0.5}
        if uncertainty.uncertainty_type not in powers:
            raise InputError(
                "The uncertainty must be a standard deviation or a variance, or its inverse."
            )
        with np.errstate(divide="ignore", invalid="ignore"):  # such pixels are missing
            sigma = np.asarray(uncertainty.array, float) ** powers[uncertainty.uncertainty_type]
        sigma = np.broadcast_to(sigma, plain.shape)
    wcs = getattr(image, "wcs", None)
    if wcs is None and hasattr(image, "header") and "CTYPE1" in image.header:
        from astropy.wcs import WCS  # slow to import

        wcs = WCS(image.header)
    return Unpacked(
        plain, sigma, wcs if wcs is None or getattr(wcs, "has_celestial", True) else None
    )
