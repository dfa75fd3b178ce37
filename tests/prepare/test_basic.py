"""The sky, the noise and the PSF of images in which they are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsbbench import InputError, stage
from lsbbench.imaging.noise import neighbour_correlation
from tests.drawing import SCALE, disc, field_of, galaxy_images, noise, star

SHAPE = (300, 400)
NOISE = noise(*SHAPE)
SPOTS = [(40.3 + 60 * i, 50.6 + 90 * j) for i in range(6) for j in range(3)]


def prepare(images, sky_mesh=40, **changes):
    field = field_of(images, **{"noise": None} | changes)
    return stage("prepare", "basic", sky_mesh=sky_mesh)(field)


def stars(fwhm, count=8):
    return sum(star(SHAPE, 60 * fwhm**2, fwhm, at) for at in SPOTS[:count])


def test_a_tilted_sky_is_removed_out_to_the_corners():
    y, x = np.indices(SHAPE)
    field = prepare(NOISE + 500 + 0.01 * x - 0.005 * y)
    assert np.abs(field.images[0] - NOISE).max() < 0.15
    assert field.sigma == pytest.approx(1, rel=0.02)


def test_a_large_galaxy_is_not_subtracted_with_the_sky():
    galaxy = disc(SHAPE, 3, 15)
    kept = (prepare(NOISE + 500 + galaxy, sky_mesh=75).images[0] - NOISE)[galaxy > 0.3]
    assert kept.sum() == pytest.approx(galaxy[galaxy > 0.3].sum(), rel=0.05)


@pytest.mark.parametrize("sky", [0.2, 3])
def test_no_mesh_leaves_the_sky_alone_and_warns_if_it_is_not_0(sky, caplog):
    assert_allclose(prepare(NOISE + sky, sky_mesh=None).images[0], NOISE + sky, atol=1e-5)
    assert ("sky_mesh=null takes it for 0" in caplog.text) == (sky == 3)


@pytest.mark.parametrize("sigma", [1e-12, 1, 1e20, 1e32])
def test_the_noise_is_measured_among_sources_and_holes(sigma):
    image = sigma * (NOISE + 20 + stars(4, 18) + disc(SHAPE, 5, 12))
    image[:, :30] = np.nan
    field = prepare(image)
    assert field.sigma / sigma == pytest.approx(1, rel=0.02)
    assert not field.images[~field.valid].any()


def test_a_given_noise_and_psf_are_kept():
    field = prepare(NOISE + stars(4), noise=7, psf_fwhm=3)
    assert (field.sigma[0], field.bands[0].psf_fwhm) == (7, 3)


@pytest.mark.parametrize("blur", [0, 0.45, 0.7])
def test_the_correlation_of_the_noise_is_measured_beside_a_galaxy(blur):
    pure = noise(*SHAPE, blur=blur)
    found = neighbour_correlation(pure + disc(SHAPE, 9, 12), np.ones(SHAPE, bool))
    assert found == pytest.approx(np.mean(pure[1:] * pure[:-1]), abs=0.03)


@pytest.mark.parametrize("fwhm", [2.2, 4, 7])
def test_the_psf_is_that_of_the_stars_and_not_of_galaxies_or_cosmic_rays(fwhm):
    image = NOISE + stars(fwhm) + sum(disc(SHAPE, 60, 3 + k, at=SPOTS[9 + k]) for k in range(4))
    for k in range(12):
        image[20, 25 + 30 * k] += 900
        image[270, 25 + 30 * k : 28 + 30 * k] += 500
    found = prepare(image, psf_fwhm=None).bands[0].psf_fwhm
    assert found == pytest.approx(fwhm * SCALE, rel=0.05)


def test_without_a_star_the_assumed_psf_is_announced(caplog):
    assert prepare(NOISE, psf_fwhm=None).bands[0].psf_fwhm == 4 * SCALE
    assert "Set data.psf_fwhm" in caplog.text


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_psf_from_very_few_sources_is_announced(caplog, count):
    image = NOISE + sum(star(SHAPE, 3000, 4, at) for at in SPOTS[:count])
    assert prepare(image, psf_fwhm=None).bands[0].psf_fwhm == pytest.approx(4 * SCALE, rel=0.05)
    assert ("under 3 sources" in caplog.text) == (count < 3)


def test_a_starless_band_borrows_the_psf_of_another():
    first, second = prepare([NOISE, NOISE + stars(3)], psf_fwhm=None).bands
    assert first.psf_fwhm == second.psf_fwhm == pytest.approx(3 * SCALE, rel=0.05)


@pytest.mark.parametrize(("value", "words"), [(np.nan, "no valid pixel"), (5, "has no noise")])
def test_an_image_without_noise_is_refused(value, words):
    with pytest.raises(InputError, match=words):
        prepare(np.full((30, 30), value))


def test_a_lone_galaxy_is_not_taken_for_a_star(caplog):
    field = stage("prepare", "basic")(field_of(galaxy_images(), noise=None, psf_fwhm=None))
    assert field.psf_fwhm_pixels.tolist() == [4, 4]
    assert "No star" in caplog.text
