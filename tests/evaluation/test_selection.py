import json

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from numpy.testing import assert_allclose
from scipy.stats import norm

from lsbbench import InputError, SelectionFunction


def true_chance(r_e, mu_e):
    return 0.9 * norm.sf(mu_e, 27 + np.log(r_e), 0.5)


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    r_e, mu_e = np.exp(rng.uniform(0, 2.5, 3000)), rng.uniform(25, 31, 3000)
    return SelectionFunction.fit(r_e, mu_e, rng.random(3000) < true_chance(r_e, mu_e), "g")


def test_the_fit_follows_a_function_of_another_form(fitted):
    r_e, mu_e = np.meshgrid(np.geomspace(1.2, 10, 9), np.linspace(25.3, 30.7, 9))
    misfit = fitted(r_e, mu_e) - true_chance(r_e, mu_e)
    assert np.sqrt(np.mean(misfit**2)) < 0.025
    assert np.abs(misfit).max() < 0.1  # at the edges, about two standard errors of 3000 mocks


def test_it_gives_no_answer_where_there_were_no_mocks(fitted):
    assert np.isnan(fitted([50, 3, -1, np.nan], [27, 20, 27, 27])).all()
    assert fitted(3, 35, extrapolate=True) < 0.01


def test_it_survives_saving_and_takes_units(fitted, tmp_path):
    fitted.save(tmp_path / "selection.json")
    loaded = SelectionFunction.load(tmp_path)
    assert loaded == fitted
    assert loaded(0.05 * units.arcmin, 28) == pytest.approx(fitted(3, 28))


def test_it_annotates_a_copy_of_a_catalogue(fitted):
    catalog = Table({"r_e": [3, 3], "mu_e": np.ma.array([26, 26], mask=[0, 1], dtype=float)})
    assert_allclose(fitted.annotate(catalog)["completeness"], [0.9, np.nan], atol=0.04)
    assert catalog.colnames == ["r_e", "mu_e"]


@pytest.fixture(scope="module")
def of_a_survey():
    rng = np.random.default_rng(1)
    r_e, mu_e = np.exp(rng.uniform(0, 2.5, 8000)), rng.uniform(24, 31, 8000)
    depth = rng.choice([27.5, 28, 29, np.nan], 8000)
    found = rng.random(8000) < true_chance(r_e, mu_e - (depth - 28))
    return SelectionFunction.fit(r_e, mu_e, found, "g", depth, "selector=cuts segmenter=sep")


def test_it_follows_the_depth_and_averages_over_it_without_one(of_a_survey, tmp_path):
    of_a_survey.save(tmp_path / "selection.json")
    loaded, mu_e = SelectionFunction.load(tmp_path), np.linspace(25, 30, 11)
    assert loaded == of_a_survey
    truth = [true_chance(4, mu_e - (depth - 28)) for depth in (27.5, 28, 29)]
    assert_allclose(loaded(4, mu_e, [[27.5], [28], [29]]), truth, atol=0.05)
    assert_allclose(loaded(4, mu_e), np.sum(truth, 0) / 4, atol=0.05)
    assert np.isnan(loaded(4, 26, np.nan))


@pytest.mark.parametrize(
    ("changes", "name", "words"),
    [
        ({}, "", ""),
        ({"BANDS": "r,g"}, "band", "for band g, and the catalogue is in band r"),
        ({"PIPELINE": "selector=cuts segmenter=hmt"}, "pipeline", "=sep where the search has seg"),
        ({"depth": [28, 30]}, "depth", "for 1 of 2 galaxies, which lie at depths of 30.0"),
    ],
)
def test_it_warns_by_name_outside_what_it_was_measured_for(
    of_a_survey, caplog, changes, name, words
):
    given = {"BANDS": "g,r", "PIPELINE": of_a_survey.pipeline, "depth": [28, 29]} | changes
    catalog = Table({"r_e": [3, 3], "mu_e": [26, 26], "depth": given.pop("depth")}, meta=given)
    about = of_a_survey.annotate(catalog)["completeness"].description
    assert "from 8000 mocks (band g, at depths 27.5 to 29.0)" in about
    assert (len(caplog.records), words in caplog.text) == (bool(name), True)
    assert (f"may not hold for this {name}" in about) == bool(name)


def test_format_1_keeps_its_meaning(tmp_path):
    parameters = {
        "plateau": 0.8,
        "faint": 27,
        "faint_slope": 1,
        "faint_curve": 0.5,
        "faint_width": 0.3,
    }
    parameters |= {"bright": 0, "small": -9, "large": 9}
    parameters |= {"bright_width": 0.1, "small_width": 0.1, "large_width": 0.1}
    saved = {"format_version": 1, "parameters": parameters, "pivot": 2, "band": "g", "mocks": 9}
    (tmp_path / "s").write_text(json.dumps(saved | {"r_e_range": [1, 9], "mu_e_range": [24, 30]}))
    assert SelectionFunction.load(tmp_path / "s")(2 * np.e, 28.5) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("text", "message"), [("{", "damaged"), ("[1]", "damaged"), ('{"format_version": 9}', "newer")]
)
def test_an_unusable_file_is_refused(tmp_path, text, message):
    (tmp_path / "s").write_text(text)
    with pytest.raises(InputError, match=message):
        SelectionFunction.load(tmp_path / "s")


@pytest.mark.parametrize("found", [True, False])
def test_all_or_nothing_can_be_fitted(found):
    mu_e = np.linspace(25, 28, 40)
    fit = SelectionFunction.fit(np.full(40, 3.0), mu_e, np.full(40, found), "g")
    assert fit(3, 26.5) == pytest.approx(float(found), abs=0.05)


def test_a_few_mocks_make_no_sharp_edge_and_are_said_to_be_few(caplog):
    r_e, mu_e = np.geomspace(2, 10, 20), np.tile([26.0, 27, 28, 29], 5)
    fit = SelectionFunction.fit(r_e, mu_e, (mu_e < 27) & (r_e > 2.5) & (r_e < 6), "g")
    assert fit(2, 26) > 0.01
    assert "rough guess" in caplog.text
