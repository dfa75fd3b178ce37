"""The axis ratios, angles and Sérsic indices in a user's table of galaxies."""

import logging
import re
from collections.abc import Mapping

import numpy as np
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table

from lsbbench.errors import InputError
from lsbbench.imaging.arrays import Floats
from lsbbench.io.images.image_set import ImageSet
from lsbbench.io.tables.cells import at_fault, numbers, plain_name
from lsbbench.io.tables.positions import Positions

log = logging.getLogger(__name__)

# For names without case or punctuation: the pattern, and the range of values.
_RATIO = ("ax(is|ial)ratio|q|ba|bovera", 0.125, 1.0)
_ELLIPTICITY = ("ellipticity|ell|ellip|eps|epsilon", 0.0, 0.875)
_INDEX = ("sersicn|sersicindex|nsersic|sersic|n", 0.3, 6.0)
_ON_SKY = ("positionanglesky|pa(deg|j2000)?|thetaj2000", -360.0, 360.0)
_IN_IMAGE = ("positionangle|thetaimage", -360.0, 360.0)


def with_shapes(placed: Table, positions: Positions, images: Mapping[str, ImageSet]) -> Table:
    """Add ``axis_ratio``, ``position_angle`` and ``sersic_n`` to what `Positions.on` gave.

    Each is NaN where the table does not give it. A flattened galaxy needs an angle, or is round.
    """
    ratio, ellipticity, index, on_sky, angle = (
        _read(positions, *form)[placed["row"]]
        for form in (_RATIO, _ELLIPTICITY, _INDEX, _ON_SKY, _IN_IMAGE)
    )
    if np.isnan(on_sky).all() and np.isfinite(angle).any() and np.isfinite(placed["ra"]).any():
        log.warning(
            "The angles in %s are taken to run counter-clockwise from +x. If they are east of "
            "north, name the column pa.",
            positions.path,
        )
    for name, own in images.items():
        if (rows := (placed["field"] == name) & np.isfinite(on_sky)).any() and own.wcs is not None:
            centre = SkyCoord(
                np.array(placed["ra"][rows]), np.array(placed["dec"][rows]), unit="deg"
            )
            ahead = centre.directional_offset_by(on_sky[rows] * units.deg, 1 * units.arcsec)
            step = np.subtract(*(own.wcs.world_to_pixel(each) for each in (ahead, centre)))
            angle[rows] = np.degrees(np.arctan2(step[1], step[0]))
        elif np.isnan(angle[rows]).any():
            raise InputError(
                f"{positions.path} has angles on the sky, and the images no WCS. Give the column "
                "position_angle, counter-clockwise from +x."
            )
    ratio = np.where(np.isnan(ratio), 1 - ellipticity, ratio)
    if (unturned := (ratio < 1) & np.isnan(angle)).any():
        log.warning(
            "%d row(s) of %s have an axis ratio but no angle (pa). Where their shape is held, it "
            "is a circle of the same area.",
            *(unturned.sum(), positions.path),
        )
        placed["r_e"][unturned] *= np.sqrt(ratio[unturned])
    placed["axis_ratio"] = np.where(unturned, np.nan, ratio)
    placed["position_angle"], placed["sersic_n"] = angle, index
    return placed


def _read(positions: Positions, pattern: str, low: float, high: float) -> Floats:
    table, source = positions.table, str(positions.path)
    name = next((n for n in table.colnames if re.fullmatch(pattern, plain_name(n))), None)
    if name is None:
        return np.full(len(table), np.nan)
    values = numbers(table[name], source)
    if table[name].unit == units.rad:
        values = np.degrees(values)
    if len(wrong := np.flatnonzero((values < low) | (values > high))):
        problem = f"{values[wrong[0]]:g} is not between {low:g} and {high:g}. Mend or blank it"
        raise at_fault(source, int(wrong[0]), name, problem)
    return values
