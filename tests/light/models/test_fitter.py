"""The compiled Sérsic model and its fit, against GalSim and SciPy."""

import galsim
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from lsbbench.light.models.fitter import FLUX, NUCLEUS, Priors, fit_sersic
from lsbbench.light.models.mixture import HIGHEST_N, LOWEST_N, mixture_for, moffats
from lsbbench.light.models.painter import JOINING, paint
from lsbbench.light.models.psf import before_pixel
from lsbbench.light.models.shape import ELLIPTICITY, LN_N, LN_R, elongation, semi_major_axis
from lsbbench.light.models.stamps import Pixels, cut_stamp
from training import mixtures

FWHM = np.array([3.0, 2.2])
MIXTURE = mixture_for(FWHM, 1)


def shape_of(x, y, r_e, n, q, angle):
    e = (1 / q - q) / 2 * np.exp(2j * np.radians(angle))
    return np.array([x, y, np.log(r_e * q**0.5), e.real, e.imag, np.log(n)])


def twin(shape, fluxes, size):
    """`paint` in plain NumPy."""
    offsets = np.moveaxis(np.indices((size, size))[::-1], 0, -1) - shape[:2]
    e1, e2 = shape[3:5]
    ellipse = np.exp(2 * shape[2]) * (
        np.sqrt(1 + e1**2 + e2**2) * np.eye(2) + [[e1, e2], [e2, -e1]]
    )
    ladder = np.log(np.geomspace(LOWEST_N, HIGHEST_N, len(MIXTURE.shares)))
    images = np.zeros((len(fluxes), size, size))
    for band, j, k in np.ndindex(len(fluxes), len(MIXTURE.variances), len(MIXTURE.psf_shares)):
        c = MIXTURE.variances[j] * ellipse + (MIXTURE.psf_variances[band, k] + 1 / 12) * np.eye(2)
        bell = np.exp(-0.5 * ((offsets @ np.linalg.inv(c)) * offsets).sum(-1))
        share = np.interp(shape[5], ladder, MIXTURE.shares[:, j]) * MIXTURE.psf_shares[k]
        images[band] += fluxes[band] * share * bell / (2 * np.pi * np.linalg.det(c) ** 0.5)
    return images


@pytest.mark.parametrize("n", [0.5, 0.75, 1, 2, 4])
@pytest.mark.parametrize("r_e", [2, 9])
def test_the_model_is_galsims(n, r_e):
    images = np.zeros((1, 101, 101), np.float32)
    paint(images, MIXTURE, shape_of(50.3, 49.8, r_e, n, 0.6, 30), np.array([1e4]), 1.0, 1e-6)
    galaxy = galsim.Sersic(n, half_light_radius=r_e * 0.6**0.5, flux=1e4)
    galaxy = galaxy.shear(q=0.6, beta=30 * galsim.degrees)
    seen = galsim.Convolve(galaxy, galsim.Moffat(beta=3.5, fwhm=before_pixel(FWHM[0])))
    truth = seen.drawImage(nx=101, ny=101, scale=1, offset=(0.3, -0.2)).array
    assert images.sum() == pytest.approx(truth.sum(), rel=0.01)
    assert np.abs(images[0] - truth).max() < 0.04 * truth.max()


@pytest.mark.parametrize(("x", "y", "r_e"), [(1, 22, 4), (11.6, 12.2, 0.5), (-1.3, 23.9, 1)])
@pytest.mark.parametrize("floor", [1e-7, 1e-3])
def test_painting_equals_its_twin_also_across_an_edge(x, y, r_e, floor):
    images, fluxes = np.zeros((2, 24, 24), np.float32), np.array([900, -50.0])
    paint(images, MIXTURE, shape := shape_of(x, y, r_e, 1.3, 0.4, 120), fluxes, 1.0, floor)
    error = images - twin(shape, fluxes, 24)
    assert np.linalg.norm(error) < 2e-4 + 2 * JOINING * floor
    assert np.abs(error[0]).max() < 1e-4 + 30 * floor


def test_the_fit_and_its_errors_are_those_of_least_squares_on_the_twin():
    truth, rng = shape_of(15.2, 14.7, 4, 1.2, 0.6, 70), np.random.default_rng(0)
    data = (twin(truth, [2000, 1000], 31) + 0.5 + rng.normal(size=(2, 31, 31))).astype(np.float32)
    start = np.array([15, 15, 1, 0, 0, 0.0])
    priors = Priors(start, np.full(6, 1e3), np.full((2, 2), 1e9))
    pixels = Pixels(data, np.ones_like(data), np.zeros_like(data), 0.0)
    fit = fit_sersic(cut_stamp(pixels, 15, 15, 15), MIXTURE, start, priors, 30)
    best, covariance, chi2, blocks = (
        [*fit.source.shape, *fit.terms.flat],
        fit.covariance,
        fit.chi2,
        fit.blocks,
    )

    inside = np.hypot(*(np.indices((31, 31)) - 15)) <= 15
    oracle = least_squares(
        lambda p: (twin(p[:6], p[6::2], 31) + p[7::2, None, None] - data)[:, inside].ravel(),
        [*truth, 2000, 0, 1000, 0],
        x_scale="jac",
    )
    errors = np.sqrt(np.diag(np.linalg.inv(oracle.jac.T @ oracle.jac)))
    assert blocks == 2 * inside.sum()
    assert chi2 == pytest.approx(2 * oracle.cost, abs=0.5)
    assert (np.abs(best - oracle.x) < 0.3 * errors).all()
    assert_allclose(np.sqrt(np.diag(covariance)), errors, rtol=0.1)


def fitted(data, start, terms=2, radius=15.0, weight=1.0, glare=0.0, spread=1e3):
    """The shape and the (band, term) amounts of a fit with loose priors."""
    planes = (np.broadcast_to(a, data.shape).astype(np.float32, "C") for a in (data, weight, glare))
    priors = Priors(start, np.full(6, 1.0) * spread, np.full((len(data), terms), 1e9))
    fit = fit_sersic(
        cut_stamp(Pixels(*planes, 1.0), *start[:2], radius), MIXTURE, start, priors, 40
    )
    return fit.source.shape, fit.terms


TRUTH, START = shape_of(15.2, 14.7, 4, 1.2, 0.6, 70), np.array([15, 15, 1, 0, 0, 0.0])


def test_a_nucleus_and_a_sloping_sky_are_told_from_the_galaxy():
    nucleus = twin(np.array([*TRUTH[:2], -8, 0, 0, 0]), [900, 300], 31)
    slope = 3 * (np.arange(31) - 15) / 15
    shape, terms = fitted(twin(TRUTH, [2e4, 1e4], 31) + nucleus + 7 + slope, START, NUCLEUS + 1)
    assert_allclose(shape, TRUTH, atol=0.01)
    assert_allclose(terms, [[2e4, 7, 3, 0, 900], [1e4, 7, 3, 0, 300]], rtol=0.02, atol=0.05)


@pytest.mark.parametrize("how", ["weight", "glare"])
def test_pixels_without_weight_or_under_glare_do_not_count(how):
    data, spoilt = twin(TRUTH, [2e4, 1e4], 31), np.zeros((31, 31))
    spoilt[10:14, 16:22] = 1
    ignoring = {"weight": 1 - spoilt} if how == "weight" else {"glare": 1e5 * spoilt}
    assert_allclose(fitted(data + 500 * spoilt, START, **ignoring)[0], TRUTH, atol=0.01)
    assert abs(fitted(data + 500 * spoilt, START)[0] - TRUTH).max() > 0.3


def test_a_large_galaxy_is_fitted_on_blocks_even_across_an_edge():
    truth = shape_of(12.4, 61.3, 20, 0.9, 0.7, 20)
    start = np.array([14, 60, 2.5, 0, 0, 0])
    shape, terms = fitted(twin(truth, [1e5, 2e5], 121), start, radius=60.0)
    assert (abs(shape - truth) < [0.1, 0.1, 0.01, 0.01, 0.01, 0.02]).all()
    assert_allclose(terms[:, FLUX], [1e5, 2e5], rtol=0.01)


def test_a_narrow_prior_holds_its_value_and_the_bounds_hold_too():
    held = fitted(twin(TRUTH, [2e4, 1e4], 31), START, spread=np.array([9, 9, 9, 9, 9, 1e-6]))[0]
    assert held[LN_N] == pytest.approx(0, abs=1e-3)
    flat_top = np.hypot(*(np.indices((31, 31)) - 15)) < 6
    n = np.exp(fitted(np.array([100.0 * flat_top] * 2), START)[0][LN_N])
    assert LOWEST_N - 1e-9 <= n < 1.01 * LOWEST_N


def test_a_shape_gives_back_its_axes():
    assert semi_major_axis(*TRUTH[LN_R:LN_N]) == pytest.approx(4)
    assert elongation(*TRUTH[ELLIPTICITY]) == pytest.approx(1 / 0.6)


def test_the_stored_mixtures_are_those_that_the_script_fits():
    assert_allclose(MIXTURE.shares, mixtures.sersic_shares(), atol=1e-5)
    assert_allclose(MIXTURE.psf_shares, mixtures.psf_shares(), atol=1e-5)
    assert_allclose(moffats().shares, mixtures.moffat_shares(), atol=1e-5)
