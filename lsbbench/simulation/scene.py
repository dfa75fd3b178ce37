"""A scene: an instrument, what contaminates its images, and the mocks to look for."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.field import Field
from lsbbench.simulation.artefacts import Ghosts, Stripes, Trails
from lsbbench.simulation.canvas import Canvas
from lsbbench.simulation.galaxies import Galaxies
from lsbbench.simulation.instrument import Instrument
from lsbbench.simulation.population import Population
from lsbbench.simulation.seeds import stream
from lsbbench.simulation.stars import AnnulusStars, Stars


@dataclass(frozen=True, kw_only=True)
class Scene(Instrument):
    """The keys of `Instrument`, the mocks, and contaminants, of which None leaves one out."""

    mocks: Population
    galaxies: Galaxies | None = None
    stars: Stars | None = None
    annulus_stars: AnnulusStars | None = None
    ghosts: Ghosts | None = None
    stripes: Stripes | None = None
    trails: Trails | None = None

    def background(self, seed: int, index: int) -> tuple[Field, Table]:
        """Return the scene's field number `index` without mocks, and its contaminants."""
        blank = self.blank()
        canvas = Canvas(blank, self.psf_shape.models(blank))
        if self.annulus_stars:
            self.annulus_stars.paint(canvas, stream(seed, "annulus_stars", index), index)
        # Ghosts come after the stars that cast them.
        for name in ("galaxies", "stars", "ghosts", "stripes", "trails"):
            if contaminant := getattr(self, name):
                contaminant.paint(canvas, stream(seed, name, index))
        images = np.asarray(self.expose(canvas.light, seed, index), np.float32)
        valid = np.ones(images.shape, bool)
        return dataclasses.replace(blank, images=images, valid=valid, noise=None), canvas.truth()
