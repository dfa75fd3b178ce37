"""The table that says what was put into an image."""

from collections.abc import Mapping, Sequence

import numpy as np
from astropy.table import Column, Table

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats
from lsbbench.simulation.quantities import QUANTITIES, STRUCTURE, split_band

FORMAT_VERSION = 1

_KINDS = "mock, galaxy, host, group, star, globular, ghost, stripe or trail"
_PLACE = {
    "x": ("pix", "0-based, along FITS axis 1"),
    "y": ("pix", "0-based, along FITS axis 2"),
    "ra": ("deg", "ICRS; NaN without a WCS"),
    "dec": ("deg", "ICRS; NaN without a WCS"),
}


def truth_table(kind: str | Sequence[str], columns: Mapping[str, Floats], field: Field) -> Table:
    """Return a table with every standard column, NaN where `columns` has none, and their extras."""
    count = len(columns["x"])
    values = dict(columns)
    if field.wcs is not None and count:
        sky = field.wcs.pixel_to_world(columns["x"], columns["y"]).icrs
        values |= {"ra": sky.ra.deg, "dec": sky.dec.deg}
    values["clumps"] = np.nan_to_num(values.get("clumps", np.zeros(count)))
    by_band = [f"{form}_{band}" for form in ("mag", "r_e") for band in field.names]
    standard = [*_PLACE, "r_e", "scale_length", "mag", "mu_e", "mu_0", *by_band, *STRUCTURE]

    kinds = np.broadcast_to(np.array(kind, "U8"), count)
    described = [Column(kinds, "kind", description=_KINDS)]
    for name in dict.fromkeys([*standard, *values]):
        unit, description = _describe(name)
        data = values.get(name, np.full(count, np.nan))
        dtype = int if name == "clumps" else float
        described.append(Column(data, name, dtype, unit=unit or None, description=description))
    meta = {"pixel_scale": field.pixel_scale, "area_deg2": field.area_deg2}
    return Table(described, meta=meta | {"format_version": FORMAT_VERSION})


def _describe(name: str) -> tuple[str, str]:
    if name in _PLACE:
        return _PLACE[name]
    form, band = split_band(name)
    quantity = QUANTITIES[form]
    return quantity.unit, quantity.description + (f", in {band}" if band else "")
