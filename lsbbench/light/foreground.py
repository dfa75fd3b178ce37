"""What ``prepare=deep`` hands on besides the images: all that it took out of them."""

from dataclasses import dataclass, replace

import numpy as np

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.blocks import block_repeat
from lsbbench.imaging.jit import f32, kernel, planes, unsigned
from lsbbench.light.binned import Binned
from lsbbench.light.hosts import Host
from lsbbench.light.rings import Rings


@dataclass(frozen=True, eq=False)
class Foreground:
    """The model of a field's light, but for its diffuse galaxies.

    It holds no part of the residual: that is in the field's images alone, so a change to them
    reaches every later stage.

    Attributes
    ----------
    binned
        The grid of the model, with its weights, its glare and the light of hosts and wings.
    level
        (band, 1, 1): the constant that was subtracted first, in the image's units.
    sky
        The rest of the sky: (band, y, x) on that grid, in its σ.
    mesh
        The stiffness of that sky, as `surface.fit_surface` has it, in pixels; 0 if none was fitted.
    sources
        A row for each compact source: its shape, as `models.shape` defines it, and its fluxes.
    wings
        Those of the bright ones, by row.
    hosts
        The large bright galaxies and stars.
    """

    binned: Binned
    level: Floats
    sky: Floats
    mesh: float
    sources: Floats
    wings: dict[int, Rings]
    hosts: list[Host]


def without_foreground(field: Field, data: Floats, taken: Foreground) -> Field:
    """The field less what its binned `data` have lost, and faded to 0 where it is not trusted."""
    binned, images = taken.binned, np.zeros(field.images.shape, f32)
    subtracted = (data - binned.residual) * binned.unit[:, None, None]
    part = np.s_[:, *binned.covers]
    pixels, valid = planes(field.images[part], f32), planes(field.valid[part], bool)
    images[part] = _subtract_and_fade(pixels, valid, subtracted, binned.trust(), binned.size)
    blank = np.broadcast_to(f32(0), data.shape)
    return replace(
        field, images=images, foreground=replace(taken, binned=replace(binned, residual=blank))
    )


def unfaded(field: Field) -> Floats:
    """A prepared field's images, with the fading under bright sources undone."""
    images = field.images.copy()
    if field.foreground:
        binned = field.foreground.binned
        part = images[:, *binned.covers]
        part /= block_repeat(binned.trust(), binned.size, part.shape)
    return images


@kernel
def _subtract_and_fade(
    images: Floats, valid: Mask, subtracted: Floats, trust: Floats, size: int
) -> Floats:
    bands, ny, nx = images.shape
    out, level, fade = np.empty(images.shape, f32), np.empty(nx, f32), np.empty(nx, f32)
    block = np.empty(nx, np.uint32)
    for x in range(nx):
        block[x] = x // size
    for band in range(bands):
        for y in range(ny):
            if y % size == 0:
                levels, shares = subtracted[band, y // size], trust[band, y // size]
                for x in range(unsigned(nx)):
                    level[x], fade[x] = levels[block[x]], shares[block[x]]
            row, good, result = images[band, y], valid[band, y], out[band, y]
            for x in range(unsigned(nx)):
                result[x] = (row[x] - level[x]) * fade[x] * f32(good[x])
    return out
