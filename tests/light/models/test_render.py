"""Rendered sources against GalSim, which works in Fourier space and shares nothing with us."""

import galsim
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsbbench.light.models.psf import AnalyticPsf, Halo, ImagePsf
from lsbbench.light.models.render import render_point, render_sersic
from lsbbench.light.models.sersic import Sersic

SHAPE = (97, 129)
X, Y = 64.4, 47.7
PRECISE = galsim.GSParams(folding_threshold=2e-3, maxk_threshold=2e-4)


def galsim_psf(fwhm, beta):
    return galsim.Moffat(beta, fwhm=fwhm) if beta else galsim.Gaussian(fwhm=fwhm)


def galsim_galaxy(n, r_e, q):
    round_galaxy = galsim.Sersic(n, half_light_radius=r_e * np.sqrt(q), flux=100)
    return round_galaxy.shear(q=q, beta=30 * galsim.degrees)


def drawn(*parts, x=X, y=Y):
    source = galsim.Convolve(*parts, gsparams=PRECISE)
    options = {"scale": 1, "offset": (x - 64, y - 48), "dtype": float}
    return source.drawImage(ny=SHAPE[0], nx=SHAPE[1], **options).array


def assert_same_source(ours, truth):
    """Flux within 1 %, and every pixel above a hundredth of the peak within 2 %."""
    assert ours.sum() == pytest.approx(truth.sum(), rel=0.01)
    bright = truth > 0.01 * truth.max()
    assert_allclose(ours[bright], truth[bright], rtol=0.02)


@pytest.mark.parametrize("n", [0.5, 1, 2, 4])
@pytest.mark.parametrize(("r_e", "q"), [(2, 1), (3, 0.25), (9, 0.6)])
@pytest.mark.parametrize(("fwhm", "beta"), [(2, None), (4, 3)])
def test_galaxies_match_galsim(n, r_e, q, fwhm, beta):
    stamp = render_sersic(Sersic(X, Y, 100, r_e, n, q, 30), AnalyticPsf(fwhm, beta), SHAPE)
    truth = drawn(galsim_galaxy(n, r_e, q), galsim_psf(fwhm, beta))
    assert_same_source(stamp.on_blank(SHAPE), truth)


@pytest.mark.parametrize("n", [0.3, 6])
@pytest.mark.parametrize("r_e", [0.05, 1.5])
def test_extreme_profiles_keep_their_flux_and_centre(n, r_e):
    shape = (600, 600)
    galaxy = Sersic(300.3, 299.6, 7, r_e, n, 0.1, 70)
    image = render_sersic(galaxy, AnalyticPsf(3), shape).on_blank(shape)
    y, x = np.indices(shape)
    assert image.sum() == pytest.approx(7, rel=0.005)
    assert_allclose([np.average(v, weights=image) for v in (x, y)], [300.3, 299.6], atol=0.01)


@pytest.mark.parametrize(("x", "y"), [(64, 48), (64.5, 47.5), (63.8, 48.3)])
@pytest.mark.parametrize(("fwhm", "beta"), [(1.5, None), (2, 2.5), (5, 4)])
def test_point_sources_match_galsim(x, y, fwhm, beta):
    ours = render_point(x, y, 1, AnalyticPsf(fwhm, beta), SHAPE).on_blank(SHAPE)
    assert_same_source(ours, drawn(galsim_psf(fwhm, beta), x=x, y=y))


def test_a_halo_adds_a_power_law_and_no_flux():
    psf = AnalyticPsf(2, halo=Halo(fraction=0.1, slope=3, radius=2))
    image = render_point(500, 500, 1, psf, (1001, 1001), floor=1e-12).on_blank((1001, 1001))
    assert image.sum() == pytest.approx(1, abs=0.002)
    assert image[500, 900] / image[500, 700] == pytest.approx(2**-3, rel=0.01)


def test_a_halo_blurs_galaxies_as_in_galsim():
    psf = AnalyticPsf(3, 3, Halo(fraction=0.1, slope=4, radius=2))
    halo = galsim.Moffat(2, scale_radius=6)
    truth = drawn(galsim_galaxy(1, 5, 0.5), 0.9 * galsim_psf(3, 3) + 0.1 * halo)
    ours = render_sersic(Sersic(X, Y, 100, 5, 1, 0.5, 30), psf, SHAPE).on_blank(SHAPE)
    assert_same_source(ours, truth)


@pytest.mark.parametrize("side", [40, 41])
def test_an_image_psf_is_not_blurred_by_the_pixel_again(side):
    optics = galsim_psf(3.5, 4).shear(g1=0.1, g2=0.15).shift(0.3, 0)
    psf = ImagePsf(optics.drawImage(nx=side, ny=side, scale=1).array)
    galaxy = render_sersic(Sersic(X, Y, 100, 2, 1, 0.5, 30), psf, SHAPE)
    assert_same_source(galaxy.on_blank(SHAPE), drawn(galsim_galaxy(1, 2, 0.5), optics))
    star = render_point(X, Y, 1, psf, SHAPE).on_blank(SHAPE)
    assert_same_source(star, drawn(optics))
    # A second pixel would lower the peak by 4 %.
    assert star.max() == pytest.approx(drawn(optics).max(), rel=0.003)


def test_an_image_psf_knows_its_fwhm():
    star = galsim_psf(4, 3).drawImage(nx=51, ny=51, scale=1, method="no_pixel")
    assert ImagePsf(star.array).fwhm == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(("x", "y"), [(-6.2, 3), (128.4, 99)])
def test_a_galaxy_beyond_the_edge_sheds_light_on_the_image(x, y):
    ours = render_sersic(Sersic(x, y, 100, 9, 1, 0.6, 30), AnalyticPsf(4, 3), SHAPE)
    truth = drawn(galsim_galaxy(1, 9, 0.6), galsim_psf(4, 3), x=x, y=y)
    assert_same_source(ours.on_blank(SHAPE), truth)


@pytest.mark.parametrize(("x", "y"), [(-500, 40), (60, 900), ([], [])])
def test_distant_sources_leave_the_image_blank(x, y):
    psf = AnalyticPsf(3)
    assert not render_sersic(Sersic(x, y, 1, 3), psf, SHAPE).on_blank(SHAPE).any()
    assert not render_point(-500, 900, 1, psf, SHAPE).on_blank(SHAPE).any()


def test_many_profiles_give_the_sum_of_each():
    psf, rows = AnalyticPsf(3, 3), [(20, 30, 5, 2, 4), (100.5, 60, 9, 6, 0.7)]
    each = sum(render_sersic(Sersic(*row), psf, SHAPE).on_blank(SHAPE) for row in rows)
    together = render_sersic(Sersic(*np.transpose(rows)), psf, SHAPE).on_blank(SHAPE)
    assert_allclose(together, each, atol=1e-12)
