"""What the class map and the stacked image say of a candidate's shape."""

from typing import NamedTuple

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.ellipses import along_and_across

# The aperture, in half-light radii, and the number of rings into which it is cut.
APERTURE, RINGS = 2.0, 6
# A class counts once it covers this share of the half-light ellipse, so that a nucleus does not.
LEAST_COVER = 0.1


class Morphology(NamedTuple):
    """See `lsbbench.catalog.NGVS_CANDIDATES`; here `area` is in pixels."""

    n_classes: int = 0
    asymmetry: float = np.nan
    blend_share: float = np.nan
    area: float = np.nan


def measure_morphology(
    stack: Floats,
    valid: Mask,
    classes: Ints,
    x: float,
    y: float,
    r_e: float,
    q: float,
    angle: float,
) -> Morphology:
    """Measure inside `APERTURE` half-light ellipses. `stack` is in σ, `r_e` in pixels.

    Pixels more than one class above their ring's median are other objects, as for the profiles.
    """
    reach = APERTURE * r_e
    box = tuple(
        slice(max(int(centre - reach), 0), max(min(int(centre + reach) + 2, length), 0))
        for centre, length in zip((y, x), stack.shape, strict=True)
    )
    rows, columns = np.nonzero(valid[box])
    dx, dy = columns + box[1].start - x, rows + box[0].start - y
    along, across = along_and_across(dx, dy, np.cos(angle), np.sin(angle))
    u, v = along / r_e, across / (q * r_e)
    inside = np.hypot(u, v) < APERTURE
    u, v, light, label = (
        a[inside] for a in (u, v, stack[box][valid[box]], classes[box][valid[box]])
    )
    radius = np.hypot(u, v)
    if not (radius <= 1).any():
        return Morphology()

    ring = (radius * RINGS / APERTURE).astype(int)
    typical = np.array([np.median(label[ring == k]) if k in ring else 0 for k in range(RINGS)])
    foreign = (label > typical[ring] + 1) & (ring > 0)
    n_classes = np.quantile(label[(radius <= 1) & ~foreign], 1 - LEAST_COVER, method="lower")

    quadrant = (2 * (u > 0) + (v > 0))[~foreign]
    sizes = np.bincount(quadrant, minlength=4)
    means = np.bincount(quadrant, light[~foreign], 4)[sizes > 0] / sizes[sizes > 0]
    spread = np.sqrt(max(means.var() - 0.75 * np.mean(1 / sizes[sizes > 0]), 0))
    tiny = np.finfo(np.float32).eps
    return Morphology(
        int(n_classes),
        float(min(spread / max(means.mean(), tiny), 10)),
        float(np.clip(light[foreign].sum() / max(light.sum(), tiny), 0, 1)),
        float((label > 0).sum()),
    )
