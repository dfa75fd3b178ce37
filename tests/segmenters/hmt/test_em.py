"""EM, on trees sampled from a known model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench.segmenters.hmt import em
from lsbbench.segmenters.hmt.emissions import Gaussians, Observations
from lsbbench.segmenters.hmt.tree import Tree, TreeModel

TRANSITIONS = np.array([[0.85, 0.1, 0.05], [0.15, 0.75, 0.1], [0.1, 0.15, 0.75]])
MEANS = np.array([[0, 0], [2.5, 3.5], [9, 7]])
COVARIANCES = np.array([[[1, 0], [0, 1]], [[1.5, 0.6], [0.6, 1.2]], [[3, -1], [-1, 2]]])


def sampled_tree(height, missing=0.0, coarse_band=False):
    rng, labels, observed = np.random.default_rng(3), np.zeros((1, 1), int), {}
    for level in reversed(range(height)):
        parents = labels.repeat(2, 0).repeat(2, 1)
        labels = (rng.random((*parents.shape, 1)) > TRANSITIONS.cumsum(1)[parents]).sum(2)
        if level == 0 or (level == 1 and coarse_band):
            scatter = np.linalg.cholesky(COVARIANCES)[labels] @ rng.normal(
                size=(*labels.shape, 2, 1)
            )
            values = (MEANS[labels] + scatter[..., 0]).transpose(2, 0, 1)
            observed[level] = Observations.of(values, rng.random(values.shape) >= missing)
    return Tree(labels.shape, observed)


def fit(tree, start=None, **changes):
    options = {"max_iterations": 200, "tolerance": 1e-6, "variance_floor": 0.1} | changes
    return em.fit(tree, start or em.ladder(tree, 3, 1.5), **options)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("coarse_band", [False, True])
def test_em_recovers_the_model_that_was_sampled(missing, coarse_band):
    found = fit(sampled_tree(8, missing, coarse_band))
    assert found.converged
    assert_allclose(found.model.transitions, TRANSITIONS, atol=0.015)
    for gaussians in found.model.emissions.values():
        assert_allclose(gaussians.means, MEANS, atol=0.1)
        assert_allclose(gaussians.covariances, COVARIANCES, rtol=0.1, atol=0.1)


@pytest.mark.parametrize("missing", [0, 0.4])
@pytest.mark.parametrize("floor", [0.1, 1])
@pytest.mark.parametrize("pin_sky", [False, True])
def test_em_never_lowers_the_likelihood(missing, floor, pin_sky):
    tree = sampled_tree(6, missing, coarse_band=True)
    options = {"max_iterations": 25, "tolerance": -np.inf}  # so that a fall does not end it
    found = fit(tree, em.ladder(tree, 5, 0.5), variance_floor=floor, pin_sky=pin_sky, **options)
    gains = np.diff(found.log_likelihoods)
    assert gains.min() > -0.01  # rounding, in a sum of about 10⁴
    assert gains.sum() > 100


def test_converged_is_true_only_if_the_tolerance_was_met():
    tree = sampled_tree(6)
    cut_short, finished = fit(tree, max_iterations=3), fit(tree)
    assert not cut_short.converged
    assert len(cut_short.log_likelihoods) == 3
    assert finished.converged
    assert abs(np.diff(finished.log_likelihoods)[-1]) < 1e-6 * 64**2


def test_an_empty_class_keeps_its_gaussian_and_disturbs_no_other():
    far = Gaussians(np.vstack([MEANS, [500, 500]]), np.array([*COVARIANCES, np.eye(2)]))
    found = fit(sampled_tree(7), TreeModel(np.full(4, 0.25), np.full((4, 4), 0.25), {0: far})).model
    assert_array_equal(found.emissions[0].means[3], [500, 500])
    assert_allclose(found.emissions[0].means[:3], MEANS, atol=0.15)
    assert_allclose(found.transitions.sum(1), 1)


def test_no_variance_falls_below_the_floor():
    covariances = fit(sampled_tree(6), variance_floor=1.3).model.emissions[0].covariances
    assert np.linalg.eigvalsh(covariances).min() == pytest.approx(1.3)


def test_a_sample_of_the_tree_gives_the_same_model():
    forest = em.sample(sampled_tree(9, coarse_band=True), 8 * 64**2)
    assert forest.shape == (64, 8 * 64)
    assert_allclose(fit(forest).model.transitions, TRANSITIONS, atol=0.02)
