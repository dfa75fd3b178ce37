from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsbbench import stage
from lsbbench.light.binned import Binned
from lsbbench.light.models.shape import Source
from lsbbench.light.rings import RING_RATIO, ring_means
from tests.diffuse import observed

RADII = 10 * RING_RATIO ** np.arange(12)
Y, X = np.indices((300, 300))


@pytest.fixture(scope="module")
def holding():
    """Gives a `Binned` of one band that holds an image, and has no data where that is NaN."""
    blank = Binned.of(stage("prepare", "basic")(observed(np.zeros((1, 64, 64)))))

    def fill(image):
        residual, weight = np.float32([[np.nan_to_num(image)], [np.isfinite(image)]])
        return replace(blank, residual=residual, weight=weight, unit=np.ones(1))

    return fill


def star(x=150.3, y=140.6, e1=0.0, e2=0.0):
    return Source(np.array([x, y, 0, e1, e2, 0]), np.ones(1))


@pytest.mark.parametrize("source", [star(), star(e1=0.3, e2=-0.4), star(x=4.2)])
def test_rings_follow_a_halo_past_a_galaxy_and_a_gap(holding, source):
    image = 1000 / source.distance(X, Y) ** 2
    image[(abs(X - source.shape[0] - 40) < 8) & (abs(Y - 140) < 8)] += 50
    image[100:110] = np.nan
    assert_allclose(ring_means(holding(image), source, RADII)[0], 1000 / RADII**2, rtol=0.04)


def test_a_wide_ring_is_as_exact_as_its_pixels_allow(holding):
    noises = np.random.default_rng(0).normal(size=(30, 300, 300))
    levels = [ring_means(holding(noise), star(), RADII)[0, -1] for noise in noises]
    pixels = 2 * np.pi * RADII[-1] ** 2 * np.log(RING_RATIO)
    assert np.std(levels) < 1.2 / np.sqrt(pixels)


def test_a_ring_with_hardly_any_data_is_zero(holding):
    image = np.where((star().distance(X, Y) < 20) | (Y == 140), 5.0, np.nan)
    assert_allclose(ring_means(holding(image), star(), RADII)[0, [0, -1]], [5, 0], atol=1e-4)
