"""The six numbers that give a Sérsic profile its place, size and form.

A *shape* is the array (x, y, ln r, e1, e2, ln n), in pixels. r is the circularised half-light
radius. With c = √(1 + e1² + e2²), the ellipse's matrix is r² [[c + e1, e2], [e2, c − e1]], which
has no singularity at a round galaxy. In a table of sources, each band's flux follows the shape.
"""

import math
from typing import Any

from lsbbench.imaging.jit import formula

X, Y, LN_R, E1, E2, LN_N, SHAPE = range(7)
PLACE, ELLIPTICITY = slice(X, Y + 1), slice(E1, E2 + 1)


@formula
def elongation(e1: Any, e2: Any) -> Any:
    """a/b."""
    squared = e1 * e1 + e2 * e2
    return (1 + squared) ** 0.5 + squared**0.5


@formula
def semi_major_axis(ln_r: Any, e1: Any, e2: Any) -> Any:
    """The half-light radius along the major axis."""
    return math.e**ln_r * elongation(e1, e2) ** 0.5
