"""FITS files in many forms, written by astropy and not by lsbbench."""

import numpy as np
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from tests.drawing import noise

IMAGE = (100 + 5 * noise(50, 60)).astype(np.float32)
GRI = (100 + 5 * noise(3, 50, 60, seed=1)).astype(np.float32)
BARE = {"MAGZERO": 30, "PIXSCALE": 0.2}


def tan(scale=0.3, angle=0.0, at=(11, 21), sky=(187.5, 12.0), mirror=False, kind="TAN"):
    """The cards of a WCS that puts `sky` at the 1-based pixel `at`."""
    cos, sin = (f(np.radians(angle)) * scale / 3600 for f in (np.cos, np.sin))
    east = 1 if mirror else -1
    return {
        **{"CTYPE1": f"RA---{kind}", "CTYPE2": f"DEC--{kind}"},
        **{"CRVAL1": sky[0], "CRVAL2": sky[1], "CRPIX1": at[0], "CRPIX2": at[1]},
        **{"CD1_1": east * cos, "CD1_2": sin, "CD2_1": -east * sin, "CD2_2": cos},
    }


# Each moves the corners of an image of 300 × 200 pixels of 1″ by some pixels.
SIP = tan(1.0, 25, (140, 90), kind="TAN-SIP") | {"A_ORDER": 3, "B_ORDER": 3}
SIP |= {"A_2_0": 1e-4, "A_3_0": -1e-6, "B_1_1": -2e-4, "B_0_3": -1e-6}
TPV = tan(1.0, 25, (140, 90), kind="TPV") | {"PV1_1": 1.0, "PV2_1": 1.0}
TPV |= {"PV1_4": 0.3, "PV1_7": -13.0, "PV2_5": -0.5, "PV2_7": -13.0}


def header(cards):
    made = fits.Header()
    for card, value in cards.items():
        made[f"HIERARCH {card}" if len(card) > 8 or "." in card else card] = value
    return made


def write(name="g.fits", image=IMAGE, cards=BARE, **more):
    fits.writeto(name, image, header(cards | more), overwrite=True)
    return name


def plane(image, name=None, packed=False, **cards):
    if packed:
        lossless = {"compression_type": "GZIP_2", "quantize_level": 0}
        return fits.CompImageHDU(image, header(cards), name, **lossless)
    return fits.ImageHDU(image, header(cards), name)


def write_planes(name, *planes, cards=BARE):
    fits.HDUList([fits.PrimaryHDU(header=header(cards)), *planes]).writeto(name, overwrite=True)
    return name


def assert_same_pixels(field, images, valid=True, atol=0):
    valid = np.broadcast_to(valid, field.valid.shape)
    assert_array_equal(field.valid, valid)
    assert_allclose(field.images, np.where(valid, images, 0), rtol=0, atol=atol)
