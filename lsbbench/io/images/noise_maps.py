"""A weight, variance or RMS plane as each pixel's σ."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from lsbbench.errors import InputError
from lsbbench.imaging.arrays import Mask
from lsbbench.imaging.boxes import Box
from lsbbench.io.images.planes import Pixels, Plane

log = logging.getLogger(__name__)

# Resampling leaves a few values below zero. A larger share means that the plane is something else.
MOST_NEGATIVE = 0.01
# A σ so many times the usual one is a code for "no data".
USELESS = 1e4


@dataclass(frozen=True)
class NoiseMap:
    """A `plane` of one `kind`. Its σ is usually `typical`, and means no data above `ceiling`."""

    plane: Plane
    kind: str
    typical: float = 1.0
    ceiling: float = math.inf

    @classmethod
    def judged_from(cls, plane: Plane, kind: str, boxes: list[Box], seen: Mask) -> "NoiseMap":
        """Check a plane on the pixels of `boxes` that are `seen` in its image."""
        values = plane.read(*boxes)[seen]
        if np.count_nonzero(values < 0) > MOST_NEGATIVE * values.size:
            raise InputError(
                f"{plane.path} (HDU {plane.hdu}) has negative values, so it is no {kind} map. "
                "Name the right one with data.noise, or set data.noise=none."
            )
        sigma = (bare := cls(plane, kind))._sigma(values)
        if not len(sigma := sigma[np.isfinite(sigma)]):
            return bare
        ceiling = USELESS * float(np.quantile(sigma, 0.1))
        return replace(bare, typical=float(np.median(sigma[sigma <= ceiling])), ceiling=ceiling)

    def read(self, box: Box) -> Pixels:
        """σ in a box; NaN where the plane says that there are no data."""
        values = self.plane.read(box)
        if (values < 0).any():
            log.warning("%s: pixels of negative %s are left out.", self.plane.path, self.kind)
        return self._sigma(values)

    def _sigma(self, values: Pixels) -> Pixels:
        with np.errstate(all="ignore"):
            sigma = values if self.kind == "rms" else np.sqrt(values, out=values)
            if self.kind == "weight":
                np.reciprocal(sigma, out=sigma)
            highest = min(self.ceiling, float(np.finfo(np.float32).max))
            sigma[~((sigma > 0) & (sigma <= highest))] = np.nan
        return sigma
