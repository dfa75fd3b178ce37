"""The explicit vectors of the kernels, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsbbench.imaging.jit import lean_kernel
from lsbbench.imaging.lanes import LANES, aligned, counting, exp2, largest, load, log2, store, total


@lean_kernel
def apply(values, count, out):
    x = load(values, (0,), count)
    store(out, (0, 0), count, exp2(x))
    store(out, (1, 0), count, log2(exp2(x) * 3))
    store(out, (2, 0), count, (1 - x) * counting(2) / max(x, 0.5))
    return total(x), largest(x)


@pytest.mark.parametrize("count", [0, 1, 7, LANES, 99])
def test_lanes_compute_as_numpy_does_and_touch_only_those_that_count(count):
    values = np.random.default_rng(count).uniform(-39, 20, 2 * LANES).astype(np.float32)
    used, out = min(count, LANES), np.full((3, 2 * LANES), 7, np.float32)
    x, values[used:] = values[:used].astype(float), np.nan
    added, highest = apply(values, count, out)
    assert_allclose(out[0, :used], 2**x, rtol=4e-7)
    assert_allclose(out[1, :used], x + np.log2(3), atol=3e-5)
    assert_allclose(out[2, :used], (1 - x) * (2 + np.arange(used)) / np.maximum(x, 0.5), rtol=1e-6)
    assert_array_equal(out[:, used:], 7)
    assert added == pytest.approx(x.sum(), abs=1e-4)
    assert highest == np.max(x, initial=0 if used < LANES else -np.inf)


def test_an_aligned_array_starts_on_a_cache_line():
    assert {aligned(3, width).ctypes.data % 64 for width in range(1, 30)} == {0}
