"""Scenes: their noise, contaminants, trials and files."""

import pickle
from collections import Counter

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from lsbbench import InputError
from lsbbench.settings.options import from_mapping, to_mapping
from lsbbench.simulation import Scene, SceneTrials, load_scene, scene_names, simulate


def empty(**changes):
    """A 256² field with sigma 2 and a sky of 100, and nothing in it unless `changes` add it."""
    keys = {"size": 256, "pixel_scale": 0.5, "bands": ["i"], "psf_fwhm": 1.6, "sigma": 2}
    return from_mapping(Scene, keys | {"sky": 100, "mocks": {"mag": 20, "r_e": 3}} | changes)


def light_of(seed=0, **changes):
    """Return the light that `changes` add to an empty field, and their truth."""
    plain = {key: value for key, value in changes.items() if not isinstance(value, dict)}
    field, truth = empty(**changes).background(seed, 0)
    return field.images - empty(**plain).background(seed, 0)[0].images, truth


@pytest.mark.parametrize("model", ["gaussian", "poisson"])
@pytest.mark.parametrize("correlation", [0, 0.15, 0.6])
def test_noise_has_the_stated_level_and_correlation(model, correlation):
    scene = empty(noise={"model": model, "correlation": correlation}, bands=["g", "i"])
    first, second = (scene.background(0, 0)[0].images - 100) / 2
    assert first.mean() == pytest.approx(0, abs=0.03)
    assert first.std() == pytest.approx(1, abs=0.02)
    assert np.mean(first[1:] * first[:-1]) == pytest.approx(correlation, abs=0.02)
    assert np.mean(first[:, 1:] * first[:, :-1]) == pytest.approx(correlation, abs=0.02)
    assert np.mean(first * second) == pytest.approx(0, abs=0.02)


def test_depth_and_sky_in_magnitudes_give_the_papers_counts():
    scene = load_scene("int_field")
    assert_allclose(scene.sigmas, [16.9, 31.6], rtol=0.005)
    assert_allclose(scene.sky_levels, [779.6, 3717.1], rtol=0.005)


def test_the_sky_rises_by_its_gradient():
    plane = empty(sky_gradient=3).background(0, 0)[0].images - empty().background(0, 0)[0].images
    rise = np.hypot(plane[0, -1, 0] - plane[0, 0, 0], plane[0, 0, -1] - plane[0, 0, 0])
    assert rise == pytest.approx(3 * 2, rel=1e-4)


def test_stars_and_mocks_saturate():
    scene = empty(saturation=50, stars={"bright": 14}, mocks={"mag": 14, "r_e": 2, "number": 1})
    field, truth = simulate(scene)
    assert field.images.max() == 200
    for source in truth[truth["mag"] == 14]:
        assert field.images[0, round(source["y"]), round(source["x"])] == 200


def test_stars_have_the_fwhm_that_the_field_states():
    star = {"counts": 1, "inner": 0, "outer": 0, "peak": 500}
    (image,), _ = light_of(annulus_stars=star, size=65, psf_fwhm=1.25, psf={"shape": "gaussian"})
    (peak, sigma), _ = optimize.curve_fit(gaussian, np.arange(65) - 32, image[32], [900, 1])
    assert peak == pytest.approx(500 * 2, rel=0.01)
    assert sigma * 2.3548 * 0.5 == pytest.approx(1.25, rel=0.01)


def gaussian(x, peak, sigma):
    return peak * np.exp(-0.5 * (x / sigma) ** 2)


def test_the_papers_grid_has_21_layouts_of_stars_for_each_of_64_cells():
    trials = SceneTrials(load_scene("paper_grid_stars"))
    assert Counter(map(trials.background_index, range(len(trials)))) == dict.fromkeys(range(21), 64)
    cells = [tuple(trials.mocks(t)["mu_0_sigma", "scale_length"][0]) for t in range(65)]
    assert len(set(cells)) == 64
    assert cells[64] == cells[0]
    assert {(0.3, 2), (3, 15)} < set(cells)
    fields, layouts = zip(*(trials.background(t) for t in (0, 63, 64, 128)), strict=True)
    assert [len(stars) for stars in layouts] == [3, 3, 5, 7]
    assert_array_equal(fields[0].images, fields[1].images)
    corners = [field.images[0, :100].ravel() for field in fields]
    assert abs(np.corrcoef(corners[0], corners[2])[0, 1]) < 0.02
    for star in layouts[3]:
        assert 75 <= np.hypot(star["x"] - 255.5, star["y"] - 255.5) <= 128
        assert fields[3].images[0, round(star["y"]), round(star["x"])] > 779.6 + 20 * 16.9


def test_the_two_colour_grid_fixes_one_band_and_varies_the_other():
    trials = SceneTrials(load_scene("paper_colours_faint"))
    (field, _), mocks = trials.background(63), trials.mocks(63)
    light = trials.inject(field, mocks, 63).images - field.images
    radius = (346 - 255.5) * 0.33
    expected = [0.5 * 16.9 * np.exp(-radius / 10), 3 * 31.6 * np.exp(-radius / 15)]
    assert (mocks["mu_0_sigma_I"][0], mocks["scale_length_I"][0]) == (3, 15)
    assert_allclose(light[:, 255, 346], expected, rtol=0.01)


def test_galaxies_follow_the_published_counts_and_sizes_and_hold_their_light():
    (image,), truth = light_of(galaxies={"brightest": 21, "faintest": 25, "clustered": 0}, size=800)
    arcmin2 = truth.meta["area_deg2"] * 3600
    assert len(truth) / arcmin2 == pytest.approx(46 * (1 - 10 ** (-0.31 * 4)), rel=0.08)
    near_23 = truth[abs(truth["mag"] - 23) < 0.5]
    assert np.median(near_23["scale_length"]) == pytest.approx(0.32, rel=0.15)
    assert image.sum() == pytest.approx(np.sum(10 ** (0.4 * (30 - truth["mag"]))), rel=0.02)


def test_clustering_makes_counts_in_cells_vary_more_than_poissons():
    def excess(clustered):
        _, truth = light_of(galaxies={"brightest": 24, "faintest": 26, "clustered": clustered})
        counts = np.histogram2d(truth["x"], truth["y"], 10)[0]
        return counts.var() / counts.mean()

    assert excess(0) == pytest.approx(1, abs=0.4)
    assert excess(1) > 1.6


def test_field_stars_follow_their_counts():
    _, truth = light_of(stars={"density": 2e5, "brightest": 15, "faintest": 20})
    assert len(truth) == pytest.approx(0.9 * 2e5 * truth.meta["area_deg2"], rel=0.2)
    shares = (10 ** (0.2 * (np.array(truth["mag"]) - 20)) - 0.1) / 0.9
    assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.parametrize("key", ["stripes", "trails"])
def test_a_line_lies_in_one_band_where_the_truth_says(key):
    light, (line,) = light_of(**{key: {"count": 1, "width": 4, "level": 1}}, bands=["g", "i"])
    (image,) = abs(light[abs(light).max((1, 2)) > 0])
    y, x = np.nonzero(image > 1)
    angle = np.radians(line["position_angle"])
    distance = (y - line["y"]) * np.cos(angle) - (x - line["x"]) * np.sin(angle)
    assert image.max() == pytest.approx(2, rel=0.01)
    assert abs(distance).max() == pytest.approx(4, abs=0.5)


def test_a_ghost_is_a_ring_of_the_stated_size():
    (image,), (ghost,) = light_of(ghosts={"count": 1, "width": 20, "level": 1}, size=1024, seed=2)
    assert max(abs(ghost["x"] - 512), abs(ghost["y"] - 512)) < 480, "the edge cuts this ghost"
    y, x = np.indices(image.shape)
    radius = np.hypot(x - ghost["x"], y - ghost["y"]) * 0.5
    assert image[radius < ghost["r_e"]].sum() / image.sum() == pytest.approx(0.5, abs=0.01)
    assert abs(image[(radius < 3) | (radius > 11)]).max() < 0.01 * image.max()


def test_a_trial_depends_only_on_the_scene_the_seed_and_its_index():
    scene = load_scene("quick", noise={"model": "poisson"})
    trials = SceneTrials(scene, seed=5)
    trials.background(4)
    trials.mocks(3)
    copy = pickle.loads(pickle.dumps(trials))
    images = [t.inject(t.background(2)[0], t.mocks(2), 2).images for t in (trials, copy)]
    assert_array_equal(images[0], images[1])
    assert_array_equal(images[0], simulate(scene, seed=5, trial=2)[0].images)
    assert np.mean(images[0] == simulate(scene, seed=6, trial=2)[0].images) < 0.05
    with pytest.raises(InputError, match="no trial 6"):
        trials.mocks(6)


def test_the_truth_is_described_and_north_is_up():
    field, truth = simulate(load_scene("demo"))
    assert field.noise is None
    assert [band.psf_fwhm for band in field.bands] == [0.9, 0.85, 0.8]
    assert set(truth["kind"]) == {"mock", "galaxy", "star"}
    assert all(column.description for column in truth.itercols())
    assert (truth["r_e_i"].unit, truth["mu_e"].unit) == ("arcsec", "mag / arcsec2")
    assert truth.meta["area_deg2"] == pytest.approx((640 * 0.25 / 3600) ** 2)
    assert_allclose((truth["dec"] - 12.4) * 3600, (truth["y"] - 319.5) * 0.25, atol=0.01)
    east = (truth["ra"] - 187.7) * 3600 * np.cos(np.radians(12.4))
    assert_allclose(east, (319.5 - truth["x"]) * 0.25, atol=0.01)


def test_a_scene_without_contaminants_lists_only_its_mock():
    _, truth = simulate(load_scene("paper_grid", n_bands=3))
    assert list(truth["kind"]) == ["mock"]
    assert {"mag_B", "mag_I", "mag_R"} < set(truth.colnames)


@pytest.mark.parametrize("name", scene_names())
def test_shipped_scenes_survive_yaml_and_place_their_mocks(name, caplog):
    scene = load_scene(name)
    assert from_mapping(Scene, yaml.safe_load(yaml.safe_dump(to_mapping(scene)))) == scene
    if scene.mocks.placement.avoid:  # which draws the whole background
        scene = load_scene(name, n_bands=1, galaxies=None)
    assert len(SceneTrials(scene).mocks(0)) > 0
    assert not caplog.records


def test_the_ngvs_mocks_are_the_papers():
    trials = SceneTrials(load_scene("paper_ngvs"))
    mocks = np.concatenate([trials.mocks(trial).as_array() for trial in range(len(trials))])
    assert len(mocks) == 396
    ranges = {"mag_g": (19, 25), "r_e": (0.6, 5.6), "sersic_n": (0.6, 2), "nucleus": (6.5, 6.5)}
    for name, ends in ranges.items():
        assert_allclose([mocks[name].min(), mocks[name].max()], ends, atol=0.1)


def test_a_users_scene_inherits_and_finds_files_beside_it(tmp_path):
    (tmp_path / "mine.yaml").write_text("base: quick\nsize: 500\nmocks: dwarfs.yaml")
    (tmp_path / "dwarfs.yaml").write_text("base: ngvs\nnumber: 7")
    scene = load_scene(tmp_path / "mine.yaml")
    assert (scene.size, scene.bands, scene.mocks.number) == (500, ("g", "i"), 7)
    (tmp_path / "loop.yaml").write_text("base: loop.yaml")
    with pytest.raises(InputError, match="its own base"):
        load_scene(tmp_path / "loop.yaml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"base": "demmo"}, "no scene 'demmo'. Did you mean 'demo'"),
        ({"mocks": "ngvz"}, "no population 'ngvz'"),
        ({"sise": 3}, "simulations.sise.*Did you mean 'size'"),
        ({"n_bands": 3}, "simulations.n_bands must be between 1 and 2"),
        ({"depth": [1, 2, 3]}, "simulations.depth lists 3 values"),
        ({"sigma": 1}, "simulations.depth or sigma"),
        ({"bands": ["g", "g"]}, "simulations.bands"),
        ({"sky_mu": [], "noise": {"model": "poisson"}}, "needs a sky"),
        ({"noise": {"correlation": 0.9}}, "simulations.noise.correlation"),
        ({"psf": {"shape": "airy"}}, "simulations.psf.shape"),
        ({"psf": {"halo": {"slope": 2}}}, "simulations.psf.halo.slope"),
        ({"ghosts": {"width": ["grid", 1, 2]}}, "simulations.ghosts.width"),
        ({"mocks": {"mag": 20, "r_e": 0}}, "simulations.mocks.r_e"),
    ],
)
def test_a_faulty_scene_is_refused_by_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        load_scene("quick", **changes)
