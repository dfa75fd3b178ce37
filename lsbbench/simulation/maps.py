"""What smooth and patchy light is made from: random fields, ellipses, and coarse maps."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.blocks import block_sum
from lsbbench.light.models.psf import Psf

Offsets: TypeAlias = NDArray[np.complexfloating[Any, Any]]  # x + iy

# Coarse maps have blocks of this many pixels a side.
BINNING = 4
# A PSF's core, which ends at this many pixels, is applied to pixels; its wings, to blocks.
CORE = 32
_WINGS = 128  # blocks


def random_field(
    shape: tuple[int, ...],
    slope: float,
    longest: float,
    rng: np.random.Generator,
    stretch: float = 1,
) -> Floats:
    """Return a Gaussian field of mean 0 and variance 1, with the power spectrum k^-slope.

    The spectrum is flat for waves of over `longest` points. The features are `stretch` times as
    long in one random direction as across it.
    """
    size = [fft.next_fast_len(length, real=True) for length in shape]
    waves = (fft.rfftfreq(size[1]) + 1j * fft.fftfreq(size[0])[:, None]).astype(np.complex64)
    k = abs(elliptical(waves, 1, 1 / stretch, rng.uniform(0, np.pi)))
    amplitude = (1 + (k * float(longest)) ** 2) ** (-slope / 4)
    noise = rng.standard_normal((*k.shape, 2), np.float32).view(np.complex64)[..., 0]
    field = fft.irfft2(noise * amplitude, size)[: shape[0], : shape[1]]
    return np.asarray((field - field.mean()) / field.std())


def patchy(field: Floats, contrast: float) -> Floats:
    """Turn a `random_field` into a log-normal one whose mean is 1."""
    return np.asarray(np.exp(contrast * field - contrast**2 / 2))


def elliptical(offsets: Offsets, radius: float, axis_ratio: float, angle: Any) -> Offsets:
    """Return coordinates in which an ellipse, turned by `angle` radians, is the unit circle."""
    angle = np.asarray(angle, np.float32)
    turned = offsets * (np.cos(angle) - 1j * np.sin(angle)) / float(radius)
    turned.imag /= axis_ratio
    return np.asarray(turned)


def fade(r: Floats, start: float, end: float) -> Floats:
    """Fall smoothly from 1 at `start` to 0 at `end`."""
    t = np.clip((r - float(end)) / float(start - end), 0, 1)
    return np.asarray(t * t * (3 - 2 * t))


def enlarge(blocks: Floats, step: int) -> Floats:
    """Give each block `step` × `step` pixels, smoothly, with a quadratic B-spline."""
    if step == 1:
        return blocks
    t = (np.arange(step, dtype=np.float32) + 0.5) / step
    weights = np.column_stack([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2])
    for _ in range(2):
        rows = blocks.swapaxes(-1, -2)
        edged = np.concatenate([rows[..., :1, :], rows, rows[..., -1:, :]], -2)
        near = np.stack([edged[..., :-2, :], edged[..., 1:-1, :], edged[..., 2:, :]], -2)
        blocks = (weights @ near).reshape(*rows.shape[:-2], -1, rows.shape[-1])
    return blocks


def psf_core(psf: Psf, dx: Floats, dy: Floats) -> Floats:
    """Return the inner part of a star of flux 1, at these offsets."""
    return psf.response(dx, dy) * fade(np.hypot(dx, dy[:, None]), CORE / 2, CORE)


def psf_wings(psf: Psf, dx: Floats, dy: Floats) -> Floats:
    """Return what `psf_core` leaves out."""
    return psf.response(dx, dy) * fade(np.hypot(dx, dy[:, None]), CORE, CORE / 2)


def spread_wings(blocks: Floats, psf: Psf) -> tuple[Floats, float]:
    """Return the light that the PSF's wings take from a coarse map, and their share of it all."""
    offsets = np.arange(-_WINGS, _WINGS + 1.0) * BINNING
    kernel = psf_wings(psf, offsets, offsets) * BINNING**2
    kernel *= fade(np.hypot(offsets, offsets[:, None]), offsets[-1] / 2, offsets[-1])
    return _convolve(blocks, kernel, _WINGS), float(kernel.sum())


def blur(image: Floats, psf: Psf) -> Floats:
    """Convolve with the PSF. The outer `CORE` pixels of the result are not to be used."""
    offsets = np.arange(-CORE, CORE + 1.0)
    wings, share = spread_wings(block_sum(image, BINNING) / BINNING**2, psf)
    core = psf_core(psf, offsets, offsets)
    blurred = _convolve(image, core * (1 - share) / core.sum(), 0)
    return blurred + enlarge(wings, BINNING)[: len(image), : image.shape[1]]


def _convolve(image: Floats, kernel: Floats, pad: int) -> Floats:
    """Convolve, with `pad` blank points between the edges that the transform joins."""
    size = [fft.next_fast_len(max(n + pad, len(kernel)), real=True) for n in image.shape]
    transfer = fft.fft(fft.rfft(kernel.astype(np.float32), size[1]), size[0], axis=0)
    blurred = fft.irfft2(fft.rfft2(image, size) * transfer, size)
    half = len(kernel) // 2
    return np.asarray(np.roll(blurred, (-half, -half), (0, 1))[: len(image), : image.shape[1]])
