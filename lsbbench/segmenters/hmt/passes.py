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

from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.jit import fast_exp, lean_kernel, part

STRETCH = 512
_PITCH = STRETCH + 16  # rows a power of two apart would evict each other from the cache
f32 = np.float32
# A signed index might count from the end, and the check for that can stop a loop from vectorising.
unsigned = np.uint32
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


class Scratch(NamedTuple):
    """The kernels' buffers, whose rows each hold a stretch."""

    like: Floats
    message: Floats
    posterior: Floats
    work: Floats
    terms: Floats
    wide_terms: Floats


def scratch(classes: int, terms: int) -> Scratch:
    """Make buffers whose rows start on cache lines: a load across two costs twice."""

    def buffer(rows: int, dtype: type = f32) -> Floats:
        raw: Floats = np.zeros((rows + 1) * _PITCH, dtype)
        skip = -raw.ctypes.data % 64 // raw.itemsize
        return raw[skip : skip + rows * _PITCH].reshape(rows, _PITCH)

    like, message, posterior = (buffer(classes) for _ in range(3))
    return Scratch(like, message, posterior, buffer(3 + terms), buffer(terms), buffer(terms, float))


@part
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
            for x in range(unsigned(n)):
                out[x] = keep * out[x] + w0 * s0[x] + w1 * s1[x] + w2 * s2[x] + w3 * s3[x]


@part
def _add_products(left: Floats, right: Floats, total: Floats, n: int) -> None:
    """total += left @ right.T, four rows of left at a time, in the precision of right."""
    last = len(left) - 1
    for i in range(0, last + 1, 4):
        l0, l1 = left[i], left[min(i + 1, last)]
        l2, l3 = left[min(i + 2, last)], left[min(i + 3, last)]
        for j in range(len(right)):
            row = right[j]
            s0 = s1 = s2 = s3 = right.dtype.type(0)
            for x in range(unsigned(n)):
                s0 += l0[x] * row[x]
                s1 += l1[x] * row[x]
                s2 += l2[x] * row[x]
                s3 += l3[x] * row[x]
            sums = (s0, s1, s2, s3)
            for step in range(min(4, last + 1 - i)):
                total[i + step, j] += sums[step]


@part
def _next_pattern(patterns: Ints, after: int) -> int:
    """The lowest pattern above `after` in a stretch, or -1. Most stretches hold only one."""
    none = np.int32(2**31 - 1)
    lowest, bar = none, np.int32(after)
    for x in range(len(patterns)):
        lowest = min(lowest, patterns[x] if patterns[x] > bar else none)
    return -1 if lowest == none else int(lowest)


@part
def _log_density(
    w: Floats, mean: Floats, peak: float, ys: Floats, n: int, out: Floats, z: Floats
) -> None:
    """out = peak − |w (y − mean)|² / 2, for a lower triangular w. Three bands take one pass."""
    bands, half = len(mean), f32(0.5)
    b1, b2, has1, has2 = min(1, bands - 1), min(2, bands - 1), f32(bands > 1), f32(bands > 2)
    w00, w10, w11 = w[0, 0], w[b1, 0] * has1, w[b1, b1] * has1
    w20, w21, w22 = w[b2, 0] * has2, w[b2, b1] * has2, w[b2, b2] * has2
    m0, m1, m2, y0, y1, y2 = mean[0], mean[b1], mean[b2], ys[0], ys[b1], ys[b2]
    for x in range(unsigned(n)):
        r0, r1, r2 = y0[x] - m0, y1[x] - m1, y2[x] - m2
        z0, z1, z2 = w00 * r0, w10 * r0 + w11 * r1, w20 * r0 + w21 * r1 + w22 * r2
        out[x] = peak - half * (z0 * z0 + z1 * z1 + z2 * z2)
    for d in range(3, bands):
        for e in range(d + 1):
            y, weight, centre, keep = ys[e], w[d, e], mean[e], f32(e > 0)
            for x in range(unsigned(n)):
                z[x] = keep * z[x] + weight * (y[x] - centre)
        for x in range(unsigned(n)):
            out[x] -= half * z[x] * z[x]


@part
def _log_densities(at: Evidence, row: int, start: int, n: int, out: Floats, work: Floats) -> None:
    """out[k] = log N(y; mean_k, covariance_k), over the bands that each node has."""
    patterns, ys = at.patterns[row, start : start + n], work[3:]
    for d in range(len(at.values)):
        y = at.values[d, row, start:]
        for x in range(unsigned(n)):
            ys[d, x] = y[x]
    first = p = _next_pattern(patterns, -1)
    while p >= 0:
        for k in range(len(out)):
            density, wanted = out[k] if p == first else work[1], np.int32(p)
            _log_density(
                at.whiteners[p, k], at.means[k], at.log_peaks[p, k], ys, n, density, work[0]
            )
            if p != first:
                for x in range(unsigned(n)):
                    out[k, x] = density[x] if patterns[x] == wanted else out[k, x]
        p = _next_pattern(patterns, p)


@part
def _largest(values: Floats, out: Floats, n: int) -> None:
    zero = f32(len(out) != _PITCH)  # keeps LLVM from masking the stores, as in `imaging.medians`
    for x in range(unsigned(n)):
        out[x] = values[0, x]
    for k in range(1, len(values)):
        for x in range(unsigned(n)):
            out[x] = max(out[x], values[k, x]) + zero


@part
def _likelihoods(at: Evidence, row: int, start: int, n: int, out: Floats, work: Floats) -> float:
    """Fill `out` with L, scaled to a largest value of 1. Return the log of all the scales."""
    top, log_scale = work[2], 0.0
    observed, has_children = len(at.patterns) > 0, len(at.below) > 0
    if observed:
        _log_densities(at, row, start, n, out, work)
        _largest(out, top, n)
        floor = f32(0) if has_children else TINY
        for k in range(len(out)):
            for x in range(unsigned(n)):
                out[k, x] = max(fast_exp(out[k, x] - top[x]), floor)
        for x in range(unsigned(n)):
            log_scale += top[x]
    else:
        for k in range(len(out)):
            for x in range(unsigned(n)):
                out[k, x] = 1
    if has_children:
        for k in range(len(out)):
            below = at.below[row, k, start:]
            for x in range(unsigned(n)):
                out[k, x] *= below[x]
        _largest(out, top, n)
        for first in range(0, n, 8):  # one logarithm serves eight nodes
            product = 1.0
            for x in range(first, min(first + 8, n)):
                product *= top[x]
            log_scale += np.log(product)
        for x in range(unsigned(n)):
            top[x] = f32(1) / top[x]
        for k in range(len(out)):
            for x in range(unsigned(n)):
                out[k, x] = max(out[k, x] * top[x], TINY)
    return log_scale


@lean_kernel
def upward(
    at: Evidence, rows: int, columns: int, transitions: Floats, parents: Floats, buffers: Scratch
) -> float:
    """Fill `parents` with the product of their children's messages; return the log scale lost."""
    classes, log_scale = len(transitions), 0.0
    like, message, work = buffers.like, buffers.message, buffers.work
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
                    for x in range(unsigned((n + 1) // 2)):
                        parent[x] *= m[2 * x] * m[2 * x + 1]
                else:
                    for x in range(unsigned((n + 1) // 2)):
                        parent[x] = m[2 * x] * m[2 * x + 1]
    return log_scale


@part
def _add_moments(
    at: Evidence, row: int, start: int, n: int, posterior: Floats, terms: Floats, moments: Floats
) -> None:
    """moments[pattern, class] += Σ posterior × the lower triangle of (1, y)(1, y)ᵀ."""
    patterns = at.patterns[row, start : start + n]
    p = _next_pattern(patterns, -1)
    while p >= 0:
        for x in range(unsigned(n)):
            terms[0, x] = patterns[x] == p
        for d in range(len(at.values)):
            y, first = at.values[d, row, start:], (d + 1) * (d + 2) // 2
            for x in range(unsigned(n)):
                terms[first, x] = terms[0, x] * y[x]
            for e in range(d + 1):
                y, term, linear = at.values[e, row, start:], terms[first + 1 + e], terms[first]
                for x in range(unsigned(n)):
                    term[x] = linear[x] * y[x]
        _add_products(posterior, terms[: moments.shape[2]], moments[p], n)
        p = _next_pattern(patterns, p)


@part
def _is_faint(values: Floats, row: int, start: int, n: int) -> bool:
    """Whether a stretch's squares may be summed in float32: below 32, they lose 1e-4 at most."""
    bright = 0
    for d in range(len(values)):
        y = values[d, row, start:]
        for x in range(unsigned(n)):
            bright += abs(y[x]) > f32(32)
    return bright == 0


@lean_kernel
def downward(
    at: Evidence,
    rows: int,
    columns: int,
    transitions: Floats,
    parents: Floats,
    posterior: Floats,
    moments: Floats,
    counts: Floats,
    buffers: Scratch,
) -> None:
    """Pass the posterior of `parents` down, and add the expected transitions over a_ij to `counts`.

    This level's own goes into `posterior`, which may be `at.below`, and the sums for the Gaussians
    into `moments`; an empty array skips either. Likelihoods are computed again, not stored: that
    is no slower, and keeps the E-step's memory to a third of one posterior.
    """
    classes, reverse = len(transitions), transitions.T
    like, ratio, own, work, terms, wide_terms = buffers
    for row in range(rows):
        for start in range(0, columns, STRETCH):
            n = min(STRETCH, columns - start)
            _likelihoods(at, row, start, n, like, work)
            _mix(transitions, like, ratio, n)
            for k in range(classes):
                r, parent, twice = ratio[k], parents[row // 2, k, start // 2 :], work[0]
                for x in range(unsigned((n + 1) // 2)):
                    twice[2 * x] = twice[2 * x + 1] = max(parent[x], TINY)
                for x in range(unsigned(n)):
                    r[x] = twice[x] / r[x]
            _add_products(ratio, like, counts, n)
            _mix(reverse, ratio, own, n)
            for k in range(classes):
                for x in range(unsigned(n)):
                    own[k, x] *= like[k, x]
                if len(posterior):
                    out = posterior[row, k, start:]
                    for x in range(unsigned(n)):
                        out[x] = own[k, x]
            if len(moments) and _is_faint(at.values, row, start, n):
                _add_moments(at, row, start, n, own, terms, moments)
            elif len(moments):
                _add_moments(at, row, start, n, own, wide_terms, moments)
