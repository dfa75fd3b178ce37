"""The hidden Markov quadtree, and exact inference on it (Vollmer et al. 2013, appendix)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.segmenters.hmt import passes
from lsbbench.segmenters.hmt.emissions import Gaussians, Observations

# No transition is rarer than this, so that a product of four messages fits in float32.
LEAST_PROBABILITY = 1e-7
_NOTHING = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class Tree:
    """Observations on a quadtree.

    An image of any shape makes a tree: nodes beyond its edges are left out, which is the same as
    padding it with missing data.

    Attributes
    ----------
    shape
        (rows, columns) of the leaves, which are level 0.
    observed
        The bands that enter at each level.
    height
        The level of the roots. None means as high as leaves a single root; lower makes a forest.
    """

    shape: tuple[int, int]
    observed: Mapping[int, Observations]
    height: int | None = None

    @property
    def top(self) -> int:
        """The level of the roots."""
        whole = max((max(self.shape) - 1).bit_length(), *self.observed)
        return whole if self.height is None else self.height

    def shape_at(self, level: int) -> tuple[int, int]:
        """(rows, columns) of the nodes at a level."""
        return -(-self.shape[0] >> level), -(-self.shape[1] >> level)


@dataclass(frozen=True, eq=False)
class TreeModel:
    """The class probabilities at the `root`, `transitions` [parent, child], and `emissions`."""

    root: Floats
    transitions: Floats
    emissions: Mapping[int, Gaussians]


@dataclass(frozen=True, eq=False)
class Expectations:
    """What an E-step yields: the expected counts and moments, and log P(y)."""

    log_likelihood: float
    root_counts: Floats
    transition_counts: Floats
    moments: Mapping[int, Floats]


def expectations(tree: Tree, model: TreeModel) -> Expectations:
    """The E-step."""
    return _both_passes(tree, model, _NOTHING)


def posterior(tree: Tree, model: TreeModel) -> Floats:
    """Return P(x_s | y) at the leaves, as (row, class, column)."""
    leaves = np.empty((tree.shape[0], len(model.root), tree.shape[1]), np.float32)
    _both_passes(tree, model, leaves)
    return leaves


def _both_passes(tree: Tree, model: TreeModel, leaves: Floats) -> Expectations:
    classes, levels = len(model.root), range(tree.top + 1)
    # The roots hang from one more level, whose every class hands down the roots' prior.
    matrices = [model.transitions] * tree.top + [np.tile(model.root, (classes, 1))]
    matrices = [np.maximum(matrix, LEAST_PROBABILITY).astype(np.float32) for matrix in matrices]
    shapes = [tree.shape_at(level) for level in range(tree.top + 2)]
    nodes = [_NOTHING] + [np.empty((ny, classes, nx), np.float32) for ny, nx in shapes[1:]]
    evidence = [_evidence(tree, model, level, nodes[level]) for level in levels]

    terms = {n: math.comb(len(seen.values) + 2, 2) for n, seen in tree.observed.items()}
    buffers = passes.scratch(classes, max(terms.values()))

    log_likelihood = sum(
        passes.upward(evidence[n], *shapes[n], matrices[n], nodes[n + 1], buffers) for n in levels
    )
    log_likelihood += np.log(nodes[-1][:, 0], dtype=float).sum()

    nodes[-1][:] = 1 / classes
    counts, moments = np.zeros((len(levels), classes, classes)), {}
    for n in reversed(levels):
        sums = np.zeros((0, 0, 0))
        if n in tree.observed and not len(leaves):
            sums = moments[n] = np.zeros((len(tree.observed[n].present), classes, terms[n]))
        outputs = nodes[n] if n else leaves, sums, counts[n]
        passes.downward(evidence[n], *shapes[n], matrices[n], nodes[n + 1], *outputs, buffers)
    counts *= matrices
    return Expectations(float(log_likelihood), counts[-1].sum(0), counts[:-1].sum(0), moments)


def _evidence(tree: Tree, model: TreeModel, level: int, below: Floats) -> passes.Evidence:
    if level not in tree.observed:
        flat = np.empty((0, 0), np.float32)
        return passes.Evidence(below, _NOTHING, flat.astype(np.int32), _NOTHING[None], flat, flat)
    seen, gaussians = tree.observed[level], model.emissions[level]
    whiteners, log_peaks, means = (
        np.ascontiguousarray(array, np.float32)
        for array in (*gaussians.whiteners(seen.present), gaussians.means)
    )
    return passes.Evidence(below, seen.values, seen.patterns, whiteners, log_peaks, means)
