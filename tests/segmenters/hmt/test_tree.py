"""Inference on the quadtree, against enumeration and against the NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from lsbbench.segmenters.hmt.emissions import Gaussians, Observations
from lsbbench.segmenters.hmt.passes import STRETCH
from lsbbench.segmenters.hmt.tree import Tree, TreeModel, expectations, posterior
from tests.segmenters.hmt import twin


def random_problem(shape, classes, bands_at, missing, seed, bright=1.0):
    """Return a tree, a model, and the (values, valid) of each observed level."""
    rng = np.random.default_rng(seed)
    data, emissions = {}, {}
    for level, bands in bands_at.items():
        nodes = tuple(int(np.ceil(n / 2**level)) for n in shape)
        means = rng.normal(0, 2 * bright, (classes, bands))
        roots = rng.normal(0, 0.6, (classes, bands, bands))
        emissions[level] = Gaussians(means, roots @ roots.mT + np.eye(bands))
        values = means[rng.integers(classes, size=nodes)].transpose(2, 0, 1)
        values = (values + rng.normal(size=values.shape)).astype(np.float32)
        data[level] = values, rng.random(values.shape) >= missing
    root, *rows = 0.99 * rng.dirichlet(np.ones(classes), classes + 1) + 0.01 / classes
    tree = Tree(shape, {level: Observations.of(*pair) for level, pair in data.items()})
    return tree, TreeModel(root, np.array(rows), emissions), data


def enumerate_labellings(shape, model, data):
    """Sum the joint probability over every labelling of every node."""
    classes = len(model.root)
    top = max(int(np.ceil(np.log2(max(shape)))), *data)
    nodes = sorted({(n, y >> n, x >> n) for y, x in np.ndindex(shape) for n in range(top + 1)})
    labellings = np.indices([classes] * len(nodes), np.int8).reshape(len(nodes), -1)
    label = dict(zip(nodes, labellings, strict=True))
    joint = model.root[label[top, 0, 0]]
    for (n, y, x), own in label.items():
        if n < top:
            joint = joint * model.transitions[label[n + 1, y // 2, x // 2], own]
        if n in data and (has := data[n][1][:, y, x]).any():
            pairs = zip(model.emissions[n].means, model.emissions[n].covariances, strict=True)
            seen = data[n][0][has, y, x]
            density = [multivariate_normal.pdf(seen, m[has], c[has][:, has]) for m, c in pairs]
            joint = joint * np.array(density)[own]
    marginals = [np.bincount(label[0, y, x], joint, classes) for y, x in np.ndindex(shape)]
    return np.reshape(marginals, (*shape, classes)) / joint.sum(), np.log(joint.sum())


@given(
    size=st.sampled_from(
        [((3, 3), 2), ((2, 5), 2), ((5, 1), 3), ((2, 3), 3), ((2, 2), 5), ((1, 1), 4)]
    ),
    bands_at=st.sampled_from([{0: 1}, {0: 3}, {0: 2, 1: 1}, {0: 1, 2: 2}, {1: 2}]),
    missing=st.sampled_from([0, 0.3, 0.8]),
    seed=st.integers(0, 10_000),
)
def test_marginals_and_likelihood_equal_enumeration(size, bands_at, missing, seed):
    tree, model, data = random_problem(*size, bands_at, missing, seed)
    marginals, log_likelihood = enumerate_labellings(tree.shape, model, data)
    assert_allclose(posterior(tree, model).swapaxes(1, 2), marginals, atol=2e-5)
    assert expectations(tree, model).log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "classes", "bands_at", "missing", "bright"),
    [
        ((37, 21), 8, {0: 3}, 0, 1),
        ((5, 4 * STRETCH + 3), 4, {0: 2, 1: 1}, 0.1, 1),
        ((STRETCH + 1, 1), 2, {0: 1}, 0.1, 1),
        ((19, 40), 7, {0: 5}, 0.3, 1),
        ((33, 33), 9, {0: 4, 3: 5}, 0.2, 1),
        ((30, 50), 6, {0: 3}, 0.1, 3000),
    ],
)
def test_kernels_equal_their_twin(shape, classes, bands_at, missing, bright):
    tree, model, _ = random_problem(shape, classes, bands_at, missing, 1, bright)
    wanted, marginals = twin.e_step(tree, model)
    found = expectations(tree, model)
    assert_allclose(posterior(tree, model).swapaxes(0, 1), marginals, atol=1e-4)
    assert found.log_likelihood == pytest.approx(wanted.log_likelihood, rel=2e-5)
    assert_allclose(found.root_counts, wanted.root_counts, atol=1e-4)
    assert_allclose(found.transition_counts, wanted.transition_counts, rtol=1e-3, atol=1e-3)
    for level in bands_at:
        assert_allclose(found.moments[level], wanted.moments[level], 1e-3, 1e-2 * bright)


def test_a_forest_is_its_trees_side_by_side():
    whole, model, data = random_problem((8, 16), 3, {0: 2}, 0.1, 2)
    values, valid = data[0]
    halves = [
        Tree((8, 8), {0: Observations.of(values[..., half], valid[..., half])})
        for half in (np.s_[:8], np.s_[8:])
    ]
    apart = sum(twin.e_step(half, model)[0].log_likelihood for half in halves)
    forest = Tree(whole.shape, whole.observed, height=3)
    assert expectations(forest, model).log_likelihood == pytest.approx(apart, rel=1e-5)
