"""A table's columns as plain numbers or plain text, whatever they were read from."""

import math
from typing import Any

import numpy as np
from astropy.table import Table

from lsbbench.imaging.arrays import Floats
from lsbbench.io.tables import cells

# JavaScript's numbers are exact up to here. Longer identifiers go to the page as text.
_EXACT = 2**53


def is_numeric(table: Table, name: str) -> bool:
    """Whether a column holds one number, or one truth value, in each row."""
    kind = getattr(table[name], "dtype", np.dtype(object)).kind
    if kind not in "biuf" or table[name].ndim > 1:
        return False
    return kind in "bf" or not len(table) or abs(np.asarray(table[name], float)).max() < _EXACT


def numbers(table: Table, name: str) -> Floats:
    """A column as floats, with NaN where it is masked, absent or not made of numbers."""
    if name not in table.colnames or not is_numeric(table, name):
        return np.full(len(table), np.nan)
    return cells.numbers(table[name].astype(float), name)


def texts(table: Table, name: str) -> list[str]:
    """A column as text, empty where it is masked or absent."""
    if name not in table.colnames:
        return [""] * len(table)
    column = table[name]  # a SkyCoord or a Time is no array
    return cells.texts(column) if isinstance(column, np.ndarray) else list(map(str, column))


def cell(value: Any) -> float | str | None:
    """One value for JSON: None if it is blank."""
    if value is np.ma.masked:
        return None
    plain = value.item() if isinstance(value, np.generic) else value
    if isinstance(plain, float):
        return plain if math.isfinite(plain) else None
    if plain is None or (isinstance(plain, int) and abs(plain) < _EXACT):
        return plain
    return plain.decode(errors="replace") if isinstance(plain, bytes) else str(plain)


def describe(table: Table) -> list[dict[str, Any]]:
    """Each column's name, unit and meaning, and whether it is `numeric`."""
    return [
        {
            "name": name,
            "unit": _unit(str(getattr(table[name], "unit", None) or "")),
            "description": table[name].info.description or "",
            "numeric": bool(is_numeric(table, name)),
        }
        for name in table.colnames
    ]


def _unit(text: str) -> str:
    return text.replace(" / ", "/").replace("arcsec2", "arcsec²")
