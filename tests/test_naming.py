import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.wcs import WCS

from lsbbench.catalog import CANDIDATES, conform
from lsbbench.naming import place_on_sky


def sky_angles(angles, matrix, centre=(150, 60), kinds=("RA---TAN", "DEC--TAN")):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = kinds, centre, [1, 1]
    wcs.wcs.cd = np.array(matrix) / 3600
    table = Table({"x": np.zeros(len(angles)), "y": np.zeros(len(angles))})
    table["position_angle"] = angles
    return place_on_sky(conform(table, CANDIDATES, (), ""), wcs)["position_angle_sky"].tolist()


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[-1, 0], [0, 1]], [100, 30]),  # north up, east left
        ([[1, 0], [0, 1]], [80, 150]),  # mirrored: east right
        ([[0, 1], [1, 0]], [10, 120]),  # north right, east up
        ([[-0.5, 0.75**0.5], [0.75**0.5, 0.5]], [160, 90]),  # north 60 degrees right of up
    ],
)
def test_the_sky_angle_runs_east_of_north_however_the_image_is_turned(matrix, expected):
    assert sky_angles([10, 120, np.nan], matrix) == pytest.approx([*expected, np.nan], nan_ok=True)


def test_north_is_that_of_the_icrs_in_a_galactic_image():
    centre, pole = (SkyCoord(30, b, unit="deg", frame="galactic").icrs for b in (20, 90))
    (up,) = sky_angles([90], [[-1, 0], [0, 1]], (30, 20), ("GLON-TAN", "GLAT-TAN"))
    assert up == pytest.approx(centre.position_angle(pole).deg % 180, abs=1e-3)
