"""The two kernels of rings against plain NumPy, and its objects against scikit-image."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import measure

from lsbbench.detectors.rings.background import LocalBackground
from lsbbench.detectors.rings.ellipse import asymmetry_cost, fit_ellipse
from lsbbench.detectors.rings.objects import Ellipse, find_regions, objects_by_class, occo
from lsbbench.detectors.rings.profile import _ring_sums
from tests.drawing import disc, noise

SHAPE = (70, 90)
ELLIPSES = [
    Ellipse(44.3, 35.6, 20, 11, 0.6),
    Ellipse(3.2, 66.1, 30, 30, -1.2),
    Ellipse(50.7, 20.2, 60, 9, 2.0),
]


def scene():
    """An image with holes, its classes, and labels in which object 1 has two neighbours."""
    image = (disc(SHAPE, 9, 12, 0.6, 30) + noise(*SHAPE)).astype(np.float32)
    classes, labels = np.clip(image, 0, 6).astype(np.uint8), (image > 2).astype(np.int32)
    labels[20:30, 52:60], labels[55:60, 5:9] = 2, -1
    image[noise(*SHAPE, seed=1) > 1.5] = np.nan
    return image, classes, labels


def along_axes(ellipse):
    y, x = np.indices(SHAPE)
    turned = (x - ellipse.x + 1j * (y - ellipse.y)) * np.exp(-1j * ellipse.angle)
    return turned.real + 1j * turned.imag * ellipse.a / ellipse.b


def twin_cost(image, labels, ellipse, width):
    place, a, cost = along_axes(ellipse), ellipse.a / width, 0
    usable = np.isfinite(image) & np.isin(labels, [0, 1])
    for r in range(int(np.ceil(min(a, 3 * a**0.5)))):
        ring, differences = usable & (np.abs(place) // width == r), []
        for turn in (0, 45):
            quadrant = (np.angle(place[ring], deg=True) + turn) % 360 // 90
            means = [image[ring][quadrant == k].mean() for k in np.unique(quadrant)]
            differences += [abs(i - j) for i, j in itertools.combinations(means, 2)]
        cost += np.exp(-(r**2) / (2 * a)) * np.mean(differences or 0)
    return cost


def twin_sums(image, classes, labels, ellipse, width, count):
    radius, own = np.abs(along_axes(ellipse)), np.isin(labels, [0, 1])
    seen, sums = np.isfinite(image), []
    for r in range(count):
        ring = seen & own & (radius // width == r)
        ring &= np.abs(classes.astype(int) - np.bincount(classes[ring], minlength=1).argmax()) <= 1
        sums.append([ring.sum(), radius[ring].sum(), image[ring].sum(), (image[ring] ** 2).sum()])
    centre = image[seen & own & (radius <= 4)].mean()
    return sums, centre, radius[~seen].min(), radius[seen & ~own].min()


@pytest.mark.parametrize("ellipse", ELLIPSES)
def test_the_asymmetry_cost_equals_its_twin(ellipse):
    image, _, labels = scene()
    shape = np.array([ellipse.x, ellipse.y, ellipse.angle, ellipse.b])
    found = asymmetry_cost(image, labels, 1, float(ellipse.a), 2.5, shape)
    assert found == pytest.approx(twin_cost(image, labels, ellipse, 2.5), rel=1e-4)


@pytest.mark.parametrize("ellipse", ELLIPSES)
def test_the_ring_sums_equal_their_twin(ellipse):
    image, classes, labels = scene()
    found = _ring_sums(image, classes, labels, 1, np.array(ellipse), 2.5, 14, 0.25)
    wanted = twin_sums(image.astype(float) - 0.25, classes, labels, ellipse, 2.5, 14)
    assert_allclose(found[0], wanted[0], rtol=1e-6)
    assert_allclose(found[1:], wanted[1:], rtol=1e-6)


def fitted(q, start):
    image = disc(SHAPE, 9, 8, q, 30, at=(45.3, 35.4)).astype(np.float32)
    return fit_ellipse(image, np.ones(SHAPE, np.int32), 1, start, 2.5)


def test_the_fit_corrects_a_poor_start():
    ellipse, at_bound = fitted(0.5, Ellipse(47, 33.5, 24.0, 15, np.radians(36)))
    assert_allclose([ellipse.x, ellipse.y], [45.3, 35.4], atol=0.3)
    assert ellipse.b == pytest.approx(12, abs=1)
    assert np.degrees(ellipse.angle) == pytest.approx(30, abs=2)
    assert not at_bound


@pytest.mark.parametrize(
    ("q", "start", "name", "bound"),
    [
        (0.5, Ellipse(45.3, 35.4, 24.0, 12, np.radians(50)), "angle", np.radians(40)),
        (0.2, Ellipse(45.3, 35.4, 24.0, 12, np.radians(30)), "b", 6),
    ],
)
def test_a_fit_that_ends_on_a_bound_says_so(q, start, name, bound):
    ellipse, at_bound = fitted(q, start)
    assert getattr(ellipse, name) == pytest.approx(bound)
    assert at_bound


def test_occo_filters_the_mask_of_every_class():
    classes = np.pad(np.clip(noise(50, 50, blur=1.2) * 2 + 1, 0, 4).astype(np.uint8), 4)
    opening, closing = ndimage.binary_opening, ndimage.binary_closing
    for level in (1, 2, 3):
        wanted = opening(closing(closing(opening(classes >= level))))
        assert_array_equal(occo(classes) >= level, wanted)


def test_regions_have_the_moments_that_scikit_image_finds():
    labels, regions = find_regions((noise(60, 60, blur=3) > 0.5).astype(np.uint8), 1)
    assert len(regions) > 3
    for ours, theirs in zip(regions, measure.regionprops(labels), strict=True):
        axes = 2 * np.sqrt(np.array(theirs.inertia_tensor_eigvals) + 1 / 12)
        assert_allclose(ours.ellipse[:4], [*theirs.centroid[::-1], *axes])
        assert ours.area == theirs.area


def test_the_largest_knot_owns_the_skirt():
    row = np.array([[0, 1, 2, 2, 1, 2, 1, 0, 1]], np.uint8)
    _, (_, _, owners, _) = objects_by_class(row)
    assert owners.tolist() == [[0, 1, 1, 1, 1, 2, 1, 0, -1]]


def test_the_background_is_local_and_ignores_objects():
    image, sky = 2 * noise(128, 512).astype(np.float32), np.ones((128, 512), bool)
    image[:, 256:] += 5
    image[:60, :128] += 3
    sky[:60, :128] = False
    background = LocalBackground(image, np.ones_like(sky), sky, 128)
    assert_allclose([background.at(50, 64), background.at(450, 64)], [[0, 2], [5, 2]], atol=0.1)
