"""Plain numbers and arrays from astropy's quantities and containers."""

import os
from typing import Any, NamedTuple

import numpy as np
from astropy import units

from lsbbench.errors import InputError

# In pixels: two WCS are the same if the corners that they give are this near.
SAME_GRID = 0.1


class Unpacked(NamedTuple):
    """Images as a masked array, with the `sigma` and the `wcs` that came with them, or None.

    `units` has that of each image that was given, or None.
    """

    images: Any
    sigma: Any
    wcs: Any
    units: list[Any]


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
    """Open an array, a quantity, an `NDData`, a `Cutout2D` or an HDU; or a list of those."""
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
    stack = np.ma.stack([band.images for band in bands])
    return Unpacked(stack, sigma, known[0] if known else None, [b.units[0] for b in bands])


def in_image_units(noise: Any, of_images: list[Any]) -> Any:
    """A noise, or a list with one for each band, as plain numbers in the units of the images."""
    if isinstance(noise, list | tuple):
        each_own = len(noise) == len(of_images)
        return [
            in_image_units(each, of_images[k : k + 1] if each_own else of_images)
            for k, each in enumerate(noise)
        ]
    if not isinstance(noise, units.Quantity) or None in of_images:
        return getattr(noise, "value", noise)
    try:
        factors = np.array([noise.unit.to(unit) for unit in of_images])
    except units.UnitsError:
        raise InputError(f"noise is in {noise.unit}, and the images in {of_images[0]}.") from None
    if np.ptp(factors) == 0:
        return noise.value * factors[0]
    return noise.value * (factors[:, None, None] if noise.ndim > 1 else factors)


def require_one_unit(of_images: list[Any]) -> None:
    """Refuse images in different units, which one zero point can't calibrate."""
    if len(distinct := set(of_images) - {None}) > 1:
        raise InputError(
            f"The images are in different units ({', '.join(sorted(map(str, distinct)))}), and "
            "there is one zero_point. Convert them, or give a zero point for each band."
        )


def _data(image: Any) -> Any:
    holds_data = any(hasattr(image, name) for name in ("uncertainty", "header", "wcs"))
    return image.data if holds_data else image


def _unpack_one(image: Any) -> Unpacked:
    if isinstance(image, str | os.PathLike) or (
        isinstance(image, list | tuple) and any(isinstance(k, str | os.PathLike) for k in image)
    ):
        raise InputError("Field.from_arrays takes images in memory. For files, use read_field.")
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
    wcs = wcs if getattr(wcs, "has_celestial", True) else None
    return Unpacked(plain, sigma, wcs, [getattr(image, "unit", getattr(data, "unit", None))])
