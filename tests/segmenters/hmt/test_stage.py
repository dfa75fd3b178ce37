"""The quadtree as a segmenter."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench import InputError, stage
from lsbbench.segmenters.hmt.stage import mpm_map
from tests.drawing import PLAIN_TREE, disc, field_of, noise, star

SHAPE = (121, 150)
LIGHT = disc(SHAPE, 10, 8, at=(70, 60))
IMAGES = LIGHT + noise(2, *SHAPE)


def segment(images, sigma=1.0, **options):
    return stage("segmenter", "hmt", **PLAIN_TREE | {"classes": 6} | options)(
        field_of(images, noise=sigma)
    )


def assert_shows_the_galaxy(segmentation, where=True):
    assert (segmentation.classes[(LIGHT > 2) & where] > 0).mean() > 0.98
    assert (segmentation.classes[(LIGHT < 0.02) & where] > 0).mean() < 0.01


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("blur", [0, 0.43, 0.5, 0.6, 0.8, 1.0])
def test_pure_noise_gives_no_object(bands, blur):
    field = field_of(noise(bands, 256, 256, blur=blur))
    segmentations = stage("segmenter", "hmt")(field)
    assert (segmentations[0].classes > 0).mean() < (0.02 if blur else 0.001)
    detections = stage("detector", "rings", border=0)(field, segmentations)
    assert not (detections["rejected_by"] == "").any()


def test_correlated_noise_becomes_objects_unless_it_is_binned():
    (unbinned,) = segment(noise(128, 128, blur=1.0), max_correlation=None)
    assert (unbinned.classes > 0).mean() > 0.05


def test_a_galaxy_is_found_in_correlated_noise():
    assert_shows_the_galaxy(*segment(LIGHT + noise(2, *SHAPE, blur=0.6)))


def test_scaling_the_image_changes_nothing():
    (plain,), (scaled,) = segment(IMAGES), segment(IMAGES * 1e-12, 1e-12)
    assert_array_equal(scaled.classes, plain.classes)
    assert_allclose(scaled.strength, plain.strength, atol=1e-3)


def test_classes_rise_with_brightness_and_strength_follows_the_light():
    (found,) = segment(IMAGES)
    means = [LIGHT[found.classes == k].mean() for k in np.unique(found.classes)]
    assert len(means) >= 4
    assert means == sorted(means)
    assert np.std(found.strength - LIGHT) < 0.2


def test_the_map_renumbers_classes_and_counts_faint_ones_as_sky():
    pixels = np.array([[0.1, 0.7, 0.1, 0.1], [0.1, 0.1, 0.1, 0.7], [0.3, 0, 0.3, 0.4]], np.float32)
    classes, strength = mpm_map(pixels.T[None], np.array([0, 9, 0.05, 2]), min_contrast=0.1)
    assert classes.tolist() == [[2, 1, 0]]
    assert_allclose(strength, [[6.505, 2.305, 0.815]], rtol=1e-5)


def test_each_clipping_level_gives_its_own_map():
    images = IMAGES + star(SHAPE, 5000, 3, at=(20, 20))
    low, free = segment(images, clip=[20, None])
    assert (low.name, free.name) == ("hmt_clip20", "hmt")
    assert low.strength.max() <= 20.01 < free.strength.max()
    assert_array_equal(low.classes, segment(np.minimum(images, 20), clip=[None])[0].classes)


@pytest.mark.parametrize("clip", [None, 1e12])
def test_a_blinding_source_does_not_hide_the_galaxy(clip):
    images = IMAGES.copy()
    images[:, 10:14, 10:14] = 1e9 * (2 + noise(4, 4) / 4)
    assert_shows_the_galaxy(*segment(images, clip=[clip]))


@pytest.mark.parametrize("levels", [[0, 2], [1]])
def test_a_band_at_a_higher_level_shows_what_only_it_holds(levels):
    assert_shows_the_galaxy(*segment([noise(*SHAPE, seed=5), IMAGES[1]], band_levels=levels))


def test_band_levels_must_fit_the_bands():
    with pytest.raises(InputError, match="band_levels lists 3 values for 2 bands"):
        segment(IMAGES, band_levels=[0, 0, 1])


def test_negative_outliers_take_no_class():
    images = IMAGES.copy()
    images[:, 5:25, 5:25], images[0, :, 130] = -300, -1e6
    assert_shows_the_galaxy(*segment(images))


@pytest.mark.parametrize("hole", [np.s_[0], np.s_[1, :, :70], np.s_[:, 58:61]])
def test_missing_pixels_and_bands_are_bridged(hole):
    images = IMAGES.copy()
    images[hole] = np.nan
    assert_shows_the_galaxy(*segment(images), where=np.isfinite(images).any(0))


def test_the_log_says_when_em_was_cut_short(caplog):
    with caplog.at_level(logging.INFO):
        segment(IMAGES, max_iterations=2)
    assert "stopped without converging after 2 steps" in caplog.text
