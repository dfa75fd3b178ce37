"""How well zero points are measured on stars.

Usage: python benchmarks/zero_points.py [FITS ...]

Without files, it draws stacks like an amateur's with GalSim. With calibrated files, it lists their
stars with sep, corrected to a radius of 7.4″, and measures the zero point without the header.
"""

import itertools
import logging
import sys
import tempfile
from pathlib import Path

import galsim
import numpy as np
import sep
from astropy.io import fits
from astropy.table import Table

import lsbbench

SIZE, ZERO_POINT, SKY, FULL_WELL = 1200, 24.0, 900.0, 30000.0
# Radii in arcsec. The flux in the first is corrected to the second, on the brightest stars.
APERTURES = (3.0, 7.4)


def measured(image, scale, stars):
    with tempfile.TemporaryDirectory() as folder:
        fits.writeto(path := Path(folder, "g.fits"), image.astype("f4"))
        Table(stars, names=["x", "y", "mag"]).write(table := Path(folder, "stars.csv"))
        return lsbbench.read_field(path, pixel_scale=scale, stars=table).bands[0].zero_point


def simulated(fwhm, beta, count, seed):
    """Stars that widen by 30 % towards the corners and saturate softly, on a sloping sky."""
    rng, image = np.random.default_rng(seed), galsim.ImageF(SIZE, SIZE, xmin=0, ymin=0, scale=1)
    places = rng.uniform(0, SIZE - 1, (count, 2))
    mags = (18.5 - rng.exponential(1.7, count)).clip(6)
    for (x, y), mag in zip(places, mags, strict=True):
        width = fwhm * (1 + 0.6 * np.hypot(x / SIZE - 0.5, y / SIZE - 0.5) ** 2)
        star = galsim.Moffat(beta, fwhm=width, flux=10 ** (0.4 * (ZERO_POINT - mag + 3)))
        stamp = star.drawImage(nx=121, ny=121, scale=1, center=(x, y), method="no_pixel")
        image[stamp.bounds & image.bounds] += stamp[stamp.bounds & image.bounds]
    light = rng.poisson(image.array.clip(0) + SKY * (1 + 0.2 * np.arange(SIZE) / SIZE))
    light = light / (1 + (light / FULL_WELL) ** 6) ** (1 / 6)
    listed = np.column_stack([places + rng.normal(0, 0.5, (count, 2)), rng.normal(mags, 0.03)])
    return measured(light, 1.0, listed) - ZERO_POINT - 3


def real(path):
    field = lsbbench.read_field(path)
    image, scale = field.images[0].copy(), field.pixel_scale
    background = sep.Background(image, mask=~field.valid[0])
    light = image - background.back()
    found = sep.extract(light, 10, err=background.globalrms)
    x, y = found["x"], found["y"]
    sky = (10 / scale, 15 / scale)
    flux, wide = (sep.sum_circle(light, x, y, r / scale, bkgann=sky)[0] for r in APERTURES)
    radius = sep.flux_radius(light, x, y, np.full(len(x), APERTURES[0] / scale), 0.5)[0]
    stars = (flux > 0) & (radius < 1.15 * np.quantile(radius[flux > np.median(flux)], 0.2))
    brightest = np.flatnonzero(stars)[np.argsort(-flux[stars])[:15]]
    flux *= np.median(wide[brightest] / flux[brightest])
    mags = field.bands[0].zero_point - 2.5 * np.log10(flux[stars])
    listed = np.column_stack([x[stars], y[stars], mags])
    image[~field.valid[0]] = np.nan
    return measured(image, scale, listed) - field.bands[0].zero_point


if __name__ == "__main__":
    logging.basicConfig()
    if sys.argv[1:]:
        errors = {path: real(path) for path in sys.argv[1:]}
    else:
        grid = itertools.product((2, 3.5, 6), (2.5, 4), (60, 600, 3000))
        errors = {
            "FWHM {} pixels, beta {}, {} stars".format(*each): simulated(*each, seed)
            for seed, each in enumerate(grid)
        }
    for name, error in errors.items():
        print(f"{error:+.3f}  {name}")
    values = np.array(list(errors.values()))
    print(f"mean {values.mean():+.3f}, rms {np.hypot(values.mean(), values.std()):.3f}")
