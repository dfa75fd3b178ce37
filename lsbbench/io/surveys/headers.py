"""Header cards as they are found: absent, unparsable, or numbers stored as text."""

import math
from typing import Any, NamedTuple

from astropy.io import fits


class Found(NamedTuple):
    """A `value`, and the `source` that gave it: cards, a key or a file."""

    value: Any
    source: str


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


def comment(header: fits.Header, card: str) -> str:
    """A card's comment in lower case; empty if it has none."""
    try:
        return str(header.comments[card]).lower()
    except (KeyError, fits.VerifyError):
        return ""
