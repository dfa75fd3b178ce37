"""Images whose truth is known, drawn by GalSim and not by lsbbench."""

import galsim
import numpy as np
from scipy import ndimage

from lsbbench import Field, Pipeline, stage

SCALE, ZERO_POINT, FWHM = 0.4, 30.0, 1.0  # arcsec per pixel, mag, arcsec
# The quadtree as the paper has it, on the pixels themselves.
PLAIN_TREE = {"scales": [], "shifts": 1, "tolerance": 1e-5, "sample": 1_000_000}


def noise(*shape, seed=0, blur=0.0):
    """Unit Gaussian noise. A `blur` in pixels correlates neighbours by about exp(−1 / 4 blur²)."""
    white = np.random.default_rng(seed).normal(size=shape)
    if not blur:
        return white
    blurred = ndimage.gaussian_filter(white, blur, axes=(-2, -1), mode="wrap")
    return blurred / blurred.std()


def draw(profile, shape, at=None):
    """Draw a profile in pixel units, centred on the 0-based (x, y) `at`, or on the image."""
    centre = None if at is None else galsim.PositionD(at[0] + 1, at[1] + 1)
    image = galsim.ImageD(shape[1], shape[0], scale=1)
    return profile.drawImage(image, center=centre, method="no_pixel").array


def disc(shape, peak, h, q=1.0, angle=0.0, at=None):
    """``peak × exp(−r / h)``, with r and h in pixels along the major axis; `angle` in degrees."""
    round_disc = galsim.Exponential(scale_radius=h * q**0.5, flux=2 * np.pi * peak * q * h**2)
    return draw(round_disc.shear(q=q, beta=angle * galsim.degrees), shape, at)


def star(shape, flux, fwhm, at=None):
    return draw(galsim.Moffat(beta=3, fwhm=fwhm, flux=flux), shape, at)


def field_of(images, **changes):
    """A field with no sky whose noise is said to be 1, so that it needs no preparation."""
    count = 1 if np.ndim(images) == 2 else len(images)
    keys = {"bands": list("grizy"[:count]), "zero_point": ZERO_POINT, "pixel_scale": SCALE}
    return Field.from_arrays(images, **keys | {"psf_fwhm": FWHM, "noise": 1} | changes)


GALAXY = (70.0, 58.0)


def galaxy_images(seed=0):
    """Two bands of 128 × 144 pixels: a sky of 100, noise of 1, and a 4″ disc at `GALAXY`."""
    return 100 + noise(2, 128, 144, seed=seed) + disc((128, 144), 6, 10, 0.8, 30, GALAXY)


def small_pipeline(**changes):
    """The paper's stages, for images too small for its border."""
    stages = {
        "prepare": stage("prepare", "basic"),
        "segmenter": stage("segmenter", "hmt", classes=5, **PLAIN_TREE),
        "detector": stage("detector", "rings", border=8),
        "clusterer": stage("clusterer", "radius"),
        "selector": stage("selector", "cuts"),
    }
    return Pipeline(**stages | changes)
