"""Leave only the diffuse light."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from lsbbench.arrays import Floats, block_repeat
from lsbbench.field import Field, Foreground
from lsbbench.filters import typical_colours
from lsbbench.options import require_at_least, require_finite, require_positive
from lsbbench.prepare.basic import FINEST_MESH, BasicPrepare
from lsbbench.prepare.binned import Binned, Source
from lsbbench.prepare.compact import fit_peaks
from lsbbench.prepare.sky import fit_sky
from lsbbench.prepare.stripes import subtract_stripes
from lsbbench.prepare.wings import subtract_wings
from lsbbench.registry import register

log = logging.getLogger(__name__)

# A pixel has half its weight where the subtracted light is 1 / SOFTNESS of the binned noise.
SOFTNESS = 0.4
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
            binned.restore(source, glare=True)
        log.info("Subtracted %d compact or bright sources", len(compact))

        share = binned.trust(SOFTNESS) / np.maximum(binned.weight, 1e-6)
        if self.sky_mesh:
            mesh = max(self.sky_mesh / field.pixel_scale / binned.size, FINEST_MESH)
            binned.residual[...] -= fit_sky(binned.residual, share > 0.5, mesh)[0]
            if self.stripes:
                subtract_stripes(binned, binned.weight * share, STRIPE_LENGTH * mesh)
        return _without(field, binned, data, share, compact)

    def _sort(
        self, sources: list[Source], field: Field, binned: Binned
    ) -> tuple[list[Source], list[Source]]:
        """Return the sources that stay subtracted, and the diffuse ones that go back."""
        brightest = stack_level(field, binned, self.min_mu_e)
        x, y = np.reshape([source.shape[:2] for source in sources], (-1, 2)).T
        fluxes = np.array([source.fluxes @ binned.template for source in sources])
        compact, diffuse = list[Source](), list[Source]()
        for source, flux in zip(sources, fluxes, strict=True):
            is_diffuse = (
                source.r_e >= self.min_size * binned.fwhm
                and flux < brightest * 2 * math.pi * source.radius**2
                and not (fluxes[source.distance(x, y) < 0.5 * source.r_e] > HALO_RATIO * flux).any()
            )
            (diffuse if is_diffuse else compact).append(source)
        return compact, diffuse


def stack_level(field: Field, binned: Binned, mu: float) -> float:
    """A g-band surface brightness of typical colour, in σ of the binned stack."""
    zero_points = np.array([band.zero_point for band in field.bands])
    counts = 10 ** (0.4 * (zero_points + typical_colours(field.names) - mu)) * field.pixel_scale**2
    return float(counts / binned.unit @ binned.template)


def _without(
    field: Field, binned: Binned, data: Floats, share: Floats, sources: list[Source]
) -> Field:
    """The field less its foreground, with what is left under bright sources faded to 0."""
    unit = binned.unit[:, None, None]
    subtracted, fade = (
        block_repeat(a, binned.size, field.shape) for a in ((data - binned.residual) * unit, share)
    )
    images = (field.images - subtracted) * fade * field.valid
    table = np.array([np.concatenate(s) for s in sources]).reshape(-1, 6 + len(unit))
    held_back = binned.residual * (1 - share)
    foreground = Foreground(
        binned.size, binned.unit, table, binned.glare, held_back, share, binned.weight > 0
    )
    return replace(field, images=images, foreground=foreground)
