"""The two passes over one level of the quadtree, as compiled kernels.

A level is an array (row, class, column). It is worked through in stretches of a row, short enough
for all buffers to stay in cache, with the pixel loop innermost so that it vectorises.

The paper's algorithm 1 is written here with likelihoods in place of partial posteriors, which
saves dividing by the priors. For a node s with parent p, and a the transition matrix::

    L_s(j) = P(y_s | j) ∏_children m_t(j)        m_s(i) = Σ_j a_ij L_s(j)
    P(x_p = i, x_s = j | y) = P(x_p = i | y) a_ij L_s(j) / m_s(i)
"""

from typing import NamedTuple

import numpy as np

from lsbbench.arrays import Floats, Ints
from lsbbench.jit import kernel

STRETCH = 512
f32 = np.float32
# Probabilities are held above this, which keeps their products clear of slow denormal numbers.
TINY = f32(1e-18)


class Evidence(NamedTuple):
    """What is known at and below one level. Either part may be empty (no rows).

    Attributes
    ----------
    below
        (row, class, column): the product of the children's messages.
    values
        (band, row, column): the observations, 0 where missing.
    patterns
        (row, column): which set of bands each node has, as an index into the next two.
    whiteners
        (pattern, class, band, band): inverse Cholesky factors, 0 for absent bands.
    log_peaks
        (pattern, class): the log density at the mean.
    means
        (class, band).
    """

    below: Floats
    values: Floats
    patterns: Ints
    whiteners: Floats
    log_peaks: Floats
    means: Floats


@kernel
def _exp(x: np.float32) -> np.float32:
    """exp(x) for x ≤ 0, to 2e-7 and no lower than e⁻⁸⁰. Unlike libm's, it vectorises."""
    t = max(x, f32(-80)) * f32(1.44269504)
    whole = np.floor(t + f32(0.5))
    r = (t - whole) * f32(0.69314718)
    tail = f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * (f32(1 / 6) + r * tail)))
    return f32(series * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@kernel
def _mix(matrix: Floats, source: Floats, target: Floats, n: int) -> None:
    """target = matrix @ source, four rows of source at a time to save loads and stores."""
    last = len(source) - 1
    for i in range(len(target)):
        for j in range(0, last + 1, 4):
            j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            w0, w1 = matrix[i, j], matrix[i, j1] * f32(j + 1 <= last)
            w2, w3 = matrix[i, j2] * f32(j + 2 <= last), matrix[i, j3] * f32(j + 3 <= last)
            keep, out = f32(j > 0), target[i]
            s0, s1, s2, s3 = source[j], source[j1], source[j2], source[j3]
            for x in range(n):
                out[x] = keep * out[x] + w0 * s0[x] + w1 * s1[x] + w2 * s2[x] + w3 * s3[x]


@kernel
def _add_products(left: Floats, right: Floats, total: Floats, n: int) -> None:
    """total += left @ right.T, four rows of left at a time, in the precision of right."""
    last = len(left) - 1
    for i in range(0, last + 1, 4):
        l0, l1 = left[i], left[min(i + 1, last)]
        l2, l3 = left[min(i + 2, last)], left[min(i + 3, last)]
        for j in range(len(right)):
            row = right[j]
            s0 = s1 = s2 = s3 = right.dtype.type(0)
            for x in range(n):
                s0 += l0[x] * row[x]
                s1 += l1[x] * row[x]
                s2 += l2[x] * row[x]
                s3 += l3[x] * row[x]
            sums = (s0, s1, s2, s3)
            for step in range(min(4, last + 1 - i)):
                total[i + step, j] += sums[step]


@kernel
def _next_pattern(patterns: Ints, after: int) -> int:
    """The lowest pattern above `after` in a stretch, or -1. Most stretches hold only one."""
    none = np.int32(2**31 - 1)
    lowest, bar = none, np.int32(after)
    for x in range(len(patterns)):
        lowest = min(lowest, patterns[x] if patterns[x] > bar else none)
    return -1 if lowest == none else int(lowest)


@kernel
def _log_densities(at: Evidence, row: int, start: int, n: int, out: Floats, work: Floats) -> None:
    """out[k] = log N(y; mean_k, covariance_k), over the bands that each node has."""
    patterns, z, distance = at.patterns[row, start : start + n], work[0], work[1]
    p = _next_pattern(patterns, -1)
    while p >= 0:
        for k in range(len(out)):
            for d in range(len(at.values)):
                w, mean, old = at.whiteners[p, k, d], at.means[k], f32(d > 0)
                for e in range(0, d + 1, 3):
                    e1, e2 = min(e + 1, d), min(e + 2, d)
                    w0, w1, w2 = w[e], w[e1] * f32(e + 1 <= d), w[e2] * f32(e + 2 <= d)
                    m0, m1, m2, keep = mean[e], mean[e1], mean[e2], f32(e > 0)
                    y0, y1 = at.values[e, row, start:], at.values[e1, row, start:]
                    y2 = at.values[e2, row, start:]
                    for x in range(n):
                        z[x] = (
                            keep * z[x] + w0 * (y0[x] - m0) + w1 * (y1[x] - m1) + w2 * (y2[x] - m2)
                        )
                for x in range(n):
                    distance[x] = old * distance[x] + z[x] * z[x]
            peak, density, wanted = at.log_peaks[p, k], out[k], np.int32(p)
            for x in range(n):
                here = peak - f32(0.5) * distance[x]
                density[x] = here if patterns[x] == wanted else density[x]
        p = _next_pattern(patterns, p)


@kernel
def _largest(values: Floats, out: Floats, n: int) -> None:
    for x in range(n):
        out[x] = values[0, x]
    for k in range(1, len(values)):
        for x in range(n):
            out[x] = max(out[x], values[k, x])


@kernel
def _likelihoods(at: Evidence, row: int, start: int, n: int, out: Floats, work: Floats) -> float:
    """Fill `out` with L, scaled to a largest value of 1. Return the log of all the scales."""
    top, log_scale = work[2], 0.0
    observed, has_children = len(at.patterns) > 0, len(at.below) > 0
    if observed:
        _log_densities(at, row, start, n, out, work)
        _largest(out, top, n)
        floor = f32(0) if has_children else TINY
        for k in range(len(out)):
            for x in range(n):
                out[k, x] = max(_exp(out[k, x] - top[x]), floor)
        for x in range(n):
            log_scale += top[x]
    else:
        out[:] = 1
    if has_children:
        for k in range(len(out)):
            below = at.below[row, k, start:]
            for x in range(n):
                out[k, x] *= below[x]
        _largest(out, top, n)
        for first in range(0, n, 8):  # one logarithm serves eight nodes
            product = 1.0
            for x in range(first, min(first + 8, n)):
                product *= top[x]
            log_scale += np.log(product)
        for x in range(n):
            top[x] = f32(1) / top[x]
        for k in range(len(out)):
            for x in range(n):
                out[k, x] = max(out[k, x] * top[x], TINY)
    return log_scale


@kernel
def upward(at: Evidence, rows: int, columns: int, transitions: Floats, parents: Floats) -> float:
    """Fill `parents` with the product of their children's messages; return the log scale lost."""
    classes = len(transitions)
    like, message = np.zeros((classes, STRETCH), f32), np.zeros((classes, STRETCH), f32)
    work, log_scale = np.zeros((3, STRETCH), f32), 0.0
    for row in range(rows):
        for start in range(0, columns, STRETCH):
            n = min(STRETCH, columns - start)
            log_scale += _likelihoods(at, row, start, n, like, work)
            _mix(transitions, like, message, n)
            for k in range(classes):
                m, parent = message[k], parents[row // 2, k, start // 2 :]
                if n % 2:
                    m[n] = 1  # the sibling that lies beyond the image
                if row % 2:
                    for x in range((n + 1) // 2):
                        parent[x] *= m[2 * x] * m[2 * x + 1]
                else:
                    for x in range((n + 1) // 2):
                        parent[x] = m[2 * x] * m[2 * x + 1]
    return log_scale


@kernel
def _add_moments(
    at: Evidence, row: int, start: int, n: int, posterior: Floats, terms: Floats, moments: Floats
) -> None:
    """moments[pattern, class] += Σ posterior × the lower triangle of (1, y)(1, y)ᵀ."""
    patterns = at.patterns[row, start : start + n]
    p = _next_pattern(patterns, -1)
    while p >= 0:
        for x in range(n):
            terms[0, x] = patterns[x] == p
        for d in range(len(at.values)):
            y, first = at.values[d, row, start:], (d + 1) * (d + 2) // 2
            for x in range(n):
                terms[first, x] = terms[0, x] * y[x]
            for e in range(d + 1):
                y, term, linear = at.values[e, row, start:], terms[first + 1 + e], terms[first]
                for x in range(n):
                    term[x] = linear[x] * y[x]
        _add_products(posterior, terms, moments[p], n)
        p = _next_pattern(patterns, p)


@kernel
def downward(
    at: Evidence,
    rows: int,
    columns: int,
    transitions: Floats,
    parents: Floats,
    posterior: Floats,
    moments: Floats,
) -> Floats:
    """Pass the posterior of `parents` down, and return the expected transition counts.

    This level's own goes into `posterior`, which may be `at.below`, and the sums for the Gaussians
    into `moments`; an empty array skips either. Likelihoods are computed again, not stored: that
    is no slower, and keeps the E-step's memory to a third of one posterior.
    """
    classes, reverse = len(transitions), transitions.T.copy()
    like, ratio = np.zeros((classes, STRETCH), f32), np.zeros((classes, STRETCH), f32)
    own, work = np.zeros((classes, STRETCH), f32), np.zeros((3, STRETCH), f32)
    terms, counts = np.zeros((moments.shape[2], STRETCH)), np.zeros((classes, classes))
    for row in range(rows):
        for start in range(0, columns, STRETCH):
            n = min(STRETCH, columns - start)
            _likelihoods(at, row, start, n, like, work)
            _mix(transitions, like, ratio, n)
            for k in range(classes):
                r, parent, twice = ratio[k], parents[row // 2, k, start // 2 :], work[0]
                for x in range((n + 1) // 2):
                    twice[2 * x] = twice[2 * x + 1] = max(parent[x], TINY)
                for x in range(n):
                    r[x] = twice[x] / r[x]
            _add_products(ratio, like, counts, n)
            _mix(reverse, ratio, own, n)
            for k in range(classes):
                for x in range(n):
                    own[k, x] *= like[k, x]
                if len(posterior):
                    out = posterior[row, k, start:]
                    for x in range(n):
                        out[x] = own[k, x]
            if len(moments):
                _add_moments(at, row, start, n, own, terms, moments)
    for i in range(classes):
        for j in range(classes):
            counts[i, j] *= transitions[i, j]
    return counts
