"""The noiseless image on which a scene's contaminants are drawn."""

from collections.abc import Sequence

import numpy as np
from astropy.table import Table

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats
from lsbbench.light.models.psf import Psf
from lsbbench.simulation.photometry import Columns
from lsbbench.simulation.truth import truth_table


class Canvas:
    """Light without sky or noise, and a record of the sources that gave it.

    Parameters
    ----------
    field
        Gives the geometry, the bands and the noise. Its pixel values are not read.
    psfs
        The PSF of each band.
    """

    def __init__(self, field: Field, psfs: Sequence[Psf]) -> None:
        self.field, self.psfs = field, psfs
        self.light = np.zeros(field.images.shape, np.float32)
        self.sources: dict[str, Columns] = {}

    def scatter(self, density: float, border: float, rng: np.random.Generator) -> Floats:
        """Return (x, y) rows at `density` a square degree, out to `border` arcsec off the image."""
        pad = border / self.field.pixel_scale
        extent = np.array(self.field.shape[::-1]) + 2 * pad
        count = rng.poisson(density * extent.prod() * (self.field.pixel_scale / 3600) ** 2)
        return np.asarray(rng.random((count, 2)) * extent - pad - 0.5)

    def record(self, kind: str, columns: Columns) -> None:
        """Note those of the sources whose centre is on the image."""
        rows, width = self.field.shape
        x, y = columns["x"] + 0.5, columns["y"] + 0.5
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < rows)
        known = self.sources.setdefault(kind, {})
        for name, values in columns.items():
            known[name] = np.append(known.get(name, []), values[inside])

    def truth(self) -> Table:
        """Return the table of all recorded sources."""
        groups: list[Columns] = [{"x": np.empty(0), "y": np.empty(0)}, *self.sources.values()]
        merged = {
            name: np.concatenate([g.get(name, np.full(len(g["x"]), np.nan)) for g in groups])
            for name in dict.fromkeys(name for group in groups for name in group)
        }
        kinds = [kind for kind, group in self.sources.items() for _ in group["x"]]
        return truth_table(kinds, merged, self.field)
