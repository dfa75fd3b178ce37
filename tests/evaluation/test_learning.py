"""Rows whose truth follows a known rule, and a reviewer who errs on one in twenty."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import check_grad
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import lsbbench
from lsbbench.evaluation import learning
from lsbbench.evaluation.learning import Lessons, Rows
from lsbbench.selectors.learned import LearnedScore
from lsbbench.selectors.network import shipped

COLOUR, RIDGE, FAINTNESS = map(shipped().inputs.index, ("colour", "ridge", "faintness"))


def rows(count, rng, score=(2, 3)):
    return Rows(rng.normal(*score, count), 0.7 * rng.normal(size=(count, len(shipped().inputs))))


def said(wanted, rng):
    return wanted ^ (rng.random(len(wanted)) < 0.05)


def test_a_taste_for_red_galaxies_is_learned_although_the_mocks_have_every_colour():
    rng = np.random.default_rng(0)
    judged, unseen = rows(150, rng, (5, 2)), rows(1000, rng, (5, 2))
    verdicts = said(judged.inputs[:, COLOUR] > 0, rng)
    lessons = Lessons(judged, verdicts, rows(300, rng, (4, 2)), rows(300, rng, (-3, 2)))
    scores = unseen.rescored(learning.learn(lessons))
    assert roc_auc_score(unseen.inputs[:, COLOUR] > 0, scores) > 0.95
    figures = learning.cross_validate(lessons, 0.75, rng)
    assert figures["gain"]
    assert figures["before"]["auc"] == pytest.approx(
        roc_auc_score(verdicts, judged.score), abs=1e-4
    )
    assert figures["after"]["unwanted_selected"] < figures["before"]["unwanted_selected"] / 4


def test_an_impostor_that_the_shipped_score_likes_is_learned():
    rng = np.random.default_rng(1)
    judged, unseen = rows(150, rng, (2, 1)), rows(1000, rng, (2, 1))
    for each in (judged, unseen):
        each.inputs[::2, RIDGE : RIDGE + 3] += 1.5
    score = learning.learn(Lessons(judged, said(np.arange(150) % 2 == 1, rng)))
    selected = unseen.rescored(score) > 0.75
    assert selected[::2].mean() < 0.1 < 0.7 < selected[1::2].mean()


def test_verdicts_that_agree_change_little_and_show_no_gain():
    rng = np.random.default_rng(2)
    judged, unseen = rows(150, rng), rows(2000, rng, (0, 3))
    lessons = Lessons(judged, said(rng.random(150) < expit(judged.score), rng))
    score, truth = learning.learn(lessons), rng.random(2000) < expit(unseen.score)
    assert not score.taste
    assert roc_auc_score(truth, unseen.rescored(score)) > roc_auc_score(truth, unseen.score) - 0.015
    assert not learning.cross_validate(lessons, 0.75, rng)["gain"]


def test_a_few_verdicts_leave_the_score_near_the_shipped_one_and_none_leave_it_as_it_is():
    rng = np.random.default_rng(3)
    judged, unseen = rows(4, rng), rows(500, rng)
    few = learning.learn(Lessons(judged, np.array([True, False, False, True])))
    assert np.std(unseen.rescored(few) - unseen.score) < 0.5
    none = learning.learn(Lessons(judged[:0], np.empty(0, bool)))
    assert_allclose(unseen.rescored(none), unseen.score)


def test_mocks_keep_the_faint_galaxies_that_nobody_judged():
    """The judged impostors happen to be fainter than the judged galaxies."""
    rng = np.random.default_rng(4)
    judged, mocks, rest = rows(100, rng, (3, 1)), rows(400, rng, (2, 1)), rows(400, rng, (-2, 1))
    judged.inputs[::2, FAINTNESS] += 1
    judged.inputs[::2, RIDGE] += 1.5
    rest.inputs[:, RIDGE] += 1.5
    mocks.inputs[:200, FAINTNESS] += 2
    verdicts = np.arange(100) % 2 == 1
    scores = (learning.learn(Lessons(judged, verdicts, *more)) for more in ((), (mocks, rest)))
    without, with_mocks = (np.mean(mocks[:200].rescored(score) > 0) for score in scores)
    assert with_mocks > without + 0.15


def test_rows_that_nobody_judged_keep_their_scores_where_the_verdicts_are_only_noise():
    rng = np.random.default_rng(6)
    judged, rest = rows(150, rng, (2, 1)), rows(1000, rng, (-2, 2))
    rest.inputs[:] *= 2  # doubtful rows are unlike the best ones
    verdicts = rng.random(150) < 0.8
    scores = (learning.learn(Lessons(judged, verdicts, None, each)) for each in (None, rest))
    free, held = (np.std(rest.rescored(score) - rest.score) for score in scores)
    assert held < 0.75 * free


def test_the_gradient_is_that_of_the_cost():
    rng = np.random.default_rng(5)
    lessons = Lessons(rows(30, rng), rng.random(30) < 0.5, rows(20, rng), rows(20, rng))
    cost = learning._Problem(lessons).cost
    at = 0.3 * rng.normal(size=3 + len(shipped().inputs) + 2 * len(learning.TASTES) + 1)
    assert check_grad(lambda p: cost(p)[0], lambda p: cost(p)[1], at) < 1e-4


def test_format_1_keeps_its_meaning_and_a_bad_file_is_named(tmp_path, caplog):
    weights, taste = {"ridge": -2, "look_1": 5}, {"colour": [1, 2, 4, 0]}
    score = {"offset": 1, "slope": 0.5, "weights": weights, "taste_offset": 0, "taste": taste}
    file, inputs = tmp_path / "score.json", np.ones((1, len(shipped().inputs)))
    file.write_text(json.dumps({"format_version": 1, "score": score | {"network": "another"}}))
    odds = LearnedScore.load(file)(np.array([2.0]), inputs)
    assert_allclose(expit(odds), 0.25)
    assert "another version's network" in caplog.text
    for text, message in (("[1]", "damaged"), ('{"format_version": 2}', "newer")):
        file.write_text(text)
        with pytest.raises(lsbbench.InputError, match=message):
            lsbbench.stage("selector", "evidence", model=file)
