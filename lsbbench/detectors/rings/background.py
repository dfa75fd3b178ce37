"""The background and noise around an object (Vollmer et al. 2013, section 3.3)."""

import numpy as np
import sep

from lsbbench.imaging.arrays import Floats, Mask

# So many pixels give the background to 0.005σ; a larger window is thinned.
ENOUGH = 256**2
# Windows whose centres are closer than this share of their width are taken as the same.
STEP = 0.25
# With a smaller share of sky pixels in a window, the clipping has to cope with the objects too.
LEAST_SKY = 0.1


class LocalBackground:
    """Source Extractor's clipped estimate in a window around a position, among the sky's pixels."""

    def __init__(self, image: Floats, valid: Mask, sky: Mask, window: int) -> None:
        self._image, self._valid, self._sky, self._window = image, valid, sky, window
        self._known: dict[tuple[int, int], tuple[float, float]] = {}

    def at(self, x: float, y: float) -> tuple[float, float]:
        """Return the level and the noise of one pixel."""
        step = max(int(self._window * STEP), 1)
        centre = round(y / step) * step, round(x / step) * step
        if centre not in self._known:
            self._known[centre] = self._measure(centre)
        return self._known[centre]

    def _measure(self, centre: tuple[int, int]) -> tuple[float, float]:
        sides = [min(self._window, length) for length in self._image.shape]
        thin = max(int(np.sqrt(sides[0] * sides[1] / ENOUGH)), 1)
        starts = np.clip(
            np.subtract(centre, self._window // 2), 0, np.subtract(self._image.shape, sides)
        )
        box = tuple(slice(at, at + side, thin) for at, side in zip(starts, sides, strict=True))
        valid = self._valid[box]
        if not valid.any():
            return 0.0, 1.0
        sky = valid & self._sky[box]
        values = self._image[box][sky if sky.sum() >= LEAST_SKY * valid.sum() else valid]
        estimate = sep.Background(values[None], bw=len(values), bh=1)
        return float(estimate.globalback), float(estimate.globalrms)
