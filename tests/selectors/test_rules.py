"""Each rule of cuts and ngvs rejects one case and keeps its neighbour."""

import numpy as np
import pytest
from astropy.table import Table

from lsbbench import Segmentation, stage
from lsbbench.catalog import CANDIDATES, conform
from tests.drawing import SCALE, disc, field_of

SHAPE = (100, 100)
LIGHT = disc(SHAPE, 5, 7.5, at=(50, 50))
Y, X = np.indices(SHAPE)
USUAL = {"x": 50.0, "y": 50.0, "r_e": 5.0, "scale_length": 3.0, "axis_ratio": 1.0, "mu_e": 25.0}
USUAL |= {"snr": 30.0, "n_bands": 2, "mag_g": 21.0, "mag_i": 20.3, "colour_g_i": 0.7}


def select(name, rows=({},), light=LIGHT, classes=LIGHT > 0.5, usual=USUAL, **options):
    table = Table([usual | {"rejected_by": ""} | row for row in rows])
    maps = [Segmentation("drawn", classes, light)]
    detections = Table({"id": [0], "segmentation": ["drawn"]})
    candidates = conform(table, CANDIDATES, (), "A test")
    return stage("selector", name, **options)(field_of([light] * 2), maps, detections, candidates)


def verdict(**scene):
    return select("ngvs", **scene)["rejected_by"][0]


@pytest.mark.parametrize("column", ["scale_length", "r_e", "mu_e", "axis_ratio", "snr", "n_bands"])
def test_each_cut_keeps_its_limit_and_rejects_less(column):
    rule, limit = f"min_{column.removeprefix('n_')}", USUAL[column]
    rows = select("cuts", [{column: limit * 0.99}, {}], **{rule: limit})
    assert rows["rejected_by"].tolist() == [rule, ""]
    assert rows["selected"].tolist() == [False, True]


def test_a_cut_rejects_a_missing_value_unless_it_is_off():
    assert not select("cuts", [{"scale_length": np.nan}])["selected"][0]
    assert select("cuts", [{"scale_length": np.nan}], min_scale_length=None)["selected"][0]


def test_scores_rank_selected_then_cut_then_rejected_by_the_detector():
    rows = [{}, {"snr": 10}, {"scale_length": 2.9}, {"rejected_by": "too_bright", "r_e": 50}]
    judged = select("cuts", rows)
    assert judged["rejected_by"][3] == "too_bright"
    best, faint, cut, early = judged["score"]
    assert best == pytest.approx(5)
    assert best > faint > 0 > cut > -1 > early > -2


def sized(r_e, **more):
    return {"r_e": r_e, "scale_length": r_e / 1.678, "mag_g": 24.7, "mag_i": 24} | more


@pytest.mark.parametrize(
    ("rule", "rejected", "kept"),
    [
        ("small_r_e", sized(0.99), sized(1.0)),
        ("unphysical_colour", {"colour_g_i": -0.51}, {"colour_g_i": -0.49}),
        ("unphysical_colour", {"colour_g_i": 2.01}, {"colour_g_i": 1.99}),
        ("unphysical_profile", {"scale_length": 6.0}, {"scale_length": 5.9}),
        ("unphysical_profile", {"scale_length": 1.45}, {"scale_length": 1.5}),
        ("too_red", {"mag_g": 21.56}, {"mag_g": 21.54}),
        ("small_and_inclined", sized(1.9, axis_ratio=0.7), sized(1.9, axis_ratio=0.72)),
        ("small_and_inclined", sized(1.9, axis_ratio=0.7), sized(2.0, axis_ratio=0.7)),
    ],
)
def test_ngvs_rules_on_the_catalogue(rule, rejected, kept):
    assert select("ngvs", [rejected, kept], mu_i_slope=0)["rejected_by"].tolist() == [rule, ""]


@pytest.mark.parametrize(("area", "limit"), [(30, 23), (60, 23 - 10 * np.log10(2))])
def test_a_smaller_object_must_be_fainter(area, limit):
    outline = np.hypot(X - 50, Y - 50) < np.sqrt(area / np.pi) / SCALE
    mag = limit - 2.5 * np.log10(2 * np.pi * 5**2)
    rows = [{"mag_i": mag + step, "mag_g": mag + 0.7} for step in (-0.2, 0.2)]
    assert select("ngvs", rows, classes=outline)["rejected_by"].tolist() == ["small_and_bright", ""]


def test_too_many_classes_are_compact_but_a_nucleus_is_not():
    outline, nucleus = LIGHT > 0.5, np.hypot(X - 50, Y - 50) < 2
    assert verdict(classes=7 * outline) == "too_compact"
    assert verdict(classes=6 * outline + nucleus) == ""


@pytest.mark.parametrize(("tilt", "rule"), [(0.35, "asymmetric"), (0.27, "")])
def test_a_lopsided_object_is_asymmetric(tilt, rule):
    assert verdict(light=LIGHT * (1 + tilt * np.sign(X - 50))) == rule


@pytest.mark.parametrize(("share", "rule"), [(0.62, "blend"), (0.58, "")])
def test_light_that_is_mostly_a_neighbour_is_a_blend(share, rule):
    knot, own = np.hypot(X - 66, Y - 50) < 3, LIGHT[np.hypot(X - 50, Y - 50) < 25].sum()
    light = np.where(knot, own * share / (1 - share) / knot.sum(), LIGHT)
    assert verdict(light=light, classes=(LIGHT > 0.1) + 4 * knot) == rule


def test_the_second_round_can_be_left_out():
    assert verdict(rows=[{"mag_g": 22}], second_round=False) == ""


def test_rules_that_lack_their_bands_are_skipped_and_logged(caplog):
    one_band = {key: value for key, value in USUAL.items() if not key.endswith("_i")}
    assert verdict(usual=one_band) == ""
    for rule in ("unphysical_colour", "too_red", "small_and_bright"):
        assert f"Skipping the rule {rule}" in caplog.text
