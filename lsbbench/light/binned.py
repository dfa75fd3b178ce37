"""A field at two pixels to a PSF width, on which sources are fitted and subtracted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.blocks import block_interpolate, block_mean, block_median
from lsbbench.imaging.boxes import Box, around, bounds
from lsbbench.imaging.ellipses import along_and_across
from lsbbench.imaging.jit import f32, kernel, unsigned
from lsbbench.imaging.noise import noise_between, quiet_part
from lsbbench.light.models.fitter import FLUX, Pixels, Priors, fit_sersic
from lsbbench.light.models.mixture import Mixture, mixture_for
from lsbbench.light.models.painter import paint, widening_at
from lsbbench.light.models.shape import (
    E1,
    E2,
    LN_N,
    LN_R,
    PLACE,
    SHAPE,
    X,
    Y,
    elongation,
    semi_major_axis,
)
from lsbbench.passbands import typical_colours

# In σ: a model's Gaussians are drawn down to here.
FLOOR = 0.002
# In PSF widths: the width of a cell, in which a median ignores a point source.
CELL = 3.0
# A pixel has half its weight where the subtracted light is 1 / SOFTNESS of the binned noise.
SOFTNESS = 0.4
# No pixel is trusted less, so that the fading of an image can be undone.
LEAST_TRUST = 1e-12
# In pairs of pixels: the cells of a rough sky, above which the noise is measured.
GROUND = 16
# A prior this wide leaves a term free.
FREE = 1e9


class Source(NamedTuple):
    """A `shape` as `models.shape` defines it, and each band's flux in σ × pixels."""

    shape: Floats
    fluxes: Floats

    @classmethod
    def of(cls, row: Floats) -> Self:
        """From a copy of a table's row: the shape, then the fluxes."""
        return cls(row[:SHAPE].copy(), row[SHAPE:].copy())

    @property
    def axis_ratio(self) -> float:
        """b/a."""
        return float(1 / elongation(self.shape.item(E1), self.shape.item(E2)))

    @property
    def radius(self) -> float:
        """The circularised half-light radius."""
        return math.exp(self.shape[LN_R])

    @property
    def r_e(self) -> float:
        """The half-light semi-major axis."""
        return float(semi_major_axis(*self.shape.tolist()[LN_R:LN_N]))

    @property
    def angle(self) -> float:
        """Of the major axis, in radians."""
        return math.atan2(self.shape[E2], self.shape[E1]) / 2

    def distance(self, x: Floats | float, y: Floats | float) -> Floats:
        """The semi-major axis of the isophote through each point."""
        along, across = self.offsets(x, y)
        return np.asarray(np.sqrt(along**2 + (across / self.axis_ratio) ** 2))

    def offsets(self, x: Floats | float, y: Floats | float) -> tuple[Floats, Floats]:
        """Of each point from the centre, along and across the major axis."""
        dx, dy = np.subtract(x, float(self.shape[X])), np.subtract(y, float(self.shape[Y]))
        return along_and_across(dx, dy, math.cos(self.angle), math.sin(self.angle))


class Fit(NamedTuple):
    """A fitted `source`, with (band, term) `terms` and their `errors` at a fixed shape."""

    source: Source
    terms: Floats
    errors: Floats
    covariance: Floats
    chi2: float
    blocks: int


@dataclass(frozen=True, eq=False)
class Binned:
    """A working copy of a field. Lengths are in its own pixels, and brightness in its own σ.

    Attributes
    ----------
    residual, weight, glare
        As in `models.fitter.Pixels`; `residual` and `glare` change as sources are drawn.
    outskirts
        The light of hosts and wings that has been subtracted.
    depth
        The weight that a pixel with all of its data has: 1, unless the noise varies.
    size, covers
        The width of a pixel, in the field's; and the part of the field that has any data.
    unit
        Each band's σ, as a mean value of the field's pixels.
    fwhm
        Of the poorest band's PSF.
    template
        Each band's signal from a galaxy of typical colour, as a vector of length 1.
    """

    residual: Floats
    weight: Floats
    glare: Floats
    outskirts: Floats
    depth: Floats
    size: int
    covers: Box
    unit: Floats
    fwhm: float
    template: Floats
    mixture: Mixture

    @classmethod
    def of(cls, field: Field) -> "Binned":
        """Bin a prepared field, on its foreground's grid if it has one."""
        if field.foreground:
            kept = field.foreground.binned
            part, unit = np.s_[:, *kept.covers], kept.unit[:, None, None]
            images, count = block_mean(field.images[part], field.valid[part], kept.size)
            images /= unit * kept.trust()
            seen, glare, light = kept.weight * (count > 0), kept.glare.copy(), kept.outskirts.copy()
            return replace(kept, residual=images, weight=seen, glare=glare, outskirts=light)

        widths, covers = field.psf_fwhm_pixels, bounds(np.asarray(field.valid.any(0)))
        size, valid = max(round(widths.max() / 2), 1), field.valid[:, *covers]
        images, count = block_mean(field.images[:, *covers], valid, size)
        depth: Floats
        weight, depth = count / np.float32(size**2), np.ones((len(images), 1, 1), np.float32)
        if field.noise_map is not None:
            relative = field.noise_map[:, *covers] / field.sigma.astype(np.float32)[:, None, None]
            depth = 1 / np.where(count > 0, block_mean(relative**2, valid, size)[0], 1)
        least = field.sigma / size
        unit = np.array(list(map(_white_noise, images, weight, depth, least)), np.float32)
        images /= unit[:, None, None]
        weight *= depth
        zero_points = np.array([band.zero_point for band in field.bands])
        limits = zero_points + typical_colours(field.names) - 2.5 * np.log10(unit)
        template = 10 ** (0.4 * (limits - limits.max())) * weight.any(axis=(1, 2)) + 1e-9
        template /= np.linalg.norm(template)
        fwhm = max(float(widths.max()) / size, 1.5)
        mixture, depth = mixture_for(widths, size), np.broadcast_to(depth, images.shape)
        glare, outskirts = np.zeros((2, *images.shape), np.float32)
        return cls(
            images, weight, glare, outskirts, depth, size, covers, unit, fwhm, template, mixture
        )

    @property
    def cell(self) -> int:
        """`CELL`, in pixels."""
        return round(CELL * self.fwhm)

    @property
    def corner(self) -> Floats:
        """The field's (x, y) at the centre of the first pixel."""
        return np.array([span.start + (self.size - 1) / 2 for span in reversed(self.covers)])

    def shape_in(self, field: Field, row: Mapping[str, Any]) -> Floats:
        """The shape of a catalogue's row. Where it lacks a value, it is a round exponential."""
        defaults = {"axis_ratio": 1, "position_angle": 0, "sersic_n": 1}
        q, angle, n = (np.nan_to_num(row.get(k, v), nan=v) for k, v in defaults.items())
        e = (1 / q - q) / 2 * np.exp(2j * math.radians(angle))
        at = (np.array([row["x"], row["y"]]) - field.origin - self.corner) / self.size
        radius = row["r_e"] * math.sqrt(q) / field.pixel_scale / self.size
        return np.array([*at, math.log(radius), e.real, e.imag, math.log(n)])

    def fwhm_at(self, x: float, y: float) -> float:
        """`fwhm` at a place."""
        row = self.template**2 @ self.mixture.widening
        return self.fwhm * widening_at(row, float(x), float(y))

    def extended(self, sources: Floats, widths: float) -> Mask:
        """Which rows of a table have an r_e of at least so many `widths` of their own PSF."""
        seeing = [self.fwhm_at(x, y) for x, y in sources[:, PLACE].tolist()]
        return np.asarray(semi_major_axis(*sources.T[LN_R:LN_N]) >= widths * np.array(seeing))

    def trust(self) -> Floats:
        """The share of its weight that each pixel keeps under its glare."""
        share = (self.weight > 0) / (1 + (SOFTNESS * self.glare) ** 2)
        return np.asarray(np.maximum(share, LEAST_TRUST))

    def box(self, source: Source, half: float) -> Box:
        """The rows and columns within `half` of a source, or of the pixel nearest to it."""
        return around(
            source.shape.item(X), source.shape.item(Y), int(half), self.residual.shape[1:]
        )

    def pixels(self, softness: float) -> Pixels:
        """What a fit sees."""
        return Pixels(self.residual, self.weight, self.glare, softness)

    def stack(self, softness: float) -> tuple[Floats, Floats]:
        """The residual of all bands as one image, and its inverse variance: less under glare."""
        image, weight = np.zeros((2, *self.residual.shape[1:]), np.float32)
        _stack(self.pixels(softness), self.template, image, weight)
        return image, weight

    def combine(self, fluxes: Floats, errors: Floats) -> tuple[float, float]:
        """The flux in the stack, and its signal-to-noise ratio."""
        weights = self.template / errors**2
        precision = weights @ self.template
        return float(weights @ fluxes / precision), float(weights @ fluxes / math.sqrt(precision))

    def snr(self, fit: Fit, term: int = FLUX) -> float:
        """The signal-to-noise ratio of one of a fit's terms, in all bands together."""
        return self.combine(fit.terms[:, term], fit.errors[:, term])[1]

    def subtract(self, source: Source, *, glare: bool = False, sign: float = 1) -> None:
        """Take a source out of the residual, and with `glare` distrust the pixels under it."""
        paint(self.residual, self.mixture, source.shape, source.fluxes, -float(sign), FLOOR)
        if glare:
            paint(self.glare, self.mixture, source.shape, source.fluxes, float(sign), FLOOR)

    def restore(self, source: Source, *, glare: bool = False) -> None:
        """Undo `subtract`."""
        self.subtract(source, glare=glare, sign=-1)

    def fit(self, start: Floats, priors: Priors, radius: float, softness: float, steps: int) -> Fit:
        """Fit one source to the residual."""
        best, covariance, errors, chi2, blocks = fit_sersic(
            self.pixels(softness), self.mixture, start, priors, float(radius), steps
        )
        terms, errors = (each[SHAPE:].reshape(priors.terms.shape) for each in (best, errors))
        source = Source(best[:SHAPE], terms[:, FLUX].copy())
        return Fit(source, terms, errors, covariance, chi2, blocks)


def stack_level(field: Field, binned: Binned, mu: float) -> float:
    """A g-band surface brightness of typical colour, in σ of the binned stack."""
    zero_points = np.array([band.zero_point for band in field.bands])
    counts = 10 ** (0.4 * (zero_points + typical_colours(field.names) - mu)) * field.pixel_scale**2
    return float(counts / binned.unit @ binned.template)


@kernel
def _stack(pixels: Pixels, template: Floats, image: Floats, total: Floats) -> None:
    softness = f32(pixels.softness)
    for y in range(len(image)):
        signal, precision = image[y], total[y]
        for band in range(len(template)):
            residual, weight = pixels.residual[band, y], pixels.weight[band, y]
            glare, share = pixels.glare[band, y], f32(template[band])
            for x in range(unsigned(len(signal))):
                trust = share * weight[x] / (f32(1) + (softness * glare[x]) ** 2)
                signal[x] += trust * residual[x]
                precision[x] += trust * share
        for x in range(unsigned(len(signal))):
            signal[x] /= max(precision[x], f32(1e-12))


def _white_noise(image: Floats, weight: Floats, depth: Floats, least: float) -> float:
    """The σ that independent pixels would need, to be as noisy as these on the scale of a PSF."""
    blocks, count = block_mean(image, weight > 0.99, 2)
    # A steep sky is no noise.
    ground = np.nan_to_num(block_median(blocks, count == 4, GROUND))
    blocks -= block_interpolate(ground, GROUND, blocks.shape) if min(ground.shape) > 2 else 0
    root = np.sqrt(block_mean(np.broadcast_to(depth, image.shape), weight > 0.99, 2)[0])
    quiet = quiet_part(blocks, count == 4, root)
    return max(2 * noise_between(blocks, quiet, 2, root), 0.7 * least)
