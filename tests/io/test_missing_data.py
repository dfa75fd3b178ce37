"""Fill, noise maps, masks, regions and PSF images."""

from pathlib import Path

import numpy as np
import pytest
from astropy import nddata
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench import InputError, read_field
from tests.drawing import noise, star
from tests.files import BARE, GRI, IMAGE, assert_same_pixels, plane, tan, write, write_planes

pytestmark = pytest.mark.usefixtures("_in_folder")

Y, X = np.indices(IMAGE.shape)
SIGMA = np.float32(2 + X / 30)
MAPS = {"weight": SIGMA**-2, "variance": SIGMA**2, "rms": SIGMA}
HOLE = (abs(X - 20) < 3) & (abs(Y - 30) < 2)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 100, -9999])
@pytest.mark.parametrize("strip", [np.s_[:1], np.s_[:, 20:22], np.s_[:, -7:], np.s_[:45]])
def test_nan_and_constant_strips_of_any_width_are_missing(value, strip):
    image, valid = IMAGE.copy(), np.ones(IMAGE.shape, bool)
    image[strip], valid[strip] = value, False
    assert_same_pixels(read_field(write(image=image)), IMAGE, valid)


@pytest.mark.parametrize(("fill", "value"), [(X > 8 * Y, 7), (HOLE, 0), (X + Y < 4, 0)])
def test_wedges_of_fill_and_small_holes_of_zeros_are_missing(fill, value):
    assert_same_pixels(read_field(write(image=np.where(fill, value, IMAGE))), IMAGE, ~fill)


@pytest.mark.parametrize(("sky", "sigma"), [(100, 1), (0, 3), (0, 0.3)])
@pytest.mark.parametrize("shape", [(200, 200), (200, 4), (3, 200), (6, 6)])
def test_equal_neighbours_in_integer_data_are_not_fill(shape, sky, sigma):
    counts = np.round(sky + sigma * noise(*shape)).astype(np.int16)
    assert read_field(write(image=counts)).valid.all()


@pytest.mark.parametrize("code", [-999, -9999, -1e30, 3.4e38])
def test_a_lone_pixel_with_a_code_for_no_data_is_missing(code):
    lone = (X % 9 == 0) & (Y % 7 == 0)
    assert_same_pixels(read_field(write(image=np.where(lone, code, IMAGE))), IMAGE, ~lone)


def test_a_code_within_the_noise_is_data():
    counts = np.round(60 * noise(100, 100)).astype(np.int16)
    assert read_field(write(image=counts)).valid[0][counts == -99].mean() == 1


@pytest.mark.parametrize("name", ["g_weight.fits", "g_mask.fits"])
@pytest.mark.parametrize(
    ("grid", "warned"),
    [({"CRPIX1": tan()["CRPIX1"] + 0.4}, False), (tan(mirror=True), True), ({"CRVAL1": 3}, True)],
)
def test_a_plane_of_another_grid_is_pointed_out(caplog, name, grid, warned):
    values = np.float32(HOLE) if "mask" in name else SIGMA
    read_field([write("g.fits", **tan()), write(name, values, tan() | grid)])
    assert (f"{name} is not on the grid of g.fits" in caplog.text) == warned


@pytest.mark.parametrize(("factor", "level"), [(1, 1e9), (1, -1e9), (1e40, 0), (1e-50, 0)])
def test_an_image_that_float32_would_spoil_is_refused(factor, level):
    values = noise(*IMAGE.shape).astype(float)
    assert_allclose(read_field(write(image=values + 1e4)).images[0], values + 1e4, atol=1e-3)
    with pytest.raises(InputError, match="32-bit"):
        read_field(write("far.fits", factor * values + level))


def test_fill_is_found_in_a_small_image():
    image = IMAGE[:12, :12].copy()
    image[:, :3] = 5
    assert_array_equal(read_field(write(image=image)).valid[0], image != 5)


@pytest.mark.parametrize(
    ("word", "kind"),
    [("WHT", "weight"), ("invvar", "weight"), ("VARIANCE", "variance"), ("ERR", "rms")],
)
@pytest.mark.parametrize("where", ["plane", "beside", "key"])
def test_a_noise_map_gives_sigma_and_its_zeros_are_missing(word, kind, where):
    values = np.where(HOLE, 0, MAPS[kind])
    if where == "plane":
        field = read_field(write_planes("g.fits", plane(values, word), plane(IMAGE, "SCI")))
    elif where == "beside":
        field = read_field([write(f"g.{word}.fits", values), write()])
    else:
        field = read_field([write(), write("x.fits", values)], noise="x.fits", noise_type=kind)
    assert_same_pixels(field, IMAGE, ~HOLE)
    assert_allclose(field.noise[0][~HOLE], SIGMA[~HOLE], rtol=1e-6)
    assert (abs(field.noise[0][HOLE] - 3) < 1).all()


@pytest.mark.parametrize("code", [np.inf, np.nan, 1e16, -1])
def test_a_few_impossible_noise_values_are_missing(code):
    spoilt = (X == 5) & (Y == 5)
    field = read_field([write(), write("g_rms.fits", np.where(spoilt, code, SIGMA))])
    assert_same_pixels(field, IMAGE, ~spoilt)


@pytest.mark.parametrize("kind", ["StdDevUncertainty", "VarianceUncertainty", "InverseVariance"])
def test_astropys_own_files_say_what_their_uncertainty_is(kind):
    uncertainty = nddata.StdDevUncertainty(SIGMA).represent_as(getattr(nddata, kind))
    nddata.CCDData(IMAGE, uncertainty, HOLE, meta=BARE, unit="adu").write("g.fits")
    assert_same_pixels(field := read_field("g.fits"), IMAGE, ~HOLE)
    assert_allclose(field.noise[0][~HOLE], SIGMA[~HOLE], rtol=1e-6)


def test_a_noise_map_of_unknown_kind_asks_for_it():
    with pytest.raises(InputError, match=r"x\.fits.*data\.noise_type"):
        read_field(write(), noise=write("x.fits", SIGMA))


def test_a_weight_is_preferred_and_none_does_without():
    hdus = plane(IMAGE, "SCI"), plane(SIGMA * 9, "ERR"), plane(SIGMA**-2, "WHT")
    name = write_planes("i2d.fits", *hdus, plane(SIGMA, "CON"), plane(SIGMA, "VAR_POISSON"))
    assert_allclose(read_field(name).noise[0], SIGMA, rtol=1e-6)
    assert_allclose(read_field(name, noise=f"{name}[ERR]").noise[0], 9 * SIGMA)
    assert read_field(name, noise="none").noise is None


@pytest.mark.parametrize(
    ("image", "weight"),
    [
        ("{}.fits", "{}.weight.fits"),
        ("legacysurvey-0001p000-image-{}.fits", "legacysurvey-0001p000-invvar-{}.fits"),
        ("KiDS_DR4.0_140.0_0.5_{}_sci.fits", "KiDS_DR4.0_140.0_0.5_{}_wei.fits"),
        ("MER_BGSUB-MOSAIC-{}_TILE1-AB12_00.fits", "MER_MOSAIC-{}-WGT_TILE1-CD34_00.fits"),
        ("{}/image.fits", "{}/weight.fits"),
    ],
)
def test_a_glob_gives_each_band_its_own_weight(image, weight):
    for k, band in enumerate("gri"):
        Path(band).mkdir()
        write(image.format(band), GRI[k], FILTER=band)
        write(weight.format(band), np.full_like(IMAGE, 4.0**-k), {})
    field = read_field(sorted(Path().rglob("*.fits")))
    assert dict(zip(field.names, field.sigma, strict=True)) == {"g": 1, "r": 2, "i": 4}


def test_other_products_that_a_glob_catches_are_left_out(caplog):
    files = [write(f"brick-{kind}-g.fits") for kind in ("chi2", "image", "model", "nexp")]
    files += [write("brick-invvar-z.fits"), write_planes("brick.cat.fits"), write("seg.fits")]
    field = read_field(files)
    assert (field.names, field.noise, caplog.text.count("is left out")) == (("g",), None, 6)


def test_a_weight_of_no_band_asks_whose_it_is():
    files = [write(), write("r.fits"), write("weight.fits", SIGMA**-2)]
    with pytest.raises(InputError, match=r"weight\.fits.*data\.noise"):
        read_field(files)
    field = read_field(files, noise=[None, "weight.fits"])
    assert_allclose(field.noise, [SIGMA * 0 + 1, SIGMA], rtol=1e-6)


def test_an_image_named_like_a_mask_is_searched_only_on_request():
    files = [write("mask_test_g.fits"), write("mask_test_g.var.fits", SIGMA**2)]
    with pytest.raises(InputError, match=r"mask_test_g\.fits is a mask.*data\.bands"):
        read_field(files)
    assert_allclose(read_field(files, bands=["g"]).noise[0], SIGMA, rtol=1e-6)


def test_a_cube_has_its_noise_in_another():
    name = write_planes("cube.fits", plane(GRI, BANDS="gri"), plane(GRI**2, "VAR"))
    assert_allclose(read_field(name).noise, GRI, rtol=1e-6)


@pytest.mark.parametrize(
    ("cards", "bad", "harmless"),
    [
        ({"MP_BAD": 0, "MP_DETECTED": 5, "MP_NO_DATA": 15}, 2**15, 32),
        ({"MBIT_1": "BRIGHT", "MBIT_2": "SATUR_G", "MBIT_3": "SATUR_R"}, 4, 2 + 8),
        ({"MSKNAM00": "SUSPECT", "MSKVAL00": 128, "MSKNAM01": "MASK.VALUE", "MSKVAL01": 9}, 8, 128),
        ({"MSKN0000": "DETECTED", "MSKM0000": 2, "MSKN0001": "NO_DATA", "MSKM0001": 16}, 16, 2),
        ({"TELESCOP": "JWST"}, 1, 4),
        ({"TELESCOP": "Euclid"}, 1, 16),
        ({}, 64, 0),
    ],
)
@pytest.mark.parametrize("kind", ["u2", "i4", "f4"])
def test_only_bad_bits_are_missing(cards, bad, harmless, kind):
    bits = (HOLE * bad + (X > 20) * harmless).astype(kind)
    name = write_planes("g.fits", plane(IMAGE), plane(bits, "MASK", **cards))
    assert_same_pixels(read_field(name), IMAGE, ~HOLE)
    assert read_field(name, mask="none").valid.all()


def test_the_objects_that_euclid_flags_are_not_missing():
    image = write("EUC_MER_BGSUB-MOSAIC-VIS_TILE1-4F1EC5.fits")
    flags = write("EUC_MER_MOSAIC-VIS-FLAG_TILE1-1EC1C5.fits", np.int32(HOLE + (X > 20) * 2**24))
    assert_same_pixels(read_field([image, flags]), IMAGE, ~HOLE)


def test_bad_bits_are_chosen_by_name_or_number(caplog):
    bits = np.int16(HOLE * 2 + (X > 30) * 32)
    files = [write(), write("r.fits"), write("flags.fits", bits, {})]
    assert_same_pixels(read_field(files, bad_bits=[1]), IMAGE, ~HOLE)
    assert not caplog.text
    read_field(files)
    assert "data.bad_bits" in caplog.text  # as half of the image is masked
    write("flags.fits", bits, {"MP_CR": 1, "MP_DETECTED": 5})
    assert_same_pixels(read_field(files, bad_bits=["cr"]), IMAGE, ~HOLE)
    with pytest.raises(InputError, match=r"data\.bad_bits.*Did you mean 'DETECTED'"):
        read_field(files, bad_bits=["DETECT"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# Region file format: DS9\nimage\ncircle(11,21,7.5)\n-circle(11,21,2.5)", "utf-8"),
        ("physical\r\nannulus(11,21,2.5,7.5) # text={é}\r\npoint(3,3)", "utf-8-sig"),
        ("annulus(11,21,2.5,7.5)", "utf-16"),
        ('fk5\nannulus(12:30:00,+12:00:00,0.75",2.25")\ncircle(7.5,-12,30")', "ascii"),
    ],
)
def test_ds9_regions_are_masked(text, encoding):
    Path("stars.reg").write_bytes(text.encode(encoding))
    files = [write(cards=BARE | tan()), write("r.fits", cards=BARE | tan())]
    outside = abs(np.hypot(X - 10, Y - 20) - 5) > 2.5
    assert_same_pixels(read_field([*files, "stars.reg"]), IMAGE, outside)
    assert_same_pixels(read_field(files, mask=["stars.reg", None]), IMAGE, [outside, X >= 0])


@pytest.mark.parametrize(
    "text", ["<html>", "circle(3,4", "panda(1,2,0,360,4,1,2,1)", "fk5;point(1,2)"]
)
def test_a_region_that_cannot_be_applied_is_never_skipped(text):
    Path("x.reg").write_text(text)
    with pytest.raises(InputError, match=r"x\.reg"):
        read_field(write(), mask="x.reg")


@pytest.mark.parametrize(
    ("pixels", "cards", "arcsec"),
    [(2.5, {}, 0.5), (6, {}, 1.2), (12, {"OVERSAMP": 4}, 0.6), (8, {"PIXELSCL": 0.05}, 0.4)],
)
def test_a_psf_image_gives_the_width(pixels, cards, arcsec):
    psf = write("g_psf.fits", star((41, 43), 1, pixels, (20.3, 20)), cards)
    files = [write(SEEING=(3.0, "arcsec")), write("r.fits"), psf]
    widths = [band.psf_fwhm for band in read_field(files).bands]
    assert widths == [pytest.approx(arcsec, rel=0.03), None]
    assert read_field(files, psf="none").bands[0].psf_fwhm == 3
    assert read_field(files, psf_fwhm=2).bands[0].psf_fwhm == 2
