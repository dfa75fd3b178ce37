"""The unevenness of a stack of exposures that comes without a weight map."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.boxes import Box
from lsbbench.simulation.canvas import Canvas
from lsbbench.simulation.maps import BINNING, enlarge, random_field
from lsbbench.simulation.parameters import Limits, Parameter, Section

_COUNT, _LEVEL = Limits(0, 100, whole=True), Limits(0, 1000)
# A survey's sky estimate rejects light that is brighter than this many σ.
_SKY_CLIP = 2.0


@dataclass(frozen=True)
class Stack(Section):
    """Errors of the sky level, of the depth and of the coverage. 0 turns each off.

    Parameters
    ----------
    chips
        The number of rectangles that have their own depth and sky level in each band.
    depth, step
        The scatter of their depths, in mag; and of their sky levels, in units of the noise.
    border
        The width of a border, on one to four sides, with up to 4 times the noise; in arcsec.
    gaps
        The number of strips and holes without data, in one band or in all.
    vignetting, ripple
        The fall of the sky towards the corners, and the scatter of its smooth errors; in units of
        the noise.
    oversubtraction, mesh
        The share of the sources' faint light that was taken for sky, which leaves dark rings; and
        the size of that sky's mesh, in arcsec.
    """

    chips: Parameter = ("uniform", 3.0, 8.0)
    depth: Parameter = ("uniform", 0.1, 0.35)
    step: Parameter = ("log_uniform", 0.03, 0.3)
    border: Parameter = ("uniform", 5.0, 30.0)
    gaps: Parameter = ("uniform", 1.0, 4.0)
    vignetting: Parameter = ("uniform", 0.0, 2.0)
    ripple: Parameter = ("log_uniform", 0.01, 0.1)
    oversubtraction: Parameter = ("uniform", 0.3, 1.0)
    mesh: Parameter = ("log_uniform", 30.0, 120.0)

    LIMITS: ClassVar = {
        "chips": _COUNT,
        "depth": Limits(0, 2),
        "step": _LEVEL,
        "border": Limits(0, 1e4),
        "gaps": _COUNT,
        "vignetting": _LEVEL,
        "ripple": _LEVEL,
        "oversubtraction": Limits(0, 1),
        "mesh": Limits(5, 1e4),
    }

    def paint(self, canvas: Canvas, rng: np.random.Generator) -> None:
        """Spoil a developed `canvas`."""
        field, drawn = canvas.field, self.draw(rng)
        (rows, columns), bands = field.shape, len(field.bands)
        sigma = field.sigma.astype(np.float32)[:, None, None]
        errors = _sky_errors(canvas.binned() / sigma, drawn, field.pixel_scale * BINNING, rng)
        canvas.light += enlarge(errors * sigma, BINNING)[:, :rows, :columns]

        noise = canvas.noise_factor = np.ones(canvas.light.shape, np.float32)
        for _ in range(int(drawn["chips"])):
            chip = _rectangle(field.shape, rng.uniform(0.2, 1, 2) * field.shape, rng)
            noise[:, *chip] *= 10 ** (0.4 * rng.normal(0, drawn["depth"], (bands, 1, 1)))
            canvas.light[:, *chip] += sigma * rng.normal(0, drawn["step"], (bands, 1, 1))
        if width := round(drawn["border"] / field.pixel_scale):
            for side in rng.permutation(4)[: rng.integers(1, 5)]:
                strip = np.rot90(noise, side, (1, 2))[:, :width]
                # Fewer exposures overlap towards the edge.
                share = np.ceil(np.arange(1, strip.shape[1] + 1) * 3 / width) / 4
                strip /= share[:, None] ** rng.uniform(0.5, 1)

        valid = canvas.valid = np.ones(noise.shape, bool)
        for _ in range(int(drawn["gaps"])):
            sides = np.minimum(rng.uniform(3, 25, 2) / field.pixel_scale, min(field.shape) / 8)
            if rng.random() < 0.6:
                sides[rng.integers(2)] = 2 * max(field.shape)
            which = slice(None) if rng.random() < 0.6 else rng.integers(bands)
            valid[which, *_rectangle(field.shape, sides, rng)] = False


def _sky_errors(
    light: Floats, drawn: dict[str, float], block: float, rng: np.random.Generator
) -> Floats:
    """Return the smooth errors of the sky, given `light` in σ on blocks of `block` arcsec."""
    _, rows, columns = light.shape
    x, y = (np.linspace(-1, 1, n, dtype=np.float32) + rng.normal(0, 0.2) for n in (columns, rows))
    bowl = ((x**2 + y[:, None] ** 2) / 2) ** rng.uniform(1, 2.5)
    mesh = drawn["mesh"] / block
    errors = np.minimum(light, _SKY_CLIP)
    for _ in range(3):  # three boxes make a near-Gaussian
        errors = ndimage.uniform_filter(errors, (1, *[int(mesh / 2) | 1] * 2))
    errors *= -drawn["oversubtraction"]
    for band in errors:
        band -= drawn["vignetting"] * rng.uniform(0.7, 1.3) * bowl
        band += drawn["ripple"] * random_field(band.shape, 5, 3 * mesh, rng)
    return np.asarray(errors)


def _rectangle(shape: tuple[int, int], sides: Floats, rng: np.random.Generator) -> Box:
    """Return a rectangle with its centre anywhere on the image."""
    centre = rng.random(2) * shape
    low, high = (np.maximum(np.ceil(centre + end * sides), 0).astype(int) for end in (-0.5, 0.5))
    return slice(low[0], high[0]), slice(low[1], high[1])
