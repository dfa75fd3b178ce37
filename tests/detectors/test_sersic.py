import numpy as np
import pytest

from lsbbench import Pipeline, stage
from lsbbench.catalog import Flag
from lsbbench.light.galaxies import LightModel
from tests.diffuse import SCALE, galaxy, magnitude, observed, point


def search(field, **options):
    pipeline = Pipeline(
        prepare=stage("prepare", "deep"),
        segmenter=stage("segmenter", "hmt"),
        detector=stage("detector", "sersic", **options),
        clusterer=stage("clusterer", "overlap"),
        selector=stage("selector", "cuts", min_scale_length=0),
    )
    return pipeline(field).catalog


@pytest.mark.parametrize(
    ("r_e", "n", "q", "angle"), [(6, 1, 0.6, 30), (12, 0.6, 0.8, 100), (20, 1.6, 0.5, 150)]
)
def test_a_galaxy_is_measured_in_every_band(r_e, n, q, angle):
    flux = 50 * r_e**2 * q
    best = search(observed(galaxy(flux, r_e, (98.3, 103.6), n, q, angle)))[0]
    assert (best["x"], best["y"]) == pytest.approx((98.3, 103.6), abs=0.3)
    assert (best["mag"], best["mag_r"]) == pytest.approx(
        magnitude(flux * np.array([1, 1.5])), abs=0.06
    )
    assert best["r_e"] == pytest.approx(r_e * SCALE, rel=0.05)
    assert best["sersic_n"] == pytest.approx(n, rel=0.15)
    assert best["axis_ratio"] == pytest.approx(q, abs=0.04)
    assert best["position_angle"] == pytest.approx(angle, abs=5)
    assert np.isnan(best["mag_nucleus"])


def test_a_nucleus_is_fitted_apart_from_its_galaxy():
    best = search(observed(galaxy(4000, 14) + point(300, (100, 100))))[0]
    assert best["flags"] & Flag.NUCLEATED
    assert best["mag_nucleus"] == pytest.approx(magnitude(300), abs=0.15)
    assert best["mag"] == pytest.approx(magnitude(4000), abs=0.07)


def test_a_fit_that_has_left_the_data_takes_no_compact_source(monkeypatch):
    field = stage("prepare", "deep")(observed(galaxy(4000, 14) + point(1500, (100, 100))))
    model = LightModel(field, 100)
    start = model.binned.shape_in(field, {"x": 100, "y": 100, "r_e": 14 * SCALE})
    fit = model._grow(start, start)
    (central,), _ = model.near(fit.source, 0.25)
    lost = model._fit(start - [1000, 0, 0, 0, 0, 0], start)  # its prior draws it back
    assert lost.blocks == 0
    monkeypatch.setattr(model, "_with_nucleus", lambda *_: lost)
    assert model._with_neighbours(fit).source.r_e == pytest.approx(fit.source.r_e, rel=0.1)
    assert model.source(central).fluxes.all()


def test_neighbours_a_tilted_sky_and_a_gap_do_not_spoil_the_fit():
    light = galaxy(4000, 14) + point(5000, (112, 104)) + galaxy(800, 2, (90, 88))
    light += np.linspace(-0.15, 0.15, 200)
    light[104:112] = np.nan
    best = search(observed(light))[0]
    assert best["mag"] == pytest.approx(magnitude(4000), abs=0.1)
    assert best["r_e"] == pytest.approx(14 * SCALE, rel=0.1)
    assert best["flags"] & Flag.MISSING_DATA


@pytest.mark.parametrize("blur", [0, 0.6])
def test_the_errors_are_as_large_as_the_scatter(blur):
    light = galaxy(1500, 9)
    rows = [search(observed(light, seed=seed, blur=blur))[0] for seed in range(14)]
    truths = {"mag": magnitude(1500), "mag_r": magnitude(2250), "r_e": 9 * SCALE}
    truths["colour_g_r"] = truths["mag"] - truths["mag_r"]
    for row in rows:  # the doubt about the shape, which the bands share, is no part of a colour's
        assert row["colour_g_r_err"] < 0.8 * np.hypot(row["mag_g_err"], row["mag_r_err"])
    for name, truth in truths.items():
        pulls = [(row[name] - truth) / row[f"{name}_err"] for row in rows]
        assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.6


@pytest.mark.parametrize(
    ("option", "keeps", "rejects", "rule"),
    [("min_size", 2.5, 3.5, "not_extended"), ("max_r_e", 2.8, 2.0, "too_large")],
)
def test_each_limit_on_size_rejects_by_name(option, keeps, rejects, rule):
    field = observed(galaxy(4000, 9))
    assert search(field, **{option: keeps})["rejected_by"][0] == ""
    catalog = search(field, **{option: rejects})
    assert catalog["rejected_by"][np.nanargmax(catalog["snr"])] == rule
