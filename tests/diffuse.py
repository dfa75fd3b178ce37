"""Fields for the default pipeline, drawn by GalSim: noise of 1, which is 26.5 mag/arcsec²."""

import galsim
import numpy as np

from tests.drawing import SCALE, field_of, noise

SHAPE, FWHM = (200, 200), 3.0  # pixels
ZERO_POINT = 26.5 - 5 * np.log10(SCALE)
SEEING = galsim.Moffat(beta=3.5, fwhm=2.92)  # which the pixel widens to FWHM


def seen(profile, at, shape=SHAPE):
    """A profile in pixel units, through the seeing and the pixels."""
    image = galsim.ImageD(shape[1], shape[0], scale=1)
    centre = galsim.PositionD(at[0] + 1, at[1] + 1)
    return galsim.Convolve(profile, SEEING).drawImage(image, center=centre).array


def galaxy(flux, r_e, at=(100, 100), n=1.0, q=1.0, angle=0.0, shape=SHAPE):
    round_one = galsim.Sersic(n, half_light_radius=r_e * q**0.5, flux=flux)
    return seen(round_one.shear(q=q, beta=angle * galsim.degrees), at, shape)


def point(flux, at, shape=SHAPE):
    return seen(galsim.DeltaFunction(flux=flux), at, shape)


def halo(flux, at, shape=SHAPE):
    """An r⁻³ halo, ten pixels wide."""
    y, x = np.indices(shape)
    return flux / (200 * np.pi) * (1 + ((x - at[0]) ** 2 + (y - at[1]) ** 2) / 100) ** -1.5


def observed(light, colour=(1.0, 1.5), seed=0, blur=0.0):
    """`light` in g and r, or a (band, y, x) array as it is, on a sky of 50."""
    light = np.multiply.outer(colour, light) if np.ndim(light) == 2 else light
    images = 50 + light + noise(*light.shape, seed=seed, blur=blur)
    return field_of(images, zero_point=ZERO_POINT, psf_fwhm=FWHM * SCALE, noise=None)


def magnitude(flux):
    return ZERO_POINT - 2.5 * np.log10(flux)
