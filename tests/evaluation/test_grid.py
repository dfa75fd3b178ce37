import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest

from lsbbench.evaluation.grid import completeness_grid, crossing, grid_limits, make_axis
from lsbbench.evaluation.report import default_axes


def grid_of(mocks, *names, bins=4):
    return completeness_grid(mocks, [make_axis(mocks, name, bins) for name in names], 0.9)


def test_cells_count_their_own_mocks_with_wilson_intervals():
    found = [True] * 7 + [False] * 3 + [True] * 2 + [False] * 8
    mocks = Table(
        {"r_e": [2.0] * 10 + [8.0] * 10, "mu_e": [26.0] * 10 + [28.0] * 10, "found": found}
    )
    grid = grid_of(mocks, "r_e", "mu_e")
    assert_array_equal(grid["mocks"], [10, 0, 0, 10])
    assert_array_equal(grid["completeness"], [0.7, np.nan, np.nan, 0.2])
    assert_allclose(
        [grid["low"][0], grid["high"][0]], binomtest(7, 10).proportion_ci(0.9, "wilson")
    )


def test_drawn_sizes_are_binned_by_ratios_and_none_is_left_out():
    mocks = Table({"r_e": np.geomspace(1, 16, 400), "found": np.ones(400, bool)})
    grid = grid_of(mocks, "r_e")
    assert_allclose(grid["r_e_to"], [2, 4, 8, 16])
    assert_array_equal(grid["mocks"], [100] * 4)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("mu_e", [1, 2, 3]),
        ("mu_0_sigma", [3, 2, 1]),
        ("sersic_n", [1, 2, 3]),
        ("axis_ratio", [3, 2, 1]),
    ],
)
def test_limits_are_interpolated_towards_the_hard_end(name, steps):
    found = [True] * 17 + [False] * 3 + [True] * 3 + [False] * 7
    mocks = Table({"r_e": np.ones(30), name: np.repeat(steps, 10), "found": found})
    (row,) = grid_limits(grid_of(mocks, "r_e", name))
    assert row["limit_90"] == pytest.approx(steps[0] + (steps[1] - steps[0]) / 3)
    assert row["limit_50"] == pytest.approx((steps[1] + steps[2]) / 2)


def test_a_limit_off_the_grid_is_never_passed_off_as_measured():
    at, weight = np.arange(3.0), np.ones(3)
    assert crossing(at, np.array([1, 1, 0.95]), weight, level=0.9) == (2, True)
    assert np.isnan(crossing(at, np.array([0.8, 0.5, 0]), weight, level=0.9)[0])
    assert crossing(at, np.array([0.0, 1, 0]), weight, level=0.5) == (1.5, False)


@pytest.mark.parametrize(
    ("gridded", "axes"),
    [
        ([], ("r_e", "mu_e")),
        (["mu_0_sigma", "scale_length"], ("scale_length", "mu_0_sigma")),
        (["mu_0"], ("r_e", "mu_0")),
        (["sersic_n"], ("sersic_n", "mu_e")),
    ],
)
def test_the_default_grid_is_the_populations_own(gridded, axes):
    assert default_axes(gridded) == axes
