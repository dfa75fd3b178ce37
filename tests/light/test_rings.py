"""Rings and plates, against plain formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from lsbbench import stage
from lsbbench.light import hosts, surface
from lsbbench.light.binned import Binned
from lsbbench.light.models.shape import Source
from lsbbench.light.rings import HARMONICS, Rings, ring_radii, sector_means
from tests.diffuse import observed


def test_rings_draw_their_harmonics_and_sectors_measure_them():
    binned = Binned.of(stage("prepare", "basic")(observed(np.zeros((1, 420, 430)))))
    binned.residual[...] = 0
    centre, radii = (
        Source(np.array([95.3, 108.8, 0, 0.2, -0.3, 0]), np.empty(0)),
        ring_radii(binned, 1, 300),
    )
    amounts = np.array([1, 0.2, -0.1, 0.3, 0.1, 0.05, -0.05, 0.1, -0.08])
    light = (100 / radii)[None, :, None] * amounts
    Rings(centre, radii, light, 2 * light[..., 0]).subtract(binned, -1)

    y, x = np.indices(binned.residual.shape[1:])
    (along, across), radius = centre.offsets(x, y), centre.distance(x, y)
    angle, far = np.arctan2(across / centre.axis_ratio, along), radius > 2
    waves = [f(m * angle) for m in (1, 2, 3, 4) for f in (np.cos, np.sin)]
    expected = 100 / radius * (1 + np.tensordot(amounts[1:], waves, 1))
    assert_allclose(binned.residual[0][far], expected[far], rtol=0.005)
    assert_allclose(binned.outskirts, -binned.residual)
    assert_allclose(binned.glare[0][far], -200 / radius[far], rtol=0.005)
    whole = (radii > 15) & (radii < 70)
    means = sector_means(binned, centre, radii)[0]
    assert_allclose(means[:, whole], (light @ HARMONICS.T)[:, whole], rtol=0.08)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_the_falling_profile_is_scipys(count):
    values, weights = np.random.default_rng(0).uniform(0, 1, (2, count)).astype(np.float32)
    expected = isotonic_regression(values, weights=weights, increasing=False).x
    assert_allclose(hosts._falling(values, weights), expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [(3, 3), (7, 4), (3, 9)])
def test_the_plate_minimises_its_misfit_and_its_bending(shape):
    data, weight = np.random.default_rng(0).uniform(0.1, 1, (2, *shape))
    nodes = np.eye(data.size).reshape(-1, *shape)
    mixed = np.sqrt(2) * np.diff(np.diff(nodes, axis=1), axis=2)
    bends = np.hstack(
        [a.reshape(data.size, -1) for a in (np.diff(nodes, 2, 1), np.diff(nodes, 2, 2), mixed)]
    )
    expected = np.linalg.solve(
        3 * bends @ bends.T + np.diag(weight.ravel()), (weight * data).ravel()
    )
    plate = surface._solve(surface._bending(np.full(shape, 3.0)), data, weight)
    assert_allclose(plate.ravel(), expected, atol=1e-4)
