"""Estimating the quadtree's parameters by expectation-maximisation."""

from dataclasses import dataclass

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.segmenters.hmt.emissions import Gaussians, Observations
from lsbbench.segmenters.hmt.tree import LEAST_PROBABILITY, Tree, TreeModel, expectations

# A sample is made of subtrees this high, 64 pixels wide: they hold all but 1/4096 of the edges.
SAMPLE_HEIGHT = 6


@dataclass(frozen=True, eq=False)
class EmResult:
    """The fitted `model`, the log-likelihood at each step, and whether EM met its tolerance."""

    model: TreeModel
    log_likelihoods: list[float]
    converged: bool


def ladder(tree: Tree, classes: int, faintest: float) -> TreeModel:
    """Start with class 0 at the sky and the others on a geometric ladder of brightness.

    The ladder runs from `faintest` to near the brightest pixels, in σ. A k-means start would
    split the noise into classes instead, and find nothing.
    """
    values = np.concatenate([seen.values.ravel() for seen in tree.observed.values()])
    brightest = max(np.quantile(values, 0.9999), 2 * classes * faintest)
    rungs = np.geomspace(faintest, brightest, classes)[:-1]
    means = np.concatenate([[0], rungs])
    spreads = means * 0.3 * np.log(brightest / faintest) / (classes - 1)
    emissions = {}
    for level, seen in tree.observed.items():
        bands = len(seen.values)
        shared = spreads[:, None, None] ** 2 * (0.7 + 0.3 * np.eye(bands))
        emissions[level] = Gaussians(np.outer(means, np.ones(bands)), np.eye(bands) + shared)

    steps = np.abs(np.subtract.outer(np.arange(classes), np.arange(classes)))
    transitions = np.where(steps, 0.15 * 0.3**steps, 1)
    transitions[0, 1:] *= 0.1  # most of the image is sky
    return TreeModel(
        _probabilities(0.1 ** np.arange(classes)), _probabilities(transitions), emissions
    )


def fit(
    tree: Tree,
    start: TreeModel,
    *,
    max_iterations: int,
    tolerance: float,
    variance_floor: float,
    pin_sky: bool = True,
) -> EmResult:
    """Run EM until a step gains less than `tolerance` in log-likelihood a leaf."""
    model, history = start, list[float]()
    enough = tolerance * tree.shape[0] * tree.shape[1]
    for _ in range(max_iterations):
        expected = expectations(tree, model)
        history.append(expected.log_likelihood)
        if len(history) > 1 and history[-1] - history[-2] < enough:
            return EmResult(model, history, converged=True)
        emissions = {
            level: model.emissions[level].updated(
                seen.present, expected.moments[level], variance_floor, pin_sky
            )
            for level, seen in tree.observed.items()
        }
        # A class that is never a parent keeps its row.
        counts = expected.transition_counts + 1e-6 * model.transitions
        model = TreeModel(_probabilities(expected.root_counts), _probabilities(counts), emissions)
    return EmResult(model, history, converged=False)


def sample(tree: Tree, leaves: int) -> Tree:
    """Return a forest of about `leaves` leaves, from subtrees spread evenly over the data."""
    height = max(SAMPLE_HEIGHT, *tree.observed)
    rows, columns = tree.shape[0] >> height, tree.shape[1] >> height
    wanted = max(leaves >> 2 * height, 1)
    if rows * columns <= wanted:
        return tree

    def subtrees(array: np.ndarray, level: int) -> np.ndarray:
        side, outer = 1 << (height - level), array.shape[:-2]
        whole = array[..., : rows * side, : columns * side]
        return whole.reshape(*outer, rows, side, columns, side).swapaxes(-3, -2)

    has_data = np.zeros((rows, columns), bool)
    for level, seen in tree.observed.items():
        has_data |= subtrees(np.asarray(seen.present.any(1))[seen.patterns], level).any((2, 3))
    if not has_data.any():
        return tree
    # Golden-ratio steps cover the image evenly and can't fall into step with its width.
    row, column = np.nonzero(has_data)
    chosen = np.argsort(np.arange(len(row)) * (np.sqrt(5) - 1) / 2 % 1)[:wanted]

    def side_by_side(array: np.ndarray, level: int) -> np.ndarray:
        picked = subtrees(array, level)[..., row[chosen], column[chosen], :, :].swapaxes(-3, -2)
        return np.ascontiguousarray(picked.reshape(*picked.shape[:-2], -1))

    observed = {
        level: Observations(
            side_by_side(seen.values, level), side_by_side(seen.patterns, level), seen.present
        )
        for level, seen in tree.observed.items()
    }
    return Tree((1 << height, len(chosen) << height), observed, height)


def _probabilities(counts: Floats) -> Floats:
    shares = np.maximum(counts / counts.sum(-1, keepdims=True), LEAST_PROBABILITY)
    return np.asarray(shares / shares.sum(-1, keepdims=True))
