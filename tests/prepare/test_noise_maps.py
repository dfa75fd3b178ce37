"""Fields whose noise varies, or is below one count."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsbbench import Field, InputError, Pipeline, stage
from tests.diffuse import FWHM, ZERO_POINT, galaxy, magnitude
from tests.drawing import SCALE, disc, field_of, noise, small_pipeline

SHAPE, DEEP, SHALLOW = (200, 400), (100, 100), (330, 100)
SIGMA = np.where(np.arange(400) < 260, 1.0, 4.0) * np.ones((2, *SHAPE))


def uneven(given, flux=1500):
    """A galaxy in each part, both equally significant, and both of low surface brightness."""
    light = galaxy(flux, 10, DEEP, shape=SHAPE) + galaxy(4 * flux, 10, SHALLOW, shape=SHAPE)
    images = 50 + light + SIGMA * noise(2, *SHAPE)
    return field_of(images, zero_point=ZERO_POINT, psf_fwhm=FWHM * SCALE, noise=given)


@pytest.mark.parametrize("factor", [1, 1e-6, 300])
def test_a_noise_map_is_scaled_to_the_sky(factor):
    assert_allclose(stage("prepare", "basic")(uneven(factor * SIGMA)).noise, SIGMA, rtol=0.02)


@pytest.mark.parametrize("noise_map", [SIGMA, None], ids=["given", "measured"])
def test_a_shallow_part_gives_no_false_sources_and_honest_errors(noise_map):
    result = Pipeline()(uneven(noise_map))
    found = result.catalog[result.catalog["selected"]]
    found.sort("x")
    assert_allclose(found["x"], [DEEP[0], SHALLOW[0]], atol=2)
    assert_allclose(found["mag"], magnitude(np.array([1500, 6000])), atol=0.12)
    assert found["mag_err"][1] == pytest.approx(found["mag_err"][0], rel=0.3)
    assert not found["flags"].any()
    assert len(result.field.foreground.sources) < 25


def test_ring_photometry_does_not_depend_on_the_local_noise():
    catalog = small_pipeline()(uneven(SIGMA, 10_000)).catalog
    row = catalog[np.argmin(np.hypot(catalog["x"] - SHALLOW[0], catalog["y"] - SHALLOW[1]))]
    assert row["mag"] == pytest.approx(magnitude(40_000), abs=0.2)


def test_pixels_without_a_usable_noise_are_missing():
    sigma = np.ones((8, 8))
    sigma[0, :3] = 0, np.nan, np.inf
    field = field_of(noise(8, 8), noise=sigma)
    assert (~field.valid).sum() == 3
    assert (field.noise == 1).all()
    with pytest.raises(InputError, match="noise has the shape"):
        field_of(noise(8, 8), noise=np.ones((4, 4)))


def test_counts_with_a_noise_below_one_still_show_their_galaxy(caplog):
    counts = np.round(50 + 0.3 * (galaxy(8000, 10) + noise(200, 200)))
    field = field_of(counts, zero_point=ZERO_POINT, psf_fwhm=FWHM * SCALE, noise=None)
    catalog = Pipeline()(field).catalog
    (found,) = catalog[catalog["selected"]]
    assert found["mag"] == pytest.approx(magnitude(2400), abs=0.3)
    assert "dithered" in caplog.text


@pytest.mark.parametrize("mock", [0, 0.01])
def test_sparse_counts_keep_their_sky_and_their_flux(caplog, mock):
    """Also under a smooth mock, which leaves no two pixels equal."""
    galaxy = disc((400, 400), 0.6, 12)
    counts = np.random.default_rng(0).poisson(0.05 + galaxy) + disc((400, 400), mock, 60)
    field = Field.from_arrays(7 * counts, bands=["g"], zero_point=20, pixel_scale=1, psf_fwhm=3)
    prepared = stage("prepare", "basic", sky_mesh=400)(field)
    assert "sparse counts" in caplog.text
    middle = np.s_[150:250, 150:250]
    assert prepared.images[0][middle].sum() / 7 == pytest.approx(galaxy[middle].sum(), rel=0.25)
