"""A picture of each galaxy's surroundings, and the few numbers that a small network sees in it."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.jit import lean_kernel, unsigned
from lsbbench.light.binned import FLOOR, under_glare
from lsbbench.light.galaxies import Galaxy, LightModel
from lsbbench.light.models.painter import paint_all
from lsbbench.light.models.shape import PLACE
from lsbbench.passbands import redness

# In half-light radii: the edges of a stamp's cells, which widen from 0.2 at its centre to 1.3.
EDGES = 1.42 * np.sinh(0.155 * np.arange(-16, 17))
# A stamp's planes: the diffuse light, its colour, the light of compact sources, the share of the
# weight that is left, and the large-scale light.
PLANES = 5
# Each layer of the network has filters this wide, and halves the stamp's width.
KERNEL = 4
WEIGHTS = Path(__file__).with_suffix(".json")
# So many stamps are described at once, and so many rows summed, which keeps them in the cache.
_AT_ONCE, _STRIP = 64, 16
_STEPS = np.diff(np.eye(len(EDGES)), axis=0)


def cut_stamps(model: LightModel, galaxies: Sequence[Galaxy], field: Field) -> Floats:
    """(galaxy, y, x, plane), with lengths in the galaxy's size and light in its brightness."""
    stamps = np.zeros((len(galaxies), len(EDGES) - 1, len(EDGES) - 1, PLANES), np.float32)
    totals = _running_totals(model, field) if galaxies else np.empty(0)
    for stamp, galaxy in zip(stamps, galaxies, strict=True):
        source, level = galaxy.fit.source, model.brightness(galaxy)
        size = np.hypot(np.sqrt(source.radius * source.r_e), model.binned.fwhm / 2)
        x, y = source.shape[PLACE, None] + 0.5 + size * EDGES
        light, colour, glare, weight, backdrop, inside = _cell_sums(totals, x, y)
        weight, inside = np.maximum(weight, 1e-6), np.maximum(inside, 1e-6)
        unit = np.sqrt(weight + (weight * level / 2) ** 2) + 0.01
        backdrop /= inside
        backdrop -= backdrop[14:18, 14:18].mean()
        stamp[..., 0] = np.arcsinh(light / unit / 2)
        stamp[..., 1] = np.arcsinh(colour / unit / 2)
        stamp[..., 2] = np.log1p(np.maximum(glare / inside / level, 0)) / 2
        stamp[..., 3] = 1 - np.minimum(weight / np.outer(np.diff(y), np.diff(x)), 1)
        stamp[..., 4] = np.arcsinh(backdrop * (inside > 1e-3) / level) / 2
    return stamps


def _running_totals(model: LightModel, field: Field) -> Floats:
    """(y, x, plane): sums over all pixels below and to the left, with the galaxies put back."""
    binned, template = model.binned, model.binned.template
    galaxies = [np.concatenate(galaxy.fit.source) for galaxy in model.galaxies if galaxy.subtracted]
    _, ny, nx = (own := np.zeros_like(binned.residual)).shape
    if galaxies:
        paint_all(own, binned.mixture, np.array(galaxies), 1, FLOOR)
    reds = np.array([redness(name) for name in field.names])
    redder = template * (reds - template**2 @ reds)
    redder /= max(np.linalg.norm(redder), 0.01)
    shares = np.array([template, redder, template, template**2, template], np.float32)[:, None]
    totals = np.zeros((ny + 1, nx + 1, PLANES))
    for top in range(0, ny, _STRIP):
        rows = np.s_[:, top : top + _STRIP]
        glare = binned.glare[rows] - own[rows]
        weight = under_glare(binned.weight[rows], glare)
        light = (binned.residual[rows] + own[rows]) * weight
        images = np.array([light, light, glare, weight, model.sky[rows] + binned.outskirts[rows]])
        planes = shares @ images.reshape(PLANES, len(template), -1)
        _add_up(planes.reshape(PLANES, -1, nx), totals[top:])
    return totals


@lean_kernel
def _add_up(planes: Floats, totals: Floats) -> None:
    for y in range(unsigned(planes.shape[1])):
        below, above = totals[y], totals[y + unsigned(1)]
        for k in range(PLANES):
            row = 0.0
            for x in range(unsigned(planes.shape[2])):
                row += planes[k, y, x]
                above[x + unsigned(1), k] = below[x + unsigned(1), k] + row


def _cell_sums(totals: Floats, x: Floats, y: Floats) -> list[Floats]:
    """Each plane's sum between the edges, which may cut through pixels; and the cells' areas."""
    y, x = (np.clip(at, 0, n - 1.000001) for at, n in zip((y, x), totals.shape, strict=False))
    (j, down), (i, across) = map(_differences, (y, x))
    corners = totals.reshape(-1, PLANES).take(j[:, None] * totals.shape[1] + i, 0)
    sums = across @ (down @ corners.reshape(len(j), -1)).reshape(len(down), len(i), PLANES)
    return [*sums.transpose(2, 0, 1), np.outer(np.diff(y), np.diff(x))]


def _differences(edges: Floats) -> tuple[Ints, Floats]:
    """The pixels on both sides of the edges, and the matrix that takes them to cells."""
    low, above = edges.astype(int), edges % 1
    return np.concatenate([low, low + 1]), np.hstack([_STEPS * (1 - above), _STEPS * above])


def describe(stamps: Floats, layers: Sequence[Floats] | None = None) -> Floats:
    """(stamp, feature): the network's output, averaged over the stamp's mirror images."""
    layers = layers or shipped_layers()
    features = np.zeros((len(stamps), layers[-1].shape[1]))
    for start in range(0, len(stamps), _AT_ONCE):
        some = np.s_[start : start + _AT_ONCE]
        mirrored = [np.flip(stamps[some], axes) for axes in ((), (1,), (2,), (1, 2))]
        features[some] = np.mean([_forward(each, layers) for each in mirrored], 0, float)
    return features


def _forward(images: Floats, layers: Sequence[Floats]) -> Floats:
    """Each layer is a matrix (input, output), whose last row is the bias."""
    for matrix in layers[:-1]:
        padded = np.pad(images, [(0, 0), (1, 1), (1, 1), (0, 0)])
        windows = sliding_window_view(padded, (KERNEL, KERNEL), (1, 2))[:, ::2, ::2]
        patches = windows.transpose(0, 1, 2, 4, 5, 3).reshape(-1, len(matrix) - 1)
        images = np.maximum(patches @ matrix[:-1] + matrix[-1], 0).reshape(*windows.shape[:3], -1)
    return np.asarray(np.tanh(images.reshape(len(images), -1) @ layers[-1][:-1] + layers[-1][-1]))


@functools.cache
def shipped_layers() -> list[Floats]:
    """The layers that ``make model`` trained."""
    return [np.array(layer, np.float32) for layer in json.loads(WEIGHTS.read_text())["layers"]]
