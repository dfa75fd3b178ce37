"""The quadtree's E-step in plain NumPy: whole levels at a time, class-major, through BLAS."""

import numpy as np

from lsbbench.segmenters.hmt.tree import Expectations


def log_densities(seen, gaussians, dtype):
    values = seen.values.reshape(len(seen.values), -1).astype(dtype, copy=False)
    out = np.zeros((len(gaussians.means), values.shape[1]), dtype)
    for pattern, bands in enumerate(seen.present):
        nodes = slice(None) if len(seen.present) == 1 else seen.patterns.ravel() == pattern
        y = values[:, nodes] if bands.all() else values[bands][:, nodes]
        for k, (mean, covariance) in enumerate(
            zip(gaussians.means, gaussians.covariances, strict=True)
        ):
            factor = np.linalg.cholesky(covariance[np.ix_(bands, bands)])
            z = np.linalg.inv(factor).astype(dtype) @ (y - mean[bands, None].astype(dtype))
            peak = -np.log(np.diag(factor)).sum() - 0.5 * bands.sum() * np.log(2 * np.pi)
            out[k, nodes] = dtype(peak) - 0.5 * np.einsum("dn,dn->n", z, z)
    return out


def moments(seen, posterior):
    values = seen.values.reshape(len(seen.values), -1).astype(posterior.dtype, copy=False)
    ones_and_values = [np.ones_like(values[0]), *values]
    pairs = zip(*np.tril_indices(len(ones_and_values)), strict=True)
    terms = np.array([ones_and_values[i] * ones_and_values[j] for i, j in pairs])
    if len(seen.present) == 1:
        return (posterior @ terms.T)[None]
    chosen = (seen.patterns.ravel() == pattern for pattern in range(len(seen.present)))
    return np.array([posterior[:, nodes] @ terms[:, nodes].T for nodes in chosen])


def e_step(tree, model, dtype=np.float64):
    """Return the `Expectations`, and the leaves' marginals as (class, row, column)."""
    classes, a = len(model.root), model.transitions.astype(dtype)
    likes, messages, log_likelihood, like = [], [], 0.0, None
    for level in range(tree.top + 1):
        rows, columns = tree.shape_at(level)
        if level in tree.observed:
            own = log_densities(tree.observed[level], model.emissions[level], dtype)
            top = own.max(0)
            log_likelihood += top.sum(dtype=float)
            own -= top
            np.exp(np.maximum(own, -80, out=own), out=own)
            like = own if like is None else own * like
        if level:
            top = like.max(0)
            log_likelihood += np.log(top).sum(dtype=float)
            like /= top
        m = (a @ like).reshape(classes, rows, columns)
        likes.append(like)
        messages.append(m)
        if rows % 2 or columns % 2:
            m = np.pad(m, [(0, 0), (0, rows % 2), (0, columns % 2)], constant_values=1)
        m = m[:, ::2] * m[:, 1::2]
        like = (m[:, :, ::2] * m[:, :, 1::2]).reshape(classes, -1)

    posterior = model.root[:, None].astype(dtype) * likes[-1]
    log_likelihood += np.log(posterior.sum(0)).sum(dtype=float)
    posterior /= posterior.sum(0)
    root_counts, counts, sums = posterior.sum(1), np.zeros((classes, classes)), {}
    for level in reversed(range(tree.top + 1)):
        rows, columns = tree.shape_at(level)
        if level < tree.top:
            parents = posterior.reshape(classes, *tree.shape_at(level + 1))
            ratio = parents.repeat(2, 2).repeat(2, 1)[:, :rows, :columns]
            ratio = np.divide(ratio, messages[level], out=messages[level]).reshape(classes, -1)
            counts += a * (ratio @ likes[level].T)
            posterior = a.T @ ratio
            posterior *= likes[level]
        if level in tree.observed:
            sums[level] = moments(tree.observed[level], posterior)
    expectations = Expectations(log_likelihood, root_counts, counts, sums)
    return expectations, posterior.reshape(classes, *tree.shape)
