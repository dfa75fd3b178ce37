"""The rules that judge a row by the rows around it."""

import numpy as np
import pytest
from astropy.table import Table

from lsbbench.selectors.neighbours import parts, skirts


def rows(*galaxies):
    """Round ones, from (x, r_e, mag), in pixels of 1″."""
    x, r_e, mag = np.array(galaxies, float).T
    mu_e = mag + 2.5 * np.log10(2 * np.pi * r_e**2)
    shape = {"position_angle": 0 * x, "axis_ratio": 1 + 0 * x}
    return Table({"x": x, "y": 0 * x, "r_e": r_e, "mag": mag, "mu_e": mu_e, **shape})


@pytest.mark.parametrize(
    ("core", "is_impostor", "rejected"),
    [
        ((40, 30, 14.2), True, True),
        ((40, 30, 14.2), False, False),
        ((40, 22, 15.5), True, False),  # a clump, with a quarter of the light
        ((40, 5, 12), True, False),  # a star's halo, far smaller than the galaxy
        ((100, 30, 14.2), True, False),
    ],
)
def test_only_the_outer_light_of_a_large_impostor_is_its_skirt(core, is_impostor, rejected):
    found = skirts(rows((0, 60, 14), core), np.array([False, is_impostor]), 1.0)
    assert list(found) == [rejected, False]


@pytest.mark.parametrize(("score", "rejected"), [(4, True), (-1, False)])
def test_a_clump_is_part_of_a_likely_galaxy_but_not_of_an_impostor(score, rejected):
    found = parts(rows((0, 20, 17), (25, 4, 20), (60, 4, 20)), np.array([score, -2, -2]), 1.0)
    assert list(found) == [False, rejected, False]
