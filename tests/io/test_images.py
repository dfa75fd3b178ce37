"""Reading files that astropy wrote."""

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench import InputError, read_field
from tests.drawing import noise

IMAGE = (100 + 5 * noise(50, 60)).astype(np.float32)
BARE = {"MAGZERO": 30, "PIXSCALE": 0.2}
TAN = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 187.5, "CRVAL2": 12.0}
TAN |= {"CRPIX1": 11, "CRPIX2": 21, "CD1_2": 0.3 / 3600, "CD2_1": 0.3 / 3600}


@pytest.fixture
def write(tmp_path):
    def written(name="g.fits", image=IMAGE, cards=BARE, **more):
        header = fits.Header()
        header.update(cards | more)
        fits.writeto(tmp_path / name, image, header)
        return tmp_path / name

    return written


@pytest.mark.parametrize("name", ["g.fits", "g.fits.gz", "g.fits.bz2"])
def test_a_file_is_read_compressed_or_not(write, name):
    field = read_field(write(name))
    assert_array_equal(field.images[0], IMAGE)
    assert field.names == ("g",)
    assert field.valid.all()


def test_a_tile_compressed_extension_inherits_the_primary_header(tmp_path):
    hdus = [fits.PrimaryHDU(header=fits.Header(BARE)), fits.CompImageHDU(IMAGE.astype(np.int16))]
    fits.HDUList(hdus).writeto(tmp_path / "r.fits.fz")
    field = read_field(tmp_path / "r.fits.fz")
    assert_array_equal(field.images[0], IMAGE.astype(np.int16))
    assert (field.names, field.bands[0].zero_point) == (("r",), 30)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 100, -9999])
@pytest.mark.parametrize("strip", [np.s_[:1], np.s_[:, 20:22], np.s_[:, -7:], np.s_[:45]])
def test_nan_and_constant_strips_of_any_width_are_missing(write, value, strip):
    image, valid = IMAGE.copy(), np.ones(IMAGE.shape, bool)
    image[strip], valid[strip] = value, False
    assert_array_equal(read_field(write(image=image)).valid[0], valid)


def test_a_wedge_of_fill_is_followed_to_its_tip(write):
    y, x = np.indices(IMAGE.shape)
    wedge = x > 8 * y
    assert_array_equal(read_field(write(image=np.where(wedge, 0, IMAGE))).valid[0], ~wedge)


@pytest.mark.parametrize("shape", [(200, 200), (200, 4), (3, 200), (6, 6)])
def test_equal_neighbours_in_integer_data_are_not_fill(write, shape):
    assert read_field(write(image=np.round(100 + noise(*shape)).astype(np.int16))).valid.all()


def test_fill_is_found_in_a_small_image(write):
    image = IMAGE[:12, :12].copy()
    image[:, :3] = 0
    assert_array_equal(read_field(write(image=image)).valid[0], image != 0)


def test_the_wcs_gives_the_scale_and_the_position(write):
    field = read_field(write(cards=BARE | TAN))
    assert field.pixel_scale == pytest.approx(0.3)
    assert_allclose(field.wcs.pixel_to_world_values(10, 20), [187.5, 12])


@pytest.mark.parametrize(
    "damage", [{"CTYPE1": "RA---XXX"}, {"CD1_2": 0.0, "CD2_1": 0.0}, {"CRVAL2": 400}]
)
def test_a_broken_wcs_is_no_wcs(write, caplog, damage):
    field = read_field(write(cards=BARE | TAN | damage))
    assert (field.wcs, field.pixel_scale) == (None, 0.2)
    assert "ignoring a broken WCS" in caplog.text


@pytest.mark.parametrize(
    ("cards", "zero_point"),
    [
        ({"MAGZPT": 24.8, "MAGZERO": 29.9}, 29.9),
        ({"MAGZERO": 0, "PHOTZP": "26.5"}, 26.5),
        ({"MAGZERO": -9999, "PHOTZP": 26.5}, 26.5),
        ({"FLUXMAG0": 1e10}, 25),
        ({"BUNIT": "nanomaggy"}, 22.5),
    ],
)
def test_the_zero_point_is_read_from_the_header(write, cards, zero_point):
    assert read_field(write(cards=cards), pixel_scale=1).bands[0].zero_point == zero_point


@pytest.mark.parametrize(
    ("name", "label", "band"),
    [("a", "HSC-I", "i"), ("a", "g.MP9401", "g"), ("m87_z", "", "z"), ("a", "F606W", "F606W")],
)
def test_the_band_is_named_by_the_header_or_the_file(write, name, label, band):
    assert read_field(write(f"{name}.fits", FILTER=label)).names == (band,)


@pytest.mark.parametrize(("comment", "fwhm"), [("[arcsec]", 4), ("pixels", 0.8), ("", None)])
def test_a_seeing_card_counts_only_with_its_unit(write, comment, fwhm):
    assert read_field(write(FWHM=(4.0, comment))).bands[0].psf_fwhm == fwhm


def test_given_values_win_over_the_header(write):
    files = [write(f"{band}.fits", cards=BARE | TAN, SEEING=(1.0, "arcsec")) for band in "gr"]
    field = read_field(files, bands=["B", "I"], zero_point=[0, None], psf_fwhm=2, pixel_scale=0.5)
    described = [(band.name, band.zero_point, band.psf_fwhm) for band in field.bands]
    assert (described, field.pixel_scale) == ([("B", 0, 2), ("I", 30, 2)], 0.5)


def test_missing_calibration_is_never_guessed(write):
    with pytest.raises(InputError, match=r"(?s)data\.pixel_scale.*data\.zero_point"):
        read_field(write(cards={"MAGZPT": 25}))


def test_bands_of_one_name_are_refused(write):
    with pytest.raises(InputError, match=r"data\.bands"):
        read_field([write(name, FILTER="g") for name in ("a.fits", "b.fits")])


def test_bands_of_different_shapes_are_refused(write):
    with pytest.raises(InputError, match=r"r\.fits is 60 × 49 pixels"):
        read_field([write(), write("r.fits", IMAGE[1:])])


@pytest.mark.parametrize("first", [BARE | TAN, BARE])
def test_bands_whose_wcs_differ_by_over_a_pixel_are_refused(write, first):
    files = [write("g.fits", cards=first), write("r.fits", cards=BARE | TAN)]
    near, far = (write(f"{n}_i.fits", cards=BARE | TAN, CRPIX1=11 + n) for n in (0.5, 3))
    assert read_field([*files, near]).names == ("g", "r", "i")
    with pytest.raises(InputError, match=r"3_i\.fits is up to 3\.0 pixels off"):
        read_field([*files, far])
