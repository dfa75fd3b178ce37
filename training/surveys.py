"""Imaginary surveys, drawn at random, so that the network learns none of them in particular."""

import numpy as np

from lsbbench.filters import redness
from lsbbench.simulation import load_scene

BANDS = ["g", "r", "gr", "gi", "gz", "BI", "gri", "gri", "grz", "gri", "griz"]


def random_scene(rng):
    """A crowded field with artefacts, and mocks from obvious to just undetectable."""
    bands = list(rng.choice(BANDS))
    fwhm = np.exp(rng.uniform(np.log(0.6), np.log(2.4)))
    per_fwhm = rng.uniform(2.5, 5.5)
    pixel_scale = fwhm / per_fwhm
    size = int(300 * per_fwhm)
    # The noise in a square arcsec, in g mag: from a shallow survey's to a little past the NGVS's.
    per_arcsec2 = rng.triangular(25.3, 28.3, 29.4)
    depth = per_arcsec2 + 2.5 * np.log10(pixel_scale)
    depths = [depth - redness(b) * rng.uniform(0.6, 1.4) + rng.normal(0, 0.2) for b in bands]
    faintest = per_arcsec2 + 0.9
    largest = float(rng.choice([6, 10, 14, 25]))  # r_e in PSF widths
    bright_stars = rng.uniform(10, 15, rng.integers(3)).tolist()

    def sometimes(chance, section):
        return section if rng.random() < chance else None

    return load_scene(
        "ngvs_field",
        size=size,
        pixel_scale=float(pixel_scale),
        bands=[str(band) for band in bands],
        psf_fwhm=(fwhm * rng.uniform(0.78, 1.05, len(bands))).tolist(),
        psf={
            "shape": "moffat",
            "beta": rng.uniform(2.4, 4.5),
            "halo": {
                "fraction": 10 ** rng.uniform(-2, -0.85),
                "slope": rng.uniform(2.5, 3.2),
                "radius": 10 ** rng.uniform(0.15, 1.1),
            },
        },
        depth=np.array(depths).tolist(),
        sky_mu=(np.array(depths) - rng.uniform(4, 6)).tolist(),
        sky_gradient=rng.uniform(0, 0.5),
        saturation=10 ** rng.uniform(3.3, 4.3),
        noise={"model": "poisson", "correlation": rng.choice([0, 0, 0.05, 0.1, 0.15, 0.35])},
        galaxies=sometimes(
            0.92,
            {
                "brightest": 15,
                "faintest": min(per_arcsec2 - 1.7, 27),
                "abundance": rng.uniform(0.6, 1.2),
                "clustered": rng.uniform(0.1, 0.45),
            },
        ),
        stars={"density": 10 ** rng.uniform(2.9, 3.7), "bright": bright_stars},
        ghosts=sometimes(
            0.5,
            {"count": 2, "width": ["log_uniform", 12, 90], "level": ["log_uniform", 0.1, 3]},
        ),
        stripes=sometimes(
            0.4, {"count": int(rng.integers(1, 6)), "level": ["log_uniform", 0.1, 2]}
        ),
        trails=sometimes(0.5, {"count": 2, "level": ["log_uniform", 0.2, 10]}),
        mocks={
            "mu_e": ["uniform", 24.2, float(faintest)],
            "r_e_fwhm": ["log_uniform", 1.5, largest],
            "sersic_n": ["uniform", 0.5, 1.7],
            "axis_ratio": ["uniform", 0.35, 1],
            "colour": ["normal", 0.7, 0.27],
            "nucleus": ["uniform", 3, 7],
            "nucleus_size": 0.02,
            "nucleated": 0.3,
            "clumps": ["choice", 0, 0, 0, 2, 6],
            "clump_fraction": ["uniform", 0.03, 0.25],
            "trials": 1,
            "placement": {"per_image": int(400 / largest), "separation": 2.2},
        },
    )
