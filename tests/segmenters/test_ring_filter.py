"""The ring median. ``test_matched_filter.py`` tests both segmenters as stages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from lsbbench.segmenters.ring_filter import RingFilterSegmenter, annulus, ring_median


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def test_median_equals_scipy():
    image, ring = noise(40, 50), annulus(2, 3.7)
    median, _ = ring_median(image, np.ones(image.shape, bool), ring)
    # A ring has an even number of pixels, and scipy takes the upper of the middle two.
    upper, lower = (s * ndimage.median_filter(s * image, footprint=ring) for s in (1, -1))
    assert_allclose(median[3:-3, 3:-3], ((upper + lower) / 2)[3:-3, 3:-3], atol=1e-6)


def test_missing_pixels_and_edges_are_left_out():
    image, ring = noise(20, 25), annulus(1.5, 3)
    valid = np.random.default_rng(1).random(image.shape) < 0.8
    expected = ndimage.generic_filter(
        np.where(valid, image, np.nan), np.nanmedian, footprint=ring, mode="constant", cval=np.nan
    )
    assert_allclose(ring_median(image, valid, ring)[0], expected, atol=1e-6)


def test_what_is_smaller_than_the_ring_vanishes():
    image = np.ones((30, 30), np.float32)
    image[13:17, 13:17] = 1e6
    assert_array_equal(ring_median(image, image > 0, annulus(4, 5))[0], 1)


@pytest.mark.parametrize("radius", [1.6, 3.2, 6.5])
def test_noise_has_about_unit_spread(radius):
    image = 2 * noise(512, 512)
    snr = RingFilterSegmenter().respond(image, np.full_like(image, 1 / 2**2), radius).snr
    assert 0.8 < snr.std() < 1.05
