"""Light that falls away from a centre, as a level and a few harmonics on each elliptical ring.

Each ring is `RING_RATIO` times as wide as the last, so the model is supple near its centre and
stiff far from it. A ring is measured in sectors, and a galaxy that fills a few of them is ignored.
"""

import math
from dataclasses import dataclass

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.blocks import block_interpolate
from lsbbench.imaging.boxes import Box, shape_of
from lsbbench.imaging.ellipses import along_and_across
from lsbbench.imaging.jit import f32, kernel, lean_kernel, unsigned
from lsbbench.light.binned import Binned, Source
from lsbbench.light.models.shape import (
    PLACE,
)

RING_RATIO = 1.2
# A profile is tabulated this many times more finely than it is measured.
FINER = 5
# A table by distance has this many steps to a pixel.
TABLE_STEPS = 16
# An eighth of a ring has this many sectors. Pixels are taken in runs of this share of the radius.
OCTANT, RUN = 6, 0.06


def _sector_angles() -> Floats:
    """Of each sector's centre from the major axis, in the order of `_add_sectors`."""
    near = np.arctan((np.arange(OCTANT) + 0.5) / OCTANT)
    quadrant = np.concatenate([near, np.pi / 2 - near])
    return np.concatenate([quadrant, -quadrant, np.pi - quadrant, np.pi + quadrant])


# (sector, term): 1, then the cosine and sine of one to four times the azimuth.
HARMONICS = np.column_stack(
    [
        np.ones(8 * OCTANT),
        *(f(m * _sector_angles()) for m in (1, 2, 3, 4) for f in (np.cos, np.sin)),
    ]
)


@dataclass(frozen=True, eq=False)
class Rings:
    """A model of the light around a `centre`, along whose ellipse the rings lie.

    Attributes
    ----------
    radii
        The rings' semi-major axes.
    light
        (band, ring, term): the amounts of the first terms of `HARMONICS`.
    glare
        (band, ring): what the model adds to `Binned.glare`.
    """

    centre: Source
    radii: Floats
    light: Floats
    glare: Floats

    def subtract(self, binned: Binned, sign: float = 1) -> None:
        """Take the light out of the residual; with a `sign` of −1, put it back."""
        box, light = self.render(binned, self.light)
        light *= sign
        binned.residual[:, *box] -= light
        binned.outskirts[:, *box] += light
        binned.glare[:, *box] += self.render(binned, sign * self.glare[..., None])[1]

    def render(self, binned: Binned, amounts: Floats) -> tuple[Box, Floats]:
        """Draw (plane, ring, term) `amounts` on the box that the rings reach."""
        box, corners, frame = _geometry(binned, self.centre, self.radii[-1])
        shape = FINER * len(self.radii), amounts.shape[2]
        table = np.ascontiguousarray(block_interpolate(amounts, (FINER, 1), shape)[:, FINER // 2 :])
        table[:, -(FINER // 2 + 1) :] = 0
        out = np.empty((len(amounts), *shape_of(box)), f32)
        _draw(out, corners, frame, self.radii[0], table)
        return box, out


def ring_radii(binned: Binned, first: float, reach: float) -> Floats:
    """At least five rings, from `first` to `reach`."""
    steps = max(math.ceil(math.log(max(reach / first, 1), RING_RATIO)), 4)
    return np.asarray(first * RING_RATIO ** np.arange(steps + 1))


def taper(radii: Floats) -> Floats:
    """Factors that take a profile to 0 over its last three rings."""
    return np.asarray(np.clip((radii[-1] - radii) / (radii[-1] - radii[-4]), 0, 1))


def sector_means(binned: Binned, centre: Source, radii: Floats) -> tuple[Floats, Floats]:
    """(band, ring, sector): the mean of the residual, and its inverse variance."""
    steps = np.arange(0, radii[-1] * RING_RATIO, 1 / TABLE_STEPS)
    places = np.log(np.maximum(steps, 1e-3) / radii[0]) / math.log(RING_RATIO) + 1
    sums, counts = np.zeros((2, len(binned.unit), len(radii) + 2, 8 * OCTANT), f32)
    _, corners, frame = _geometry(binned, centre, radii[-1] * RING_RATIO)
    _add_sectors(binned.residual, binned.weight, corners, frame, places, sums, counts)
    return sums[:, 1:-1] / np.maximum(counts[:, 1:-1], 1e-20), counts[:, 1:-1]


def ring_means(binned: Binned, source: Source, radii: Floats) -> Floats:
    """(band, radius): the mean of the middle half of each ring's sectors; 0 if it has little data.

    Every pixel counts, since the noise of a ring's level is subtracted with it.
    """
    means, counts = sector_means(binned, source, radii)
    order = np.argsort(np.where(counts > 0, means, np.inf), axis=2)
    means, counts = (np.take_along_axis(each, order, 2) for each in (means, counts))
    seen = counts.sum(2, keepdims=True)
    middle = np.diff(np.clip(counts.cumsum(2), seen / 4, 3 * seen / 4), prepend=seen / 4)
    levels = (means * middle).sum(2) / np.maximum(seen[..., 0] / 2, 1e-20)
    return np.asarray(levels * ((counts > 0).sum(2) > np.minimum(radii, OCTANT)))


def _geometry(binned: Binned, source: Source, reach: float) -> tuple[Box, Ints, Floats]:
    """The box within reach; for a kernel, its (bottom, top, left, right) and (x, y, angle, b/a)."""
    rows, columns = box = binned.box(source, reach)
    corners = np.array([rows.start, rows.stop, columns.start, columns.stop])
    return box, corners, np.array([*source.shape[PLACE], source.angle, source.axis_ratio])


@kernel
def _draw(out: Floats, corners: Ints, frame: Floats, first: float, table: Floats) -> None:
    """Evaluate (plane, step, term) `table` at the ends of each run, and join them by lines."""
    cos, sin, per_log = math.cos(frame[2]), math.sin(frame[2]), FINER / math.log(RING_RATIO)
    planes, steps, terms = table.shape
    waves, last, width = np.ones(terms + 1, f32), np.zeros(planes, f32), out.shape[2]
    for j in range(out.shape[1]):
        dy, start, end = corners[0] + j - frame[1], -1, 0
        while start < width - 1:
            dx = corners[2] + end - frame[0]
            u, v = along_and_across(dx, dy, cos, sin)
            v /= frame[3]
            radius = math.sqrt(u * u + v * v) + 1e-9
            place = min(max(math.log(radius / first) * per_log, 0.0), steps - 1.001)
            low, real, imaginary = int(place), 1.0, 0.0
            for term in range(1, terms, 2):
                real, imaginary = real * u - imaginary * v, real * v + imaginary * u
                real, imaginary = real / radius, imaginary / radius
                waves[term], waves[term + 1] = real, imaginary
            for plane in range(planes):
                inner = outer = f32(0)
                for term in range(unsigned(terms)):
                    inner += waves[term] * table[plane, low, term]
                    outer += waves[term] * table[plane, low + 1, term]
                value = inner + f32(place - low) * (outer - inner)
                slope = (value - last[plane]) / f32(end - start)
                for x in range(start + 1, end + 1):
                    out[plane, j, unsigned(x)] = value - slope * f32(end - x)
                last[plane] = value
            start, end = end, min(end + 1 + int(radius * frame[3] * RUN), width - 1)


@lean_kernel
def _add_sectors(
    residual: Floats,
    weight: Floats,
    corners: Ints,
    frame: Floats,
    places: Floats,
    sums: Floats,
    counts: Floats,
) -> None:
    """Share each pixel between the two rings that `places`, a table by distance, puts it in."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    for y in range(corners[0], corners[1]):
        end, dy = corners[2], y - frame[1]
        while end < corners[3]:
            # Far out, a run of pixels lies in one sector.
            start, run = end, 1 + int(max(abs(end - frame[0]), abs(dy)) * frame[3] * RUN)
            end = min(start + run, corners[3])
            dx = (start + end - 1) / 2 - frame[0]
            u, v = along_and_across(dx, dy, cos, sin)
            v /= frame[3]
            step = int(math.sqrt(u * u + v * v) * TABLE_STEPS + 0.5)
            if step >= len(places) or not 0 <= places[step] < sums.shape[1] - 1:
                continue
            ring = int(places[step])
            outer = places[step] - ring
            octant = 4 * (u < 0) + 2 * (v < 0) + (abs(u) < abs(v))
            slope = min(abs(u), abs(v)) / max(abs(u), abs(v))
            sector = octant * OCTANT + min(int(slope * OCTANT), OCTANT - 1)
            for band in range(len(residual)):
                light = count = f32(0)
                for x in range(unsigned(start), unsigned(end)):
                    seen = weight[band, y, x]
                    light, count = light + seen * residual[band, y, x], count + seen
                sums[band, ring, sector] += (1 - outer) * light
                sums[band, ring + 1, sector] += outer * light
                counts[band, ring, sector] += (1 - outer) * count
                counts[band, ring + 1, sector] += outer * count
