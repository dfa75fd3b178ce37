"""Leave only the diffuse light."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from lsbbench.field import Field, Foreground
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.jit import f32, kernel, planes, unsigned
from lsbbench.light.binned import SOFTNESS, Binned, Source, semi_major_axes, stack_level
from lsbbench.light.compact import fit_peaks
from lsbbench.light.models.fitter import SHAPE
from lsbbench.light.sky import fit_sky
from lsbbench.light.stripes import subtract_stripes
from lsbbench.light.wings import subtract_wings
from lsbbench.options import require_at_least, require_finite, require_positive
from lsbbench.prepare.basic import FINEST_MESH, BasicPrepare
from lsbbench.registry import register

log = logging.getLogger(__name__)

# Diffuse light around a source that is this many times brighter is that source's halo.
HALO_RATIO = 2.0
# In cells of the sky's mesh. In a shorter image a stripe can't be told from a galaxy.
STRIPE_LENGTH = 1.5


@register("prepare", "deep")
@dataclass(frozen=True)
class DeepPrepare:
    """Subtract the sky, then compact and bright sources with their wings.

    Parameters
    ----------
    sky_mesh
        The least width of a cell of the sky's mesh, in arcsec. Keep it above 2.5 times the
        largest r_e sought. Null leaves the sky alone.
    threshold
        The least signal-to-noise ratio of a source's peak above its surroundings.
    min_size
        A source with a smaller half-light radius is subtracted; in PSF widths.
    min_mu_e
        So is one with a brighter mean surface brightness, in g mag/arcsec² for a typical colour.
    wings
        Whether bright sources' wings are subtracted too.
    stripes
        Whether stripes along rows and columns are. That needs an image 1.5 mesh cells long.
    """

    sky_mesh: float | None = 150.0
    threshold: float = 3.5
    min_size: float = 1.1
    min_mu_e: float = 23.3
    wings: bool = True
    stripes: bool = True

    def __post_init__(self) -> None:
        require_positive(sky_mesh=self.sky_mesh, min_size=self.min_size)
        require_at_least(2.5, threshold=self.threshold)
        require_finite(min_mu_e=self.min_mu_e)

    def __call__(self, field: Field) -> Field:
        field = BasicPrepare(self.sky_mesh)(replace(field, foreground=None))
        binned = Binned.of(field)
        data = binned.residual.copy()
        compact, diffuse = self._sort(fit_peaks(binned, self.threshold, self.wings), field, binned)
        if self.wings:
            subtract_wings(binned, compact)
        for source in diffuse:
            binned.restore(Source.of(source), glare=True)
        log.info("Subtracted %d compact or bright sources", len(compact))

        share = (binned.weight > 0) / (1 + (SOFTNESS * binned.glare) ** 2)
        if self.sky_mesh:
            mesh = max(self.sky_mesh / field.pixel_scale / binned.size, FINEST_MESH)
            noise = None if field.noise_map is None else binned.depth**-0.5
            binned.residual[...] -= fit_sky(binned.residual, share > 0.5, mesh, noise)[0]
            if self.stripes:
                subtract_stripes(binned, binned.weight * share, STRIPE_LENGTH * mesh)
        return _without(field, binned, data, share, compact)

    def _sort(self, sources: Floats, field: Field, binned: Binned) -> tuple[Floats, Floats]:
        """Return the sources that stay subtracted, and the diffuse ones that go back."""
        fluxes = sources[:, SHAPE:] @ binned.template
        brightest = stack_level(field, binned, self.min_mu_e) * 2 * math.pi
        diffuse = semi_major_axes(sources) >= self.min_size * binned.fwhm
        diffuse &= fluxes < brightest * np.exp(2 * sources[:, 2])
        for k in np.flatnonzero(diffuse):
            source = Source.of(sources[k])
            on_it = source.distance(sources[:, 0], sources[:, 1]) < 0.5 * source.r_e
            diffuse[k] = not (fluxes[on_it] > HALO_RATIO * fluxes[k]).any()
        return sources[~diffuse], sources[diffuse]


def _without(field: Field, binned: Binned, data: Floats, share: Floats, sources: Floats) -> Field:
    """The field less its foreground, with what is left under bright sources faded to 0."""
    subtracted = (data - binned.residual) * binned.unit[:, None, None]
    images, valid = np.empty(field.images.shape, f32), planes(field.valid, bool)
    _subtract_and_fade(planes(field.images, f32), valid, subtracted, share, binned.size, images)
    held_back = binned.residual * (1 - share)
    foreground = Foreground(
        binned.size, binned.unit, sources, binned.glare, held_back, share, binned.weight > 0
    )
    return replace(field, images=images, foreground=foreground)


@kernel
def _subtract_and_fade(
    images: Floats, valid: Mask, subtracted: Floats, share: Floats, size: int, out: Floats
) -> None:
    bands, ny, nx = images.shape
    level, fade = np.empty(nx, f32), np.empty(nx, f32)
    block = np.empty(nx, np.uint32)
    for x in range(nx):
        block[x] = x // size
    for band in range(bands):
        for y in range(ny):
            if y % size == 0:
                levels, shares = subtracted[band, y // size], share[band, y // size]
                for x in range(unsigned(nx)):
                    level[x], fade[x] = levels[block[x]], shares[block[x]]
            row, good, result = images[band, y], valid[band, y], out[band, y]
            for x in range(unsigned(nx)):
                result[x] = (row[x] - level[x]) * fade[x] * f32(good[x])
