"""The default pipeline on hard sky that its own simulator did not draw."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from lsbbench import Field, Pipeline, stage
from lsbbench.light.bank import filter_bank
from lsbbench.light.binned import Binned
from lsbbench.light.depth import CELL, Cause, depth_at, measure_depth
from lsbbench.survey.binning import Binner
from lsbbench.survey.reach import depth_of
from tests.diffuse import galaxy, halo, magnitude, observed, point
from tests.drawing import SCALE

SHAPE = (420, 420)
Y, X = np.indices(SHAPE)
# The place, flux and r_e of each dwarf.
DWARFS = [
    ((110, 100), 1500, 10),
    ((320, 110), 2000, 14),
    ((120, 310), 1100, 8),
    ((215, 200), 1800, 12),
]


@functools.cache
def quiet():
    """The dwarfs, among stars and small galaxies."""
    rng, light = np.random.default_rng(1), np.zeros(SHAPE)
    light += sum(galaxy(flux, r_e, at, shape=SHAPE) for at, flux, r_e in DWARFS)
    for k, (x, y) in enumerate(rng.integers(15, 405, (110, 2))):
        small = point(10 ** rng.uniform(2.7, 4), (15, 15), (31, 31)) if k % 2 else None
        small = (
            galaxy(rng.uniform(30, 120), 1.2, (15, 15), shape=(31, 31)) if small is None else small
        )
        light[y - 15 : y + 16, x - 15 : x + 16] += small
    return light


def dwarfs_in(field):
    """The selected row of each dwarf, and the number of other selected rows."""
    catalog = Pipeline()(field).catalog
    rows = catalog[catalog["selected"]]
    apart = np.array([np.hypot(rows["x"] - x, rows["y"] - y) / r_e for (x, y), _, r_e in DWARFS])
    assert list((apart < 0.5).sum(1)) == [1] * len(DWARFS)
    return rows[apart.argmin(1)], len(rows) - len(DWARFS)


@functools.cache
def on_quiet_sky():
    return dwarfs_in(observed(quiet()))[0]


def bright_star(flux, at):
    return np.minimum(point(flux, at, SHAPE) + halo(0.05 * flux, at, SHAPE), 20_000)


def in_a_corner(kind, strength, at):
    """Something near `at` that outshines the whole field. `strength` runs from 0 to 1."""
    dx, dy = X - at[0], Y - at[1]
    if kind == "star":
        return bright_star(10 ** (6 + strength), at)
    if kind == "galaxy":
        radius, angle = np.hypot(dx, dy / 0.7), np.arctan2(dy / 0.7, dx)
        arms = 1 + 0.6 * np.cos(2 * angle - 5 * np.log(radius + 3))
        return 10 ** (2 + strength) * arms * np.exp(-radius / 13)
    if kind == "trail":
        return 10 ** (1 + 3 * strength) * np.exp(-(((dx + dy + 40) / 4) ** 2))
    noise = np.random.default_rng(2).normal(0, 5 + 50 * strength, (2, *SHAPE))
    return noise * (np.maximum(abs(dx), abs(dy)) < 70)


@pytest.mark.parametrize("kind", ["star", "galaxy", "trail", "noise"])
@settings(max_examples=2, phases=[Phase.generate])
@given(st.floats(0, 1), st.tuples(st.integers(360, 430), st.integers(360, 430)))
def test_what_lies_in_one_corner_changes_nothing_far_from_it(kind, strength, at):
    before, (after, _) = (
        on_quiet_sky(),
        dwarfs_in(observed(quiet() + in_a_corner(kind, strength, at))),
    )
    assert (abs(after["mag"] - before["mag"]) < 2 * after["mag_err"]).all()


def bleed_trail():
    light = quiet() + bright_star(3e6, (330, 320))
    light[230:410, 328:333] = 20_000 + np.random.default_rng(3).normal(0, 20, (180, 5))
    return light


def noisy_border():
    border = (np.minimum(X, Y) < 40) | (np.maximum(X, Y) >= 380)
    return quiet() + border * np.random.default_rng(4).normal(0, 4, (2, *SHAPE))


def varying_psf():
    share = X / SHAPE[1]
    return (1 - share) * quiet() + share * ndimage.gaussian_filter(quiet(), 2.3)


FAULTS = {
    "gradient": lambda: quiet() + 10 * X / SHAPE[1],
    "vignetting": lambda: quiet() - 10 * ((X - 210) ** 2 + (Y - 210) ** 2) / 297**2,
    "bleed trail": bleed_trail,
    "noisy border": noisy_border,
    "varying PSF": varying_psf,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_image_gives_its_dwarfs_and_nothing_else(fault):
    rows, others = dwarfs_in(observed(FAULTS[fault]()))
    assert others == 0
    assert_allclose(rows["mag"], [magnitude(flux) for _, flux, _ in DWARFS], atol=0.25)


def test_a_psf_that_varies_is_followed():
    steady, varying = (Binned.of(Pipeline().prepare(observed(f()))) for f in (quiet, varying_psf))
    assert steady.fwhm_at(200, 100) == steady.fwhm_at(10, 100)
    assert varying.fwhm_at(200, 100) > 1.4 * varying.fwhm_at(10, 100)


def test_a_blank_border_and_the_order_of_the_later_bands_change_nothing():
    field = observed(quiet(), (1, 1.5, 1.9))
    swapped, bands = [0, 2, 1], field.bands
    images, valid = (
        np.pad(a[swapped], [(0, 0), (7, 7), (7, 7)]) for a in (field.images, field.valid)
    )
    other = Field(images, valid, (bands[0], bands[2], bands[1]), SCALE, origin=(-7, -7))
    assert_allclose(dwarfs_in(other)[0]["mag"], dwarfs_in(field)[0]["mag"], atol=0.01)


def test_a_change_of_sign_reaches_the_light_under_bright_sources():
    prepared = stage("prepare", "deep")(observed(bleed_trail()))
    flipped = replace(prepared, images=-prepared.images)
    assert_allclose(Binned.of(flipped).residual, -Binned.of(prepared).residual)


def test_a_star_off_the_image_loses_its_halo_if_a_catalogue_names_it():
    field = replace(
        observed(quiet() + halo(2e6, (445, 380), SHAPE)), stars=np.array([[445, 380, 10]])
    )
    prepared = stage("prepare", "deep")(field)
    (star,) = [host for host in prepared.foreground.hosts if host.is_star]
    assert_allclose(star.centre.shape[:2] * 2 + 0.5, [445, 380])
    assert abs(prepared.images[0, 340:, 330:400].mean()) < 0.1  # of 5 before


def test_a_listed_star_that_the_image_lacks_is_named_and_takes_no_galaxy(caplog):
    stars = np.array([[*DWARFS[0][0], 9], [350, 350, 10]])
    field = replace(observed(quiet() + bright_star(3e7, (350, 350))), stars=stars)
    assert dwarfs_in(field)[0]["mag"][0] == pytest.approx(on_quiet_sky()["mag"][0], abs=0.1)
    assert "Ignoring 1 bright star(s)" in caplog.text
    assert "9.0 mag at x 110, y 100" in caplog.text


def test_a_star_with_a_flat_top_and_a_wide_trail_is_one_host():
    light = quiet() + 3e7 / (1 + (np.hypot(X - 340, Y - 330) / 4) ** 2) ** 2
    light = np.minimum(light + 1e5 * (abs(X - 340) < 16), 20_000)
    prepared = stage("prepare", "deep")(observed(light))
    (host,) = prepared.foreground.hosts
    assert_allclose(host.centre.shape[:2] * 2 + 0.5, [340, 330], atol=2)
    assert np.isnan(measure_depth(prepared).reached[2, 340 // CELL])
    assert abs(prepared.images[0, 150:260, 260:310].mean()) < 0.2


def test_a_halo_that_fills_the_image_is_blamed_for_the_lost_depth():
    light = 3e6 / (1 + (np.hypot(X - 310, Y - 110) / 5) ** 2) ** 1.3
    depth = measure_depth(stage("prepare", "deep")(observed(light)))
    poor = ~(depth.reached > depth.implied - 1)
    assert np.mean(depth.cause[poor] == Cause.BRIGHT_LIGHT) > 0.8


@pytest.mark.parametrize(
    ("light", "at", "cause"),
    [
        (lambda: quiet() + in_a_corner("galaxy", 1, (350, 350)), (350, 350), Cause.BRIGHT_LIGHT),
        (lambda: quiet() + in_a_corner("noise", 0, (350, 350)), (350, 350), Cause.NOISY_PIXELS),
    ],
)
def test_the_depth_falls_where_the_search_is_poor_and_only_there(light, at, cause):
    depth = measure_depth(stage("prepare", "deep")(observed(light())))
    lost, cell = depth.implied - depth.reached, (at[1] // CELL, at[0] // CELL)
    assert np.median(lost[4:12, 4:12]) < 0.3
    assert depth.cause[cell] == cause
    assert (
        np.isnan(lost[cell])
        if cause == Cause.BRIGHT_LIGHT
        else abs(lost[cell] - 2.5 * np.log10(26**0.5)) < 0.3
    )


def test_the_depth_of_quiet_sky_is_that_of_its_noise():
    depth = measure_depth(stage("prepare", "deep")(observed(quiet())))
    # 3σ in 10″ × 10″. At a typical colour r has 1.57 times g's signal, and so both have 1.86 times.
    assert_allclose(depth.implied, 26.5 + 2.5 * np.log10(10 / SCALE / 3 * 1.86), atol=0.15)
    assert np.median(depth.implied - depth.reached) < 0.15


@pytest.mark.parametrize("radius", [1.0, 6.0, 30.0])  # the last has too few samples for its noise
def test_a_bank_of_one_size_has_the_whole_banks_filter(radius):
    binned = Binned.of(stage("prepare", "deep")(observed(quiet())))
    one, among_all = (filter_bank(binned, radius, least).nearest(radius) for least in (radius, 0))
    assert (one.radius, one.usual) == (among_all.radius, among_all.usual)
    assert_allclose(one.gains, among_all.gains)


def test_a_wide_crowd_leaves_the_noise_of_the_rest_and_makes_no_stripe():
    stars = np.random.default_rng(5).poisson(0.05 * (X > 240)) * 300.0
    crowd = ndimage.gaussian_filter(stars, 1.1)
    alone, beside = (stage("prepare", "deep")(observed(quiet() + c)) for c in (0, crowd))
    assert_allclose(Binned.of(beside).unit, Binned.of(alone).unit, rtol=0.05)
    # The rows through a dwarf are mostly hidden, and must not be taken for a stripe.
    assert abs((beside.images - alone.images)[0, 90:110, :60].mean()) < 0.1


def test_the_overview_keeps_the_light_of_a_host_in_the_next_tile():
    outskirts = 30 * np.exp(-np.hypot(X - 460, Y - 210) / 40)
    field = observed(quiet() + outskirts + 0.01 * Y)
    picture = Binner(field, stage("prepare", "deep")(field), np.s_[0:420, 0:420], 10).picture(10)
    assert np.median(picture[0, 19:23, 40:]) == pytest.approx(outskirts[210, 410], rel=0.3)
    assert abs(np.median(picture[0, 36:, :10])) < 0.2  # the gradient is sky


def test_a_group_of_bright_dwarfs_does_not_make_its_own_place_shallow():
    shape, places = (500, 500), [(200, 200), (310, 230), (240, 320)]
    result = Pipeline()(observed(sum(galaxy(30_000, 25, at, shape=shape) for at in places)))
    assert result.catalog["selected"].sum() == 3
    reached, implied, _ = depth_of(result)
    x, y = np.transpose(places)
    assert np.all(depth_at(implied - reached, x, y) < 0.3)
