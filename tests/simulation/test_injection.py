"""Mocks in a user's own images, from a user's own table."""

import dataclasses

import galsim
import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench import Field, InputError
from lsbbench.simulation import FieldTrials, PsfShape, inject, load_population, mock_table

SHAPE = (161, 201)
GAUSSIAN = PsfShape("gaussian")


def sky(level=0.0, **options):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [150, 0]
    wcs.wcs.crpix, wcs.wcs.cdelt = [101, 81], [-0.5 / 3600, 0.5 / 3600]
    settings = {"zero_point": [30, 27], "pixel_scale": 0.5, "psf_fwhm": 1.5, "wcs": wcs} | options
    return Field.from_arrays(np.full((2, *SHAPE), level), bands=["g", "i"], **settings)


def table(**columns):
    usual = {"x": [100.3, 40], "y": [79.6, 30], "mag": [20, 22], "r_e": [3, 1]}
    return Table({name: v for name, v in (usual | columns).items() if v is not None})


def one_mock(field, **columns):
    return mock_table(table(**{name: [value] * 2 for name, value in columns.items()})[:1], field)


def test_an_injected_mock_is_galsims_in_each_band():
    field = sky()
    shape = {"sersic_n": 1.5, "axis_ratio": 0.5, "position_angle": 120}
    mocks = one_mock(field, colour=1, r_e_i=2, nucleus=3, **shape)
    images = inject(field, mocks, GAUSSIAN).images
    # Stars are 1.5″ wide with the pixel's variance counted.
    psf = galsim.Gaussian(sigma=np.sqrt((1.5 / 2.35482) ** 2 - 0.5**2 / 12))
    for image, flux, r_e in zip(images, [10**4, 10**3.2], [3, 2], strict=True):
        body = galsim.Sersic(1.5, half_light_radius=r_e * np.sqrt(0.5), flux=flux)
        nucleus = galsim.Exponential(half_light_radius=0.1 * r_e, flux=flux * 10**-1.2)
        source = galsim.Convolve(body.shear(q=0.5, beta=120 * galsim.degrees) + nucleus, psf)
        truth = source.drawImage(nx=201, ny=161, scale=0.5, offset=(0.3, -0.4)).array
        bright = truth > 0.01 * truth.max()
        assert image.sum() == pytest.approx(truth.sum(), rel=0.01)
        assert_allclose(image[bright], truth[bright], rtol=0.02)


def test_clumps_move_light_and_add_none():
    field = sky()
    smooth = inject(field, one_mock(field)).images
    clumpy = inject(field, one_mock(field, clumps=6, clump_fraction=0.3)).images
    assert_allclose(clumpy.sum((1, 2)), [10**4, 10**2.8], rtol=0.01)
    assert (clumpy - 0.7 * smooth).min() > -0.002 * smooth.max()
    assert abs(clumpy - smooth)[0].sum() > 0.1 * 10**4
    assert_allclose(clumpy[1] * 10**1.2, clumpy[0], atol=1e-3 * clumpy.max())


def test_injection_leaves_its_inputs_the_sky_and_missing_pixels_alone():
    valid = np.ones(SHAPE, bool)
    valid[78:82] = False
    field = sky(50.0, valid=valid)
    mocks = one_mock(field)
    before, rows = field.images.copy(), mocks.as_array().tobytes()
    after = inject(field, mocks)
    assert_array_equal(field.images, before)
    assert mocks.as_array().tobytes() == rows
    assert not after.images[:, ~valid].any()
    assert (after.images[:, :, :20] == before[:, :, :20]).all()
    assert after.images[0, 83, 100] > 60


def test_a_tile_gets_its_part_of_the_whole_image():
    field = sky()
    mocks = one_mock(field, clumps=4)
    part = np.s_[:, 60:, 104:]
    tile = dataclasses.replace(
        field, images=field.images[part], valid=field.valid[part], origin=(104, 60)
    )
    assert_allclose(inject(tile, mocks).images, inject(field, mocks).images[part], atol=1e-3)


def test_photon_noise_has_the_variance_of_the_light_over_the_gain():
    field = sky()
    mocks = one_mock(field, mag=16, r_e=15)
    light = inject(field, mocks).images[0]
    noisy = inject(field, mocks, gain=4, rng=np.random.default_rng(1)).images[0]
    lit = light > 5
    assert np.std((noisy - light)[lit] / np.sqrt(light[lit] / 4)) == pytest.approx(1, abs=0.03)


def test_a_psf_file_is_used_as_it_is(tmp_path):
    star = galsim.Moffat(4, fwhm=2.5).shear(g1=0.2).drawImage(nx=41, ny=41, scale=0.5).array
    fits.writeto(tmp_path / "psf.fits", star)
    field = sky(psf_fwhm=None)
    mocks = one_mock(field, x=100, y=80, r_e=0.001)
    image = inject(field, mocks, PsfShape("image", files=(str(tmp_path / "psf.fits"),))).images[0]
    assert_allclose(image[60:101, 80:121], 10**4 * star, atol=0.01 * image.max())
    with pytest.raises(InputError, match=r"psf\.files.*absent\.fits"):
        inject(field, mocks, PsfShape("image", files=(str(tmp_path / "absent.fits"),)))


def test_trials_use_the_measured_noise_and_share_the_users_field():
    field = sky(psf_fwhm=None)
    population = load_population("paper_grid", mu_0_sigma=2, scale_length=15, number=2)
    trials = FieldTrials(field, population, noise=[3, 7], psf_fwhm=0.5, psf=GAUSSIAN)
    assert [trials.background_index(trial) for trial in range(len(trials))] == [0, 0]
    background, known = trials.background(1)
    assert background is field
    assert len(known) == 0
    images = trials.inject(background, trials.mocks(1), 1).images
    assert_allclose(images[:, 80, 130], 2 * np.array([3, 7]) / np.e, rtol=0.01)


def test_sky_positions_and_units_are_honoured():
    given = QTable(
        {
            "RA": [10, 10] * units.hourangle,
            "DEC": [0, 10] * units.arcsec,
            "mag_i": [20, 21] * units.ABmag,
            "r_e": [4, 8] * units.pix,
            "r_e_i": [0.1, 0.2] * units.arcmin,
            "position_angle": [0, np.pi / 2] * units.rad,
            "nucleus": [4, np.nan],
            "name": ["a", "b"],
        }
    )
    mocks = mock_table(given, sky())
    expected = {"x": [100, 100], "y": [80, 100], "ra": [150, 150], "mag_g": [20, 21]}
    expected |= {"r_e_g": [2, 4], "r_e_i": [6, 12], "position_angle": [0, 90], "trial": [0, 0]}
    for name, values in expected.items():
        assert_allclose(mocks[name], values, atol=1e-5)


def test_mocks_without_positions_are_spread_over_trials_in_their_order():
    given = Table({"mu_e": np.linspace(24, 28, 60), "scale_length": np.full(60, 2.0)})
    mocks = mock_table(given, sky(), seed=3)
    assert_array_equal(mocks["mu_e"], given["mu_e"])
    trials = FieldTrials(sky(), given, seed=3)
    assert len(trials) > 5
    assert sorted(x for t in range(len(trials)) for x in trials.mocks(t)["x"]) == sorted(mocks["x"])


def test_a_saved_mock_table_gives_the_same_image(tmp_path):
    field = sky()
    mocks = mock_table(table(colour=[0.5, 1], clumps=[3, 0]), field)
    mocks.meta.clear()
    mocks.write(tmp_path / "mocks.fits")
    again = mock_table(Table.read(tmp_path / "mocks.fits"), field)
    assert_array_equal(inject(field, again).images, inject(field, mocks).images)


def test_the_truth_follows_the_form_that_counts_where_a_table_has_two():
    mock = one_mock(sky(), mu_e=10)[0]
    assert mock["mu_e"] == pytest.approx(20 + 2.5 * np.log10(2 * np.pi * 9))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"r_e": [3, -1]}, "Row 2 .* column 'r_e': it must be between .* not -1"),
        ({"axis_ratio": [1.2, 1]}, "Row 1 .* column 'axis_ratio'"),
        ({"mag": ["20", "faint"]}, "Row 2 .* column 'mag': 'faint' is not a number"),
        ({"mag": ["20", " "]}, "Row 2 .* column 'mag': the value is blank"),
        ({"mag": [np.nan, 20]}, "Row 1 .* column 'mag': the value is blank"),
        ({"mag": [20, np.inf]}, "Row 2 .* column 'mag'"),
        ({"mag": [[20, 21], [20, 21]]}, "Row 1 .* column 'mag'"),
        ({"r_e": MaskedColumn([3, 1], mask=[0, 1])}, "Row 2 .* column 'r_e': the value is blank"),
        ({"y": [10, 161]}, "Row 2 .* column 'y': the mock is off the image"),
        ({"x": None, "y": None, "ra": [150, 330], "dec": [0, 0]}, "Row 2 .* 'ra' and 'dec'"),
        ({"y": None}, "no column 'y'"),
        ({"mag": None}, "no column for the brightness"),
        ({"r_e": None}, "no column for the size"),
        ({"mag_z": [20, 21]}, "column 'mag_z' is for a band 'z'"),
        ({"axis_ration": [1, 1]}, "Did you mean 'axis_ratio'"),
        ({"r_e": [3, 1] * units.kpc}, "column 'r_e' is in 'kpc'"),
    ],
)
def test_a_faulty_table_is_refused_by_row_and_column(columns, message):
    with pytest.raises(InputError, match=message):
        mock_table(table(**columns), sky())


@pytest.mark.parametrize(("name", "size"), [("Re", 3), ("R_eff_g", 3), ("r_e_arcmin", 0.05)])
def test_a_size_may_have_any_name_that_known_galaxies_have(name, size):
    assert mock_table(Table({"mag": [20], name: [size]}), sky())["r_e"][0] == pytest.approx(3)


def test_an_absolute_magnitude_is_refused_but_an_instrumental_one_is_not():
    given = Table({"mag": [20, -12], "r_e": [3, 3]})
    with pytest.raises(InputError, match=r"Row 2 .* -12 .* distance modulus"):
        mock_table(given, sky())
    assert mock_table(given, sky(zero_point=0))["mag"][1] == -12


def test_a_brightness_that_contradicts_the_one_drawn_is_pointed_out(caplog):
    mu_e = round(20 + 2.5 * np.log10(2 * np.pi * 9), 1)
    mock_table(Table({"mag": [20], "mu_e": [mu_e], "r_e": [3], "scale_length": [1.8]}), sky())
    assert not caplog.text
    mock_table(Table({"mag": [20, 20], "mu_e": [mu_e, 27], "r_e": [3, 3]}), sky())
    assert "'mu_e' is not used: it contradicts 'mag' in 1 of 2 rows. In row 2" in caplog.text
