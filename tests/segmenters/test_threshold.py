"""Source Extractor's masks, against thresholding and labelling with SciPy."""

import numpy as np
import pytest
import sep
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from lsbbench import stage
from tests.drawing import disc, field_of, noise, star

SHAPE = (100, 120)
IMAGE = noise(*SHAPE) + disc(SHAPE, 6, 10, at=(40, 50)) + star(SHAPE, 150, 3, at=(100, 20))


def mask(image, threshold, area):
    labels, _ = ndimage.label(image > threshold, np.ones((3, 3)))
    return (labels > 0) & (np.bincount(labels.ravel())[labels] >= area)


def segment(images, **options):
    return stage("segmenter", "sep", **options)(field_of(images))[0]


def test_one_mask_is_the_connected_pixels_above_the_threshold():
    found = segment(IMAGE, thresholds=1.2, min_areas=20, smooth=False)
    assert_array_equal(found.classes, mask(IMAGE, 1.2, 20))


def test_masks_are_added_after_smoothing():
    smoothed = ndimage.convolve(IMAGE, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="constant")
    classes = segment(IMAGE, thresholds=[2.5, 1.5], min_areas=[5, 200]).classes
    assert_array_equal(classes, 1 * mask(smoothed, 2.5, 5) + mask(smoothed, 1.5, 200))
    assert (classes[50, 40], classes[20, 100]) == (2, 1)


def test_the_stack_has_unit_noise_whichever_bands_a_pixel_has():
    images = noise(3, 200, 200)
    images[1:, :100] = np.nan
    strength = segment(images).strength
    assert_allclose([strength[:100].std(), strength[100:].std()], 1, atol=0.02)


def test_a_crowded_field_survives_the_overflow_of_the_pixel_stack():
    image, before = (noise(800, 800) + 2.5).astype(np.float32), sep.get_extract_pixstack()
    with pytest.raises(Exception, match="pixel buffer full"):
        sep.extract(image, 1.5, filter_kernel=None, deblend_nthresh=1)
    found = segment(image, thresholds=1.5, min_areas=5, smooth=False)
    assert_array_equal(found.classes, mask(image, 1.5, 5))
    assert sep.get_extract_pixstack() == before
