"""A field at two pixels to a PSF width, on which sources are fitted and subtracted."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from lsbbench.arrays import Floats, block_mean
from lsbbench.field import Field
from lsbbench.filters import typical_colours
from lsbbench.models.fitter import FLUX, SHAPE, Pixels, Priors, fit_sersic, paint
from lsbbench.models.mixture import Mixture, mixture_for
from lsbbench.prepare.noise import noise_between

# In σ: a model's Gaussians are drawn down to here.
FLOOR = 0.002
# In σ of an unbinned pixel. A block this far below the sky is a defect.
LOWEST = -6.0
# A prior this wide leaves a term free.
FREE = 1e9


class Source(NamedTuple):
    """A `shape` as `lsbbench.models.fitter` defines it, and each band's flux in σ × pixels."""

    shape: Floats
    fluxes: Floats

    @property
    def axis_ratio(self) -> float:
        """b/a."""
        e = math.hypot(self.shape[3], self.shape[4])
        return 1 / (math.hypot(1, e) + e)

    @property
    def radius(self) -> float:
        """The circularised half-light radius."""
        return math.exp(self.shape[2])

    @property
    def r_e(self) -> float:
        """The half-light semi-major axis."""
        return self.radius / math.sqrt(self.axis_ratio)

    @property
    def angle(self) -> float:
        """Of the major axis, in radians."""
        return math.atan2(self.shape[4], self.shape[3]) / 2

    def distance(self, x: Floats | float, y: Floats | float) -> Floats:
        """The semi-major axis of the isophote through each point."""
        turned = (x - self.shape[0] + 1j * (y - self.shape[1])) * np.exp(-1j * self.angle)
        return np.asarray(np.hypot(turned.real, turned.imag / self.axis_ratio))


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
        As in `lsbbench.models.fitter.Pixels`; `residual` and `glare` change as sources are drawn.
    size
        The width of a pixel, in the field's.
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
    size: int
    unit: Floats
    fwhm: float
    template: Floats
    mixture: Mixture

    @classmethod
    def of(cls, field: Field) -> Self:
        """Bin a prepared field. If it has a foreground, that is subtracted and makes the glare."""
        widths, foreground = field.psf_fwhm_pixels, field.foreground
        size = foreground.size if foreground else max(round(widths.max() / 2), 1)
        images, count = block_mean(field.images, field.valid, size)
        weight = count / np.float32(size**2)
        glare: Floats
        residual: Floats
        if foreground:
            unit, glare = foreground.unit, foreground.model.copy()
            residual = images / unit[:, None, None] + foreground.held_back
            weight *= foreground.sound
        else:
            weight *= images > LOWEST * field.sigma[:, None, None]
            unit = np.array(list(map(_white_noise, images, weight, field.sigma / size)), np.float32)
            residual, glare = images / unit[:, None, None], np.zeros_like(images)
        zero_points = np.array([band.zero_point for band in field.bands])
        depth = zero_points + typical_colours(field.names) - 2.5 * np.log10(unit)
        template = 10 ** (0.4 * (depth - depth.max())) * weight.any(axis=(1, 2)) + 1e-9
        template /= np.linalg.norm(template)
        fwhm = max(float(widths.max()) / size, 1.5)
        return cls(residual, weight, glare, size, unit, fwhm, template, mixture_for(widths, size))

    def box(self, source: Source, half: float) -> tuple[slice, slice]:
        """The rows and columns within `half` of a source, or of the pixel nearest to it."""
        rows, columns = (
            slice(max(at - int(half), 0), min(at + int(half) + 1, length))
            for centre, length in zip(source.shape[1::-1], self.residual.shape[1:], strict=True)
            for at in [min(max(round(centre), 0), length - 1)]
        )
        return rows, columns

    def trust(self, softness: float) -> Floats:
        """The pixels' weights, less where the glare is strong."""
        return np.asarray(self.weight / (1 + (np.float32(softness) * self.glare) ** 2))

    def stack(self, weight: Floats) -> tuple[Floats, Floats]:
        """The residual of all bands as one image, and its inverse variance."""
        template = self.template.astype(np.float32)
        total = np.einsum("b,byx->yx", template**2, weight)
        signal = np.einsum("b,byx,byx->yx", template, weight, self.residual)
        return signal / np.maximum(total, 1e-12), total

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
        paint(self.residual, self.mixture, source.shape, -sign * source.fluxes, FLOOR)
        if glare:
            paint(self.glare, self.mixture, source.shape, sign * source.fluxes, FLOOR)

    def restore(self, source: Source, *, glare: bool = False) -> None:
        """Undo `subtract`."""
        self.subtract(source, glare=glare, sign=-1)

    def fit(self, start: Floats, priors: Priors, radius: float, softness: float, steps: int) -> Fit:
        """Fit one source to the residual."""
        pixels = Pixels(self.residual, self.weight, self.glare, softness)
        best, covariance, errors, chi2, blocks = fit_sersic(
            pixels, self.mixture, start, priors, radius, steps
        )
        terms, errors = (each[SHAPE:].reshape(priors.terms.shape) for each in (best, errors))
        source = Source(best[:SHAPE], terms[:, FLUX].copy())
        return Fit(source, terms, errors, covariance, chi2, blocks)


def _white_noise(image: Floats, weight: Floats, least: float) -> float:
    """The σ that independent pixels would need, to be as noisy as these on the scale of a PSF."""
    blocks, count = block_mean(image, weight > 0.99, 2)
    return max(2 * noise_between(blocks, count == 4, 2), 0.7 * least)
