"""The rings detector, on discs that GalSim drew and class maps cut from the noiseless light."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsbbench import Segmentation, stage
from lsbbench.catalog import Flag
from lsbbench.detectors.rings.profile import Disc, Profile, fit_disc
from tests.drawing import SCALE, ZERO_POINT, disc, field_of, noise

SHAPE = (160, 180)
CENTRE = (92.3, 77.6)
GALAXY = disc(SHAPE, 10, 8, at=CENTRE)
Y, X = np.indices(SHAPE)
RADIUS = np.hypot(X - CENTRE[0], Y - CENTRE[1])
PER_ARCSEC2 = ZERO_POINT + 5 * np.log10(SCALE)


def detect(light, classes=None, field=(), **options):
    classes = light > 0.5 if classes is None else classes
    segmentation = Segmentation("drawn", classes, np.zeros(SHAPE))
    images = field_of(light + noise(*np.shape(light)), **dict(field))
    options = {"border": 8, "class1_area": None} | options
    return stage("detector", "rings", **options)(images, [segmentation])


@pytest.mark.parametrize(("h", "q", "angle"), [(8, 0.5, 30), (12, 0.7, 125), (10, 0.35, 88)])
def test_a_disc_is_recovered(h, q, angle):
    (row,) = detect(disc(SHAPE, 15, h, q, angle, CENTRE))
    assert row["rejected_by"] == ""
    assert_allclose([row["x"], row["y"]], CENTRE, atol=0.5)
    assert row["scale_length"] == pytest.approx(h * SCALE, rel=0.06)
    assert row["mu_0"] == pytest.approx(PER_ARCSEC2 - 2.5 * np.log10(15), abs=0.12)
    assert row["axis_ratio"] == pytest.approx(q, abs=0.06)
    assert row["position_angle"] == pytest.approx(angle, abs=4)
    # The paper's extrapolation adds 0.17 mag, however far out the profile was measured.
    total = ZERO_POINT - 2.5 * np.log10(2 * np.pi * 15 * q * h**2)
    assert -0.2 < row["mag"] - total < 0.05
    # Half of that flux lies within 1.98 h, and r_e is rounded up to a ring of 1″.
    assert 1.6 * h * SCALE < row["r_e"] < 1.98 * h * SCALE + 1


def test_the_profile_is_in_microjansky_a_square_arcsec():
    (row,) = detect(GALAXY)
    peak = 10 * 3631e6 * 10 ** (-0.4 * ZERO_POINT) / SCALE**2
    wanted = peak * np.exp(-row["profile_radius"] / (8 * SCALE))
    assert_allclose(row["profile"][1:7], wanted[1:7], rtol=0.1)
    pulls = ((row["profile"] - wanted) / row["profile_err"])[1:]
    assert 0.3 < np.sqrt(np.mean(pulls**2)) < 2


@pytest.mark.parametrize("blur", [0, 0.6, 1.0])
def test_the_signal_to_noise_ratio_allows_for_correlated_noise(blur):
    pure = noise(*SHAPE, blur=blur)
    (row,) = detect(GALAXY + pure - noise(*SHAPE), GALAXY > 0.5)
    aperture = row["extent"] / SCALE > RADIUS
    sums = noise(40, 256, 256, blur=blur, seed=1).reshape(-1, 64, 4, 64).sum((1, 3))
    error = sums.std() / 64 * np.sqrt(aperture.sum())
    assert row["snr"] == pytest.approx(GALAXY[aperture].sum() / error, rel=0.2)


def test_every_band_and_class_is_measured():
    rows = detect(np.array([GALAXY, 2 * GALAXY]), np.digitize(GALAXY, [0.5, 1.5, 3]))
    assert [(row["level"], row["band"]) for row in rows] == [
        (k, b) for k in (1, 2, 3) for b in "gr"
    ]
    assert_allclose(rows["scale_length"], 8 * SCALE, rtol=0.1)
    assert_allclose(rows["mu_0"][::2] - rows["mu_0"][1::2], 2.5 * np.log10(2), atol=0.1)


def test_a_neighbour_and_a_hole_are_ignored_and_flagged():
    neighbour = np.hypot(X - 115, Y - 78) < 4
    light = np.where(np.abs(X - 80) < 2, np.nan, GALAXY + 50 * neighbour)
    outline = (RADIUS < 12) | (np.hypot(X - 115, Y - 78) < 6)
    row = max(detect(light, outline), key=lambda row: row["area"])
    assert row["scale_length"] == pytest.approx(8 * SCALE, rel=0.1)
    assert row["flags"] & ~Flag.AT_BOUND == Flag.BLENDED | Flag.MISSING_DATA


def test_a_profile_that_leaves_the_image_is_flagged():
    flags = [detect(disc(SHAPE, 10, 8, at=(x, 80)))["flags"][0] for x in (12, 60)]
    assert [bool(each & Flag.NEAR_EDGE) for each in flags] == [True, False]


# The galaxy's outline is 2 × 8 ln 20 = 48 pixels across, and 77.6 from the nearest edge.
@pytest.mark.parametrize(
    ("rule", "rejects", "keeps"),
    [
        ("too_large", {"max_diameter": 46}, {"max_diameter": 50}),
        ("near_border", {"border": 79}, {"border": 76}),
        ("too_few_points", {"min_points": 20}, {"min_points": 10}),
        ("too_bright", {"max_peak_blue": 9}, {"max_peak_blue": 11}),
        ("not_extended", {"min_extension": 7.5}, {"min_extension": 6}),
        ("too_small", {"classes": RADIUS < 3, "field": {"psf_fwhm": 7 * SCALE}}, None),
        ("centre_outside", {"classes": (RADIUS < 24) & (RADIUS > 3)}, {"classes": RADIUS < 24}),
    ],
)
def test_a_rejected_detection_is_kept_with_its_rule(rule, rejects, keeps):
    near = keeps or {"classes": RADIUS < 3, "field": {"psf_fwhm": 5 * SCALE}}
    assert detect(GALAXY, **rejects)["rejected_by"].tolist() == [rule]
    assert detect(GALAXY, **near)["rejected_by"].tolist() == [""]


@pytest.mark.parametrize(
    ("band", "rule"), [("B", "too_bright"), ("r", "too_bright"), ("i", ""), ("F1", "too_bright")]
)
def test_red_bands_may_be_twice_as_bright(band, rule):
    assert detect(4.5 * GALAXY, field={"bands": band})["rejected_by"].tolist() == [rule]


def profile_of(mean, centre=1.0):
    mean, k = np.array(mean, float), np.arange(len(mean))
    return Profile(2 * k + 1.0, mean, 0.1 + 0 * mean, 2 * k + 2.0, 8 * k + 4.0, centre, 1.0)


@pytest.mark.parametrize(
    ("rule", "rejected", "kept"),
    [
        ("too_few_points", [4, 3, 0.29], [4, 3, 0.31]),
        ("too_few_points", [4, 3, -0.01, 1], [4, 3, 0.01, 1]),
        ("multiple_objects", [4, 5, 4, 5.1, 1, 1, 1], [4, 5, 4, 4.9, 1, 1, 1]),
        ("multiple_objects", [4.9, 5, 5.1, 2, 1], [5.05, 5, 5.1, 2, 1]),
        ("rising_profile", [4, 3.9, 4.1], [4, 3.9, 3.9]),
    ],
)
def test_rules_on_the_shape_of_the_profile(rule, rejected, kept):
    judge = stage("detector", "rings").judge
    assert [judge(fit_disc(profile_of(p), 3), 2, 30) for p in (rejected, kept)] == [rule, ""]


@pytest.mark.parametrize(("excess", "rule"), [(2.05, "star_wings"), (1.95, "")])
def test_a_centre_two_magnitudes_above_the_fit_is_a_star(excess, rule):
    fit = Disc(profile_of([3, 2, 1], centre=4 * 10 ** (0.4 * excess)), np.arange(3), 4, 5)
    assert stage("detector", "rings").judge(fit, 2, 30) == rule


def class1_rows(top_class=1, **options):
    """A flat patch of 72 arcsec² and S/N 8.5, whose rings are too noisy for a fit."""
    patch = RADIUS < 12
    rows = detect(0.4 * patch, top_class * patch, **{"class1_area": 20, "error_bar": 9} | options)
    return rows[rows["flags"] & Flag.NO_PROFILE_FIT > 0]


def test_a_class_1_object_is_measured_without_a_fit():
    (row,) = class1_rows()
    assert row["rejected_by"] == ""
    assert row["mag"] == pytest.approx(ZERO_POINT - 2.5 * np.log10(0.4 * np.pi * 144), abs=0.4)
    assert row["r_e"] == pytest.approx(12 * SCALE / 2**0.5, rel=0.3)


def test_a_class_1_object_must_be_large_significant_and_of_class_1_alone():
    assert class1_rows(class1_snr=12)["rejected_by"].tolist() == ["too_faint"]
    assert len(class1_rows(class1_area=70)) == 1
    assert len(class1_rows(class1_area=75)) == len(class1_rows(class1_area=None)) == 0
    assert len(class1_rows(top_class=2)) == 0
