"""Put Sérsic profiles on a grid so that a convolution with the PSF gives their image.

A pixel holds ∫ I(s) P(x - s) ds, where P is the PSF integrated over a pixel. P is smooth, so it
can be interpolated between grid points with weights L. The integral then becomes a discrete
convolution of P with D_k = ∫ I(s) L(k - s) ds, and this module computes D. Where I is smooth, D is
I at the grid point. The core is not smooth: it is integrated on elliptical rings, and each sample
is spread with the weights L. The pixel's area enters through P alone.
"""

import cmath
import math

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.ellipses import along_and_across
from lsbbench.imaging.jit import kernel

# L is the Lagrange polynomial through this many grid points. It keeps moments up to the seventh.
TAPS = 8
_SCALES = 1 / np.array([math.prod(i - j for j in range(TAPS) if j != i) for i in range(TAPS)])
# The semi-minor axis, in grid steps, over which the rings hand over to plain sampling.
_CORE = 5.0
# Rings smaller than this many grid steps count as one point.
_POINT = 0.05
_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


@kernel
def _spread(grid: Floats, x: float, y: float, flux: float, weights: Floats) -> None:
    """Add `flux` at (x, y) to the TAPS × TAPS points around it. `weights` is scratch space."""
    left, bottom = math.floor(x) - TAPS // 2 + 1, math.floor(y) - TAPS // 2 + 1
    for i in range(TAPS):
        along_x = along_y = _SCALES[i]
        for j in range(TAPS):
            if j != i:
                along_x *= x - left - j
                along_y *= y - bottom - j
        weights[0, i], weights[1, i] = along_x, along_y * flux
    first, end = max(0, -left), min(TAPS, grid.shape[1] - left)
    for j in range(max(0, -bottom), min(TAPS, grid.shape[0] - bottom)):
        for i in range(TAPS):
            if first <= i < end:
                # An unsigned index spares the test for a negative one.
                grid[bottom + j, np.uint64(left + i)] += weights[1, j] * weights[0, i]


@kernel
def _outer_share(t: float) -> float:
    """Rise from 0 at the centre to 1 at t = 1, smoothly enough for the grid to sample it."""
    return 1.0 if t >= 1 else t**3 * (10 - 15 * t + 6 * t * t)


@kernel
def _add_core(grid: Floats, profile: Floats, weights: Floats) -> None:
    x, y, centre, r_e, n, b, q, angle, reach = profile
    cos, sin = math.cos(angle), math.sin(angle)
    end = min(_CORE / q, reach)
    inner, outer, point = 0.0, 1e-4 * min(r_e, end), 0.0
    while inner < end:
        for node in _GAUSS_NODES:
            r = inner + node * (outer - inner)
            intensity = centre * math.exp(-b * (r / r_e) ** (1 / n))
            flux = math.pi * q * r * (outer - inner) * intensity * (1 - _outer_share(r * q / _CORE))
            if r < _POINT:
                point += flux
                continue
            count = 2 * (2 + int(2.5 * r))
            spoke, turn = complex(r), cmath.exp(2j * math.pi / count)
            for _ in range(count):
                spoke *= turn
                u, v = spoke.real, spoke.imag * q
                _spread(grid, x + u * cos - v * sin, y + u * sin + v * cos, flux / count, weights)
        inner, outer = outer, min(outer + min(0.4 * outer, 1.0), end)
    _spread(grid, x, y, point, weights)


@kernel
def _add_outskirts(grid: Floats, profile: Floats) -> None:
    x, y, centre, r_e, n, b, q, angle, reach = profile
    cos, sin = math.cos(angle), math.sin(angle)
    width, height = reach * math.hypot(cos, q * sin), reach * math.hypot(sin, q * cos)
    for j in range(max(0, math.ceil(y - height)), min(grid.shape[0], int(y + height) + 1)):
        for i in range(max(0, math.ceil(x - width)), min(grid.shape[1], int(x + width) + 1)):
            u, v = along_and_across(i - x, j - y, cos, sin)
            v /= q
            r = math.sqrt(u * u + v * v)
            if r < reach:
                power = r / r_e if n == 1 else (r / r_e) ** (1 / n)
                grid[j, i] += centre * math.exp(-b * power) * _outer_share(r * q / _CORE)


@kernel
def add_points(grid: Floats, points: Floats) -> None:
    """Add point sources to `grid`, in place. A row of `points` holds x, y and the flux."""
    weights = np.empty((2, TAPS))
    for index in range(len(points)):
        _spread(grid, points[index, 0], points[index, 1], points[index, 2], weights)


@kernel
def add_profiles(grid: Floats, profiles: Floats) -> None:
    """Add profiles to `grid`, in place.

    A row of `profiles` holds x, y, I_0, r_e, n, b_n, the axis ratio, the angle in radians, and the
    semi-major axis at which the profile is cut. Lengths are in grid steps.
    """
    weights = np.empty((2, TAPS))
    for index in range(len(profiles)):
        _add_core(grid, profiles[index], weights)
        _add_outskirts(grid, profiles[index])
