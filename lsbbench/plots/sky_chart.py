"""Positions on a chart of the sky, north up and east left."""

from dataclasses import dataclass

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.plots.canvas import DIM, RULE, Box, Page, round_below

_SMALLEST = np.radians(1 / 60)  # the least that a chart spans


@dataclass(frozen=True)
class SkyChart:
    """Lambert's azimuthal equal-area projection, which holds anything up to the whole sky."""

    axes: Floats  # unit vectors: east, north, and towards the centre
    middle: Floats
    zoom: float  # pixels a radian
    size: int

    @classmethod
    def around(cls, ra: Floats, dec: Floats, size: int) -> "SkyChart":
        """A chart of `size` pixels square that holds these positions, in degrees."""
        x, y, z = _vectors(ra, dec).mean(1)
        ra0, dec0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        axes = _vectors(np.array([ra0 + 90, ra0, ra0]), np.array([0, dec0 + 90, dec0])).T
        plane = _project(axes, ra, dec)
        span = max(np.ptp(plane, axis=1).max(), _SMALLEST)
        return cls(axes, (plane.min(1) + plane.max(1)) / 2, 0.86 * size / span, size)

    def place(self, ra: Floats, dec: Floats) -> Floats:
        """Return the chart's pixels, as (2, n)."""
        return self.size / 2 - self.zoom * (_project(self.axes, ra, dec) - self.middle[:, None])

    def draw_grid(self, canvas: Page) -> list[Box]:
        """Draw meridians and parallels at round angles, and return the bounds of their labels."""
        reach = np.linspace(-0.55, 0.55, 41) * self.size / self.zoom
        east, north = (each.ravel() for each in np.meshgrid(*(self.middle[:, None] + reach)))
        squared = east**2 + north**2
        shrink = np.sqrt(np.maximum(1 - squared / 4, 0))
        x, y, z = self.axes.T @ [east * shrink, north * shrink, np.maximum(1 - squared / 2, -1)]
        ra0 = np.degrees(np.arctan2(self.axes[2, 1], self.axes[2, 0]))
        ra = ra0 + (np.degrees(np.arctan2(y, x)) - ra0 + 180) % 360 - 180
        dec = np.degrees(np.arctan2(z, np.hypot(x, y)))
        labels = []
        for axis, (across, along) in enumerate(((ra, dec), (dec, ra))):
            step = round_below(np.ptp(across) / 4) if np.ptp(across) < 150 else 30
            for value in step * np.arange(np.ceil(across.min() / step), across.max() / step):
                line = [np.full(200, value), np.linspace(along.min(), along.max(), 200)]
                points = self.place(*(line[::-1] if axis else line)).T
                # A line through the point opposite the centre jumps across the chart.
                jumps = np.flatnonzero(np.hypot(*np.diff(points, axis=0).T) > self.size / 8)
                for part in np.split(points, jumps + 1):
                    canvas.draw.line(part.ravel().tolist(), RULE)
                seen = points[((points > 24) & (points < self.size - 24)).all(1)]
                if len(seen):
                    u, v = seen[seen[:, 0].argmin() if axis else seen[:, 1].argmax()]
                    value = round(value, 6) + 0.0
                    words = f"{value:+.7g}°" if axis else f"{value % 360:.7g}°"
                    labels.append((words, (u, v, u, v), DIM))
        return canvas.label(labels, [])


def _vectors(ra: Floats, dec: Floats) -> Floats:
    a, d = np.radians(ra), np.radians(dec)
    return np.array([np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)])


def _project(axes: Floats, ra: Floats, dec: Floats) -> Floats:
    local = axes @ _vectors(ra, dec)
    return np.asarray(local[:2] * np.sqrt(2 / np.maximum(1 + local[2], 1e-9)))
