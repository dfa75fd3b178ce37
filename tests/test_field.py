"""Fields from what astropy users have."""

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.nddata import (
    CCDData,
    Cutout2D,
    InverseVariance,
    StdDevUncertainty,
    VarianceUncertainty,
)
from astropy.utils.masked import Masked
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench import Field, InputError

IMAGE = np.arange(12.0).reshape(3, 4) + 1
MASK = IMAGE == 6
ONE = {"bands": "g", "zero_point": 30}


def wcs(shift=0):
    made = WCS(naxis=2)
    made.wcs.ctype, made.wcs.cdelt = ["RA---TAN", "DEC--TAN"], np.array([-0.2, 0.2]) / 3600
    made.wcs.crval, made.wcs.crpix = [180, 40], [1 + shift, 1]
    return made


@pytest.mark.parametrize(
    "uncertainty",
    [StdDevUncertainty(IMAGE), VarianceUncertainty(IMAGE**2), InverseVariance(IMAGE**-2)],
)
def test_a_ccddata_keeps_its_mask_uncertainty_and_wcs(uncertainty):
    ccd = CCDData(IMAGE, unit="adu", mask=MASK, uncertainty=uncertainty, wcs=wcs())
    for images, bands in ((ccd, "g"), ([ccd, ccd], ["g", "r"])):
        field = Field.from_arrays(images, bands=bands, zero_point=30)
        assert_array_equal(field.valid[-1], ~MASK)
        assert_array_equal(field.images[-1], IMAGE * ~MASK)
        assert_allclose(field.noise[-1], IMAGE, rtol=1e-6)
        assert field.pixel_scale == pytest.approx(0.2)
        assert field.wcs.pixel_to_world(0, 0).dec.deg == pytest.approx(40)


@pytest.mark.parametrize(
    "image",
    [
        np.ma.array(IMAGE, mask=MASK),
        Masked(IMAGE * units.nJy, MASK),
        np.where(MASK, np.nan, IMAGE) * units.electron,
        fits.ImageHDU(np.where(MASK, np.nan, IMAGE)),
        np.where(MASK, np.nan, IMAGE).tolist(),
    ],
)
def test_any_form_of_a_masked_image_is_the_same_field(image):
    field = Field.from_arrays(image, pixel_scale=0.2, **ONE)
    assert_array_equal(field.images, [IMAGE * ~MASK])
    assert_array_equal(field.valid, [~MASK])


@pytest.mark.parametrize("scale", [0.2 * units.arcsec, 200 * units.mas / units.pix])
def test_quantities_are_converted(scale):
    field = Field.from_arrays(
        [IMAGE, IMAGE],
        bands=["g", "r"],
        zero_point=30 * units.ABmag,
        pixel_scale=scale,
        psf_fwhm=[1 * units.arcsec, 0.02 * units.arcmin],
        noise=[2, 3] * units.adu,
    )
    assert_allclose([field.pixel_scale, *field.psf_fwhm_pixels, *field.sigma], [0.2, 5, 6, 2, 3])
    assert field.bands[1].zero_point == 30


@pytest.mark.parametrize("noise", [2, [2, 2], np.full(IMAGE.shape, 2)])
def test_the_noise_is_converted_to_the_unit_of_each_image(noise):
    images = [IMAGE * units.nJy, CCDData(IMAGE, unit="uJy")]
    keys = {"bands": ["g", "r"], "zero_point": [31.4, 23.9], "pixel_scale": 1}
    assert_allclose(Field.from_arrays(images, noise=noise * units.uJy, **keys).sigma, [2000, 2])


def test_a_cutout_keeps_its_place_on_the_sky():
    field = Field.from_arrays(Cutout2D(IMAGE, (2, 1), 3, wcs()), **ONE)
    assert_array_equal(field.images[0], IMAGE[:, 1:])
    assert_allclose(field.wcs.pixel_to_world_values(0, 0), wcs().pixel_to_world_values(1, 0))


def test_a_pixel_scale_wins_over_the_wcs_with_a_warning(caplog):
    hdu = fits.PrimaryHDU(IMAGE, wcs().to_header())
    assert Field.from_arrays(hdu, pixel_scale=0.201, **ONE).wcs
    assert not caplog.records
    assert Field.from_arrays(hdu, pixel_scale=0.3, **ONE).pixel_scale == 0.3
    assert "the WCS has 0.2 arcsec" in caplog.text


@pytest.mark.parametrize(
    ("images", "keys", "message"),
    [
        (IMAGE, {}, "Give pixel_scale"),
        ("g.fits", {}, "use read_field"),
        ([IMAGE * units.nJy, IMAGE * units.uJy], {"pixel_scale": 1}, r"units \(nJy, uJy\)"),
        (IMAGE * units.nJy, {"noise": 1 * units.adu}, "noise is in adu"),
        (IMAGE, {"pixel_scale": 2 * units.m}, "pixel_scale is in m"),
        (IMAGE, {"wcs": WCS(naxis=2)}, "celestial axes"),
        ([CCDData(IMAGE, unit="adu", wcs=wcs(shift)) for shift in (0, 2)], {}, "not on one grid"),
    ],
)
def test_what_cannot_be_used_is_named(images, keys, message):
    with pytest.raises(InputError, match=message):
        Field.from_arrays(images, **ONE, **keys)
