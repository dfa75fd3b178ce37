"""Compiled fitting of a PSF-convolved Sérsic profile, in all bands at once.

The bands share a *shape*, as `models.shape` defines it. Each has linear *terms*: the
flux, the sky, the sky's two slopes, the flux of a point source at the centre, and the sky's three
curvatures, of which the last is the round one. Slopes and curvatures are per stamp's radius.
"""

import math
from typing import NamedTuple

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.jit import f32, fast_exp, kernel, lean_kernel, unsigned
from lsbbench.light.models.mixture import Mixture
from lsbbench.light.models.painter import LN_HIGHEST, LN_LOWEST, at_place, ellipse, share_of
from lsbbench.light.models.shape import (
    E1,
    E2,
    LN_N,
    LN_R,
    SHAPE,
    X,
    Y,
)

FLUX, SKY, SLOPES, NUCLEUS, SADDLES, BOWL, TERMS = 0, 1, 2, 4, 5, 7, 8
# A stamp is binned until its radius is at most this many blocks.
STAMP_RADIUS = 16
SMALLEST_R, FLATTEST = 0.05, 4.0
# A fit has converged when a step gains less than this in χ², and a thousandth of any misfit.
TOLERANCE = 0.1
# Rows of the work buffer. Their distance is a constant, which proves to the compiler that they
# don't overlap: the derivatives by shape, the terms' templates, the residual, and three more.
_P = 16 * ((2 * STAMP_RADIUS + 3) ** 2 // 16 + 1)
_MODEL = SHAPE
_RESIDUAL, _DX, _DY, _WEIGHTED = range(SHAPE + TERMS, SHAPE + TERMS + 4)
# Stamps are padded to whole vectors of this many values: a remainder costs as much as the rest.
_LANES = 16


class Pixels(NamedTuple):
    """What a fit sees, each (band, y, x) float32.

    `residual` is in σ. A pixel's weight is ``weight / (1 + (softness × glare)²)``: `glare` is the
    light of other sources that has been subtracted from it, which makes it less trustworthy.
    """

    residual: Floats
    weight: Floats
    glare: Floats
    softness: float


class Priors(NamedTuple):
    """Gaussian priors: the `mean` and `spread` of the shape, and of (band, term) about 0.

    The number of columns of `terms` sets how many terms are fitted.
    """

    mean: Floats
    spread: Floats
    terms: Floats


@lean_kernel
def _add_row(
    pixels: Pixels,
    band: int,
    y: int,
    first: int,
    dy: np.float32,
    weights: Floats,
    lights: Floats,
    heights: Floats,
) -> None:
    residual, weight = pixels.residual[band, y, first:], pixels.weight[band, y, first:]
    glare, softness = pixels.glare[band, y, first:], f32(pixels.softness)
    for x in range(unsigned(len(weights))):
        w = weight[x] / (f32(1) + (softness * glare[x]) ** 2)
        weights[x] += w if w > f32(1e-20) else f32(0)
        lights[x] += w * residual[x]
        heights[x] += w * dy


@kernel
def _stamp(pixels: Pixels, x0: float, y0: float, radius: float) -> tuple[Floats, Ints, int]:
    """Bin a circle. Return (band, [x, y, value, weight], block), the blocks' number, their size."""
    bands, ny, nx = pixels.residual.shape
    size = max(math.ceil(radius / STAMP_RADIUS), 1)
    blocks, counts = np.zeros((bands, 4, _P), f32), np.zeros(bands, np.int64)
    half = min(int(radius / size + 0.5), STAMP_RADIUS + 1)
    corner_x, corner_y = round(x0 - (size - 1) / 2), round(y0 - (size - 1) / 2)
    first, last = max(corner_x - half * size, 0), min(corner_x + (half + 1) * size, nx)
    columns = np.empty((3, max(last - first, 0)), f32)
    weights, lights, heights = columns[0], columns[1], columns[2]
    for band in range(bands):
        for j in range(-half, half + 1):
            columns[:] = 0
            for y in range(max(corner_y + j * size, 0), min(corner_y + (j + 1) * size, ny)):
                _add_row(pixels, band, y, first, f32(y - y0), weights, lights, heights)
            for i in range(-half, half + 1):
                if (i * i + j * j) * size * size > radius * radius:
                    continue
                total = sum_x = sum_y = light = f32(0)
                for x in range(max(corner_x + i * size, 0), min(corner_x + (i + 1) * size, nx)):
                    at = unsigned(x - first)
                    total, light = total + weights[at], light + lights[at]
                    sum_x, sum_y = sum_x + weights[at] * f32(x - x0), sum_y + heights[at]
                if total > 0:
                    k, part = counts[band], f32(1) / total
                    blocks[band, 0, k], blocks[band, 1, k] = sum_x * part, sum_y * part
                    blocks[band, 2, k], blocks[band, 3, k] = light * part, total
                    counts[band] += 1
    return blocks, counts, size


@lean_kernel
def _profile(mixture: Mixture, band: int, shape: Floats, size: int, n: int, work: Floats) -> None:
    """Add the profile of unit flux, and its derivatives by x, y, the matrix's entries and ln n."""
    mxx, myy, mxy = ellipse(shape)
    for j in range(len(mixture.variances)):
        share, slope = share_of(mixture, shape[LN_N], j)
        variance = mixture.variances[j]
        for k in range(len(mixture.psf_shares) if share or slope else 0):
            blur = mixture.psf_variances[band, k] + size * size / 12
            xx, yy, xy = variance * mxx + blur, variance * myy + blur, variance * mxy
            det = xx * yy - xy * xy
            peak = mixture.psf_shares[k] / (2 * math.pi * math.sqrt(det))
            ixx, iyy, ixy = f32(yy / det), f32(xx / det), f32(-xy / det)
            height, by_n, half = f32(peak * share), f32(peak * slope), f32(variance / 2)
            for i in range(unsigned(min(n, _P))):
                dx, dy = work[unsigned(_DX * _P) + i], work[unsigned(_DY * _P) + i]
                u, v = ixx * dx + ixy * dy, ixy * dx + iyy * dy
                bell = fast_exp(max(f32(-0.5) * (u * dx + v * dy), f32(-40)))
                g = height * bell
                work[i] += g * u
                work[unsigned(_P) + i] += g * v
                work[unsigned(2 * _P) + i] += g * half * (u * u - ixx)
                work[unsigned(3 * _P) + i] += g * half * (v * v - iyy)
                work[unsigned(4 * _P) + i] += g * half * (u * v - ixy)
                work[unsigned(5 * _P) + i] += by_n * bell
                work[unsigned(_MODEL * _P) + i] += g


@lean_kernel
def _jacobian(
    mixture: Mixture,
    band: int,
    shape: Floats,
    terms: Floats,
    blocks: Floats,
    size: int,
    radius: float,
    n: int,
    work: Floats,
    rows: Floats,
    kept: Floats,
    step: int,
) -> None:
    """Fill `rows`, a 2-D view of `work`, with one band's derivatives and residual.

    The shape stands still from `step` 0 to 1, so its profile is `kept`.
    """
    for i in range(unsigned(n)):
        rows[_DX, i], rows[_DY, i] = blocks[0, i] - f32(shape[X]), blocks[1, i] - f32(shape[Y])
    for row in range(_MODEL + len(terms)):
        for i in range(unsigned(n)):
            rows[row, i] = 0
    if step != 1:
        _profile(mixture, band, shape, size, n, work)
    if step < 2:
        source, copy = (kept, rows) if step else (rows, kept)
        for row in range(len(kept)):
            for i in range(unsigned(n)):
                copy[row, i] = source[row, i]

    mxx, myy, mxy = ellipse(shape)
    flux, r2 = f32(terms[FLUX]), f32(math.exp(2 * shape[LN_R]))
    c = math.sqrt(1 + shape[E1] ** 2 + shape[E2] ** 2)
    by_e1, by_e2 = f32(shape[E1] / c), f32(shape[E2] / c)
    for i in range(unsigned(n)):
        xx, yy, xy = (
            work[unsigned(2 * _P) + i] * flux,
            work[unsigned(3 * _P) + i] * flux,
            work[unsigned(4 * _P) + i] * (flux + flux),
        )
        work[unsigned(2 * _P) + i] = f32(2) * (xx * f32(mxx) + yy * f32(myy) + xy * f32(mxy))
        work[unsigned(3 * _P) + i] = r2 * ((xx + yy) * by_e1 + xx - yy)
        work[unsigned(4 * _P) + i] = r2 * ((xx + yy) * by_e2 + xy)
        work[i] *= flux
        work[unsigned(_P) + i] *= flux
        work[unsigned(5 * _P) + i] *= flux
        work[unsigned((_MODEL + 1) * _P) + i] = 1
    for i in range(unsigned(n)):
        rows[_RESIDUAL, i] = blocks[2, i]
    for i in range(unsigned(n if len(terms) > SLOPES else 0)):
        u, v = blocks[0, i] / f32(radius), blocks[1, i] / f32(radius)
        rows[_MODEL + SLOPES, i], rows[_MODEL + SLOPES + 1, i] = u, v
        rows[_MODEL + SADDLES, i], rows[_MODEL + SADDLES + 1, i] = u * u - v * v, f32(2) * u * v
        rows[_MODEL + BOWL, i] = f32(2) * (u * u + v * v) - f32(1)
    for k in range(len(mixture.psf_shares) if len(terms) > NUCLEUS else 0):
        blur = f32(mixture.psf_variances[band, k] + size * size / 12)
        peak, pull = f32(mixture.psf_shares[k] / (2 * math.pi * blur)), f32(terms[NUCLEUS] / blur)
        for i in range(unsigned(n)):
            dx, dy = rows[_DX, i], rows[_DY, i]
            g = peak * fast_exp(max(-(dx * dx + dy * dy) / (f32(2) * blur), f32(-40)))
            rows[_MODEL + NUCLEUS, i] += g
            rows[0, i] += pull * g * dx
            rows[1, i] += pull * g * dy
    for term in range(len(terms)):
        amount = f32(terms[term])
        for i in range(unsigned(n)):
            rows[_RESIDUAL, i] -= amount * rows[_MODEL + term, i]


@lean_kernel
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = f32(0)
    for i in range(unsigned(n)):
        total += a[i] * b[i]
    return float(total)


@lean_kernel
def _accumulate(
    rows: Floats, weight: Floats, n: int, first: int, terms: int, normal: Floats, pull: Floats
) -> float:
    """Add one band, whose terms start at parameter `first`, to the normal equations; return χ²."""
    weighted = rows[_WEIGHTED]
    for a in range(SHAPE + terms):
        for i in range(unsigned(n)):
            weighted[i] = weight[i] * rows[a, i]
        p = a if a < SHAPE else first + a - SHAPE
        pull[p] += _dot(weighted, rows[_RESIDUAL], n)
        for b in range(a + 1):
            q = b if b < SHAPE else first + b - SHAPE
            normal[p, q] += _dot(weighted, rows[b], n)
            normal[q, p] = normal[p, q]
    for i in range(unsigned(n)):
        weighted[i] = weight[i] * rows[_RESIDUAL, i]
    return _dot(weighted, rows[_RESIDUAL], n)


@kernel
def _inverse(matrix: Floats, damping: float) -> Floats:
    """Invert a positive definite matrix, with the shape's diagonal raised by `damping`."""
    m = matrix.copy()
    for k in range(len(m)):
        m[k, k] *= 1 + 1e-6 + (damping if k < SHAPE else 0)  # float32 sums can cost definiteness
    for k in range(len(m)):
        pivot, m[k, k] = 1 / max(m[k, k], 1e-7 * matrix[k, k]), 1
        for j in range(unsigned(len(m))):
            m[k, j] *= pivot
        for i in range(len(m)):
            if i != k:
                factor, m[i, k] = m[i, k], 0
                for j in range(unsigned(len(m))):
                    m[i, j] -= factor * m[k, j]
    return m


@lean_kernel
def _confine(shape: Floats, ln_r: float, radius: float) -> None:
    """Hold a shape within its bounds, and its size within a factor of 2 of `ln_r`."""
    shape[LN_R] = min(
        max(shape[LN_R], ln_r - 0.7, math.log(SMALLEST_R)), ln_r + 0.7, math.log(radius)
    )
    shape[LN_N] = min(max(shape[LN_N], LN_LOWEST), LN_HIGHEST)
    for k in (E1, E2):
        shape[k] = min(max(shape[k], -FLATTEST), FLATTEST)


@kernel
def fit_sersic(
    pixels: Pixels, mixture: Mixture, start: Floats, priors: Priors, radius: float, steps: int
) -> tuple[Floats, Floats, Floats, float, int]:
    """Levenberg–Marquardt within `radius` of the start, for at most `steps` steps in shape.

    Return the parameters (the shape, then each band's terms), their covariance, their errors at a
    fixed shape, χ², and the number of blocks fitted.
    """
    blocks, counts, size = _stamp(pixels, start[X], start[Y], radius)
    (bands, terms), mixture = priors.terms.shape, at_place(mixture, start[X], start[Y])
    count = SHAPE + bands * terms
    mean, precision, best = np.zeros(count), np.empty(count), np.zeros(count)
    for k in range(count):
        if k < SHAPE:
            origin = start[k] if k <= Y else 0.0
            mean[k], best[k] = priors.mean[k] - origin, start[k] - origin
        spread = priors.spread[k] if k < SHAPE else priors.terms.flat[k - SHAPE]
        precision[k] = 1 / spread**2
    work = np.empty((_WEIGHTED + 1) * _P, f32)
    rows, kept = work.reshape(-1, _P), np.empty((bands, _MODEL + 1, _P), f32)
    _confine(best, best[LN_R], radius)
    trial = best.copy()
    normal, pull = np.zeros((count, count)), np.zeros(count)
    lowest, chi2, damping = np.inf, np.inf, 1e12  # so the first step moves only the terms
    moved, total = False, counts.sum()
    for step in range(steps + 2):
        new_normal, new_pull, misfit, penalty = np.zeros((count, count)), np.zeros(count), 0.0, 0.0
        for band in range(bands):
            first, n = SHAPE + band * terms, -(-counts[band] // _LANES) * _LANES
            own = trial[first : first + terms]
            _jacobian(
                mixture,
                band,
                trial,
                own,
                blocks[band],
                size,
                radius,
                n,
                work,
                rows,
                kept[band],
                step,
            )
            misfit += _accumulate(rows, blocks[band, 3], n, first, terms, new_normal, new_pull)
        for k in range(count):
            new_normal[k, k] += precision[k]
            new_pull[k] += precision[k] * (mean[k] - trial[k])
            penalty += precision[k] * (mean[k] - trial[k]) ** 2
        gain = lowest - misfit - penalty
        if gain > 0 or step == 0:
            lowest, chi2, normal, pull, best = misfit + penalty, misfit, new_normal, new_pull, trial
        moved = moved or (step > 1 and gain > 0)
        if moved and abs(gain) < TOLERANCE + 1e-3 * max(lowest - total, 0):
            break
        if step:
            damping = 0.01 if step == 1 else damping / 5 if gain > 0 else max(8 * damping, 0.1)
        for k, low, high in (
            (LN_R, math.log(SMALLEST_R), math.log(radius)),
            (LN_N, LN_LOWEST, LN_HIGHEST),
        ):
            if (best[k] <= low and pull[k] < 0) or (best[k] >= high and pull[k] > 0):
                pull[k] = 0
        inverse, trial = _inverse(normal, damping), best.copy()
        for i in range(count):
            for j in range(count):
                trial[i] += inverse[i, j] * pull[j]
        _confine(trial, best[LN_R], radius)
    best[X], best[Y] = best[X] + start[X], best[Y] + start[Y]
    fixed, errors = _inverse(normal, 1e12), np.empty(count)
    for k in range(count):
        errors[k] = math.sqrt(abs(fixed[k, k]))
    return best, _inverse(normal, 0.0), errors, chi2, total
