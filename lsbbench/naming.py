"""Sky positions, angles and names for a catalogue's rows."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Table

if TYPE_CHECKING:
    from astropy.wcs import WCS


def place_on_sky(catalog: Table, wcs: WCS | None) -> Table:
    """Fill in ``ra``, ``dec``, ``position_angle_sky`` and ``name``.

    A name that is taken gets -2, -3 and so on.
    """
    x, y = np.asarray(catalog["x"]), np.asarray(catalog["y"])
    if wcs is not None and len(catalog):
        turn = np.radians(np.asarray(catalog["position_angle"]))
        steps = np.outer([0, 1], np.exp(1j * np.nan_to_num(turn)))  # a pixel along the major axis
        position, ahead = wcs.pixel_to_world(x + steps.real, y + steps.imag).icrs
        angle = position.position_angle(ahead).deg % 180
        catalog["position_angle_sky"][:] = np.where(np.isnan(turn), np.nan, angle)
        catalog["ra"][:], catalog["dec"][:] = position.ra.deg, position.dec.deg
    names, taken = [], Counter[str]()
    for x0, y0, ra, dec in zip(x, y, catalog["ra"].data, catalog["dec"].data, strict=True):
        name = iau_name(ra, dec) if np.isfinite(ra) else f"LSB X{x0:05.0f}Y{y0:05.0f}"
        taken[name] += 1
        names.append(name if taken[name] == 1 else f"{name}-{taken[name]}")
    old = catalog["name"]
    catalog["name"] = np.array(names, str)
    catalog["name"].unit, catalog["name"].description = old.unit, old.description
    return catalog


def iau_name(ra: float, dec: float) -> str:
    """``LSB JHHMMSS.ss+DDMMSS.s``, truncated and not rounded, as the IAU asks."""
    time, arc = int(round(ra % 360 * 24_000, 6)), int(round(abs(dec) * 36_000, 6))
    hours = f"{time // 360_000:02}{time // 6000 % 60:02}{time % 6000 / 100:05.2f}"
    degrees = f"{arc // 36_000:02}{arc // 600 % 60:02}{arc % 600 / 10:04.1f}"
    return f"LSB J{hours}{'-' if dec < 0 else '+'}{degrees}"
