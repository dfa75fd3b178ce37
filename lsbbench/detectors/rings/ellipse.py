"""The ellipse about which an object is most symmetric (Vollmer et al. 2013, section 3.2)."""

import numpy as np

from lsbbench.detectors.rings.objects import Ellipse
from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.jit import kernel

# The centre and the minor axis stay within this many pixels of their start, the angle within 10°.
MAX_SHIFT = 10.0
MAX_TURN = np.radians(10)
# The search ends once its steps have been halved this often.
HALVINGS = 4
MAX_ROUNDS = 60
# The two octants of each quadrant: four between the axes, then four astride them. An octant's bits
# are u > 0, v > 0 and |u| > |v|.
_QUADRANTS = np.array([[0, 1], [2, 3], [4, 5], [6, 7], [1, 3], [5, 7], [0, 4], [2, 6]])


def fit_ellipse(
    image: Floats, labels: Ints, label: int, start: Ellipse, ring_width: float
) -> tuple[Ellipse, bool]:
    """Return the fitted ellipse, and whether it ended on a bound.

    `image` is NaN where missing. Pixels of objects other than `label` are ignored.
    """
    first = np.array([start.x, start.y, start.angle, start.b])
    room = np.array([MAX_SHIFT, MAX_SHIFT, MAX_TURN, MAX_SHIFT])
    low, high = first - room, first + room
    # A needle has too few pixels to be asymmetric, so the minor axis may shrink by half at most.
    low[3], high[3] = max(low[3], start.b / 2), min(high[3], start.a)
    stride = min(ring_width / 2, start.b / 4)
    steps = np.array([stride, stride, MAX_TURN / 2, start.b / 8])
    best = _descend(image, labels, label, start.a, ring_width, first, low, high, steps)
    x, y, angle, b = best.tolist()
    at_bound = (np.abs(best - first) > 0.999 * room).any() or b <= low[3]
    return Ellipse(x, y, start.a, b, angle), bool(at_bound)


@kernel
def _descend(
    image: Floats,
    labels: Ints,
    label: int,
    a: float,
    width: float,
    start: Floats,
    low: Floats,
    high: Floats,
    steps: Floats,
) -> Floats:
    """Move x, y, angle and b in turn while the cost falls; halve the step of one that is stuck."""
    best, halved = start.copy(), np.zeros(4, np.int64)
    lowest = asymmetry_cost(image, labels, label, a, width, best)
    for _ in range(MAX_ROUNDS):
        for k in range(4):
            if halved[k] >= HALVINGS:
                continue
            before, moved = best[k], False
            for _side in range(2):
                best[k] = min(max(before + steps[k], low[k]), high[k])
                cost = asymmetry_cost(image, labels, label, a, width, best)
                if cost < lowest:
                    lowest, moved = cost, True
                    break
                steps[k] = -steps[k]
            if not moved:
                best[k], steps[k], halved[k] = before, steps[k] / 2, halved[k] + 1
    return best


@kernel
def asymmetry_cost(
    image: Floats, labels: Ints, label: int, a: float, width: float, shape: Floats
) -> float:
    """Equation 1: Σ_r exp(−r² / 2a) Σ_i Σ_j |B_i(r) − B_j(r)|, with r and a counted in rings.

    Quadrants between the axes are blind to the axis ratio, and quadrants astride them are blind to
    the angle, so both sets are summed. `shape` is (x, y, angle, b).
    """
    x0, y0, cos, sin, stretch = shape[0], shape[1], np.cos(shape[2]), np.sin(shape[2]), a / shape[3]
    count = max(int(np.ceil(min(a / width, 3 * np.sqrt(a / width)))), 1)  # beyond, G < 0.011
    half_x = count * width * np.hypot(cos, sin / stretch)
    half_y = count * width * np.hypot(sin, cos / stretch)
    left, right = max(int(x0 - half_x), 0), min(int(x0 + half_x) + 1, image.shape[1])
    octants, bins = np.zeros((8 * count + 8, 2)), np.empty(max(right - left, 0), np.uint32)
    c, s, flat = np.float32(cos / width), np.float32(sin / width), np.float32(stretch)
    for y in range(max(int(y0 - half_y), 0), min(int(y0 + half_y) + 1, image.shape[0])):
        values, owners, dy = image[y, left:], labels[y, left:], np.float32(y - y0)
        for k in range(np.uint32(len(bins))):  # apart from the sums, so that it vectorises
            dx = np.float32(k) + np.float32(left - x0)
            u, v = dx * c + dy * s, (dy * c - dx * s) * flat
            index = np.int32(min(np.sqrt(u * u + v * v), np.float32(count)))
            usable = (values[k] == values[k]) & ((owners[k] == 0) | (owners[k] == label))
            bins[k] = (
                8 * (index if usable else count) + 4 * (u > 0) + 2 * (v > 0) + (abs(u) > abs(v))
            )
        for k in range(np.uint32(len(bins))):
            if bins[k] < 8 * count:
                octants[bins[k], 0] += values[k]
                octants[bins[k], 1] += 1
    cost, means = 0.0, np.empty(8)
    for ring in range(count):
        total, pairs = 0.0, 0
        for i in range(8):
            first, second = 8 * ring + _QUADRANTS[i, 0], 8 * ring + _QUADRANTS[i, 1]
            means[i] = (octants[first, 0] + octants[second, 0]) / (
                octants[first, 1] + octants[second, 1]
            )
            for j in range(i // 4 * 4, i):
                difference = np.abs(means[i] - means[j])
                if difference >= 0:  # NaN if either is empty
                    total, pairs = total + difference, pairs + 1
        # The mean over pairs, so that hiding a quadrant behind a mask gains nothing.
        cost += np.exp(-(ring**2) * width / (2 * a)) * total / max(pairs, 1)
    return cost
