"""The matched filter, and the promises that it shares with the ring filter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from lsbbench import Field, stage
from lsbbench.errors import InputError
from lsbbench.segmenters.matched_filter import match_disc

FWHM = 4.0
Y, X = np.mgrid[:256, :300]
both = pytest.mark.parametrize("name", ["matched_filter", "ring_filter"])


def noise(shape=X.shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def disc(peak, scale_length, x=150, y=128):
    return peak * np.exp(-np.hypot(X - x, Y - y) / scale_length)


def star(peak, x, y):
    return peak * (1 + (np.hypot(X - x, Y - y) / FWHM) ** 2 * 4 * (2 ** (1 / 3) - 1)) ** -3


def segment(name, images, sigma=1.0, fwhm=FWHM):
    bands = ["g", "r", "i"][: len(images) if np.ndim(images) == 3 else 1]
    field = Field.from_arrays(
        images, bands=bands, zero_point=30, pixel_scale=0.25, psf_fwhm=fwhm / 4, noise=sigma
    )
    (found,) = stage("segmenter", name)(field)
    return found


def summit(strength):
    return np.unravel_index(strength.argmax(), strength.shape)


@pytest.mark.parametrize("scale_length", [3.0, 6.0])
def test_significance_is_the_analytic_signal_to_noise(scale_length):
    # An ideal filter has peak × h × √(π/2) / σ; taking off the local sky leaves 96 % of that.
    image = disc(1.0, scale_length).astype(np.float32)
    snr = match_disc(image, np.full_like(image, 1 / 2**2), scale_length).snr
    assert snr[128, 150] == pytest.approx(0.96 * scale_length * np.sqrt(np.pi / 2) / 2, rel=0.02)


def test_noise_has_unit_spread_whatever_is_missing():
    weight = (np.random.default_rng(1).random((512, 512)) < 0.4).astype(np.float32)
    snr = match_disc(noise(weight.shape).astype(np.float32), weight, 2.0).snr
    assert snr.std() == pytest.approx(1, rel=0.05)


def test_holes_and_edges_leave_a_flat_sky_flat():
    weight = np.ones(X.shape, np.float32)
    weight[100:110, 50:200] = 0
    assert_allclose(match_disc(2 * weight, weight, 5.0).snr, 0, atol=0.01)


@both
@pytest.mark.parametrize("blur", [0, 1])
def test_pure_noise_holds_no_object(name, blur):
    image = ndimage.gaussian_filter(noise((512, 512)), blur)
    assert not segment(name, image / image.std()).classes.any()


@both
def test_a_faint_disc_outranks_bright_stars(name):
    found = segment(name, noise() + disc(0.7, 12) + star(300, 60, 60) + star(30, 240, 200))
    assert_allclose(summit(found.strength), (128, 150), atol=6)
    labels, _ = ndimage.label(found.classes)
    assert found.classes[128, 150] == 1
    assert 12 < np.sqrt((labels == labels[128, 150]).sum() / np.pi) < 4 * 12
    assert found.classes[60, 60] > found.classes[200, 240] > 2


@both
def test_a_small_bright_galaxy_is_not_masked(name):
    galaxy = ndimage.gaussian_filter(disc(30, 1.2 * FWHM), FWHM / 2.355)
    found = segment(name, noise() + galaxy)
    assert found.strength[128, 150] > 30
    assert found.classes[128, 150] > found.classes[128, 160] > found.classes[128, 190] == 0


@both
def test_a_galaxy_is_found_across_a_gap(name):
    image = noise() + disc(1.5, 12)
    image[:, 147:153] = np.nan
    found = segment(name, image)
    assert_allclose(summit(found.strength), (128, 150), atol=6)
    assert found.classes[128, [143, 157]].all()


@both
def test_units_do_not_matter(name):
    images = noise((3, *X.shape)) + disc(1, 8) + star(100, 60, 60)
    plain, tiny = segment(name, images), segment(name, images * 1e-12, sigma=1e-12)
    assert_array_equal(plain.classes, tiny.classes)
    assert_allclose(plain.strength, tiny.strength, atol=0.01)


@both
@pytest.mark.parametrize("shape", [(1, 1), (1, 400), (5, 3), (2, 97, 31)])
@pytest.mark.parametrize("fwhm", [0.7, 9.0])
def test_any_shape_is_segmented(name, shape, fwhm):
    found = segment(name, noise(shape), fwhm=fwhm)
    assert found.classes.shape == shape[-2:]
    assert np.isfinite(found.strength).all()


@both
def test_a_field_without_sky_gives_finite_maps(name):
    for image in (np.full((20, 20), np.nan), star(1e6, 150, 128)[118:139, 140:161]):
        assert np.isfinite(segment(name, image).strength).all()


@both
def test_an_impossible_option_is_refused_by_name(name):
    with pytest.raises(InputError, match=r"segmenter\.isophote"):
        stage("segmenter", name, isophote=2)
