"""The ground that an image's domes stand on."""

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.jit import f32, lean_kernel, unsigned

_HIDDEN, _OUTLET, _WAITING, _REACHED, _FRAME = range(5)


def drained(image: Floats, outlets: Mask) -> Floats:
    """The highest level on which each pixel is joined to the image's edge, or to an outlet.

    This is the reconstruction by dilation from those pixels, with eight neighbours.
    """
    ny, nx = image.shape
    levels, state = np.zeros((ny + 2, nx + 2), f32), np.full((ny + 2, nx + 2), _FRAME, np.uint8)
    levels[1:-1, 1:-1], state[1:-1, 1:-1], state[2:-2, 2:-2] = image, _OUTLET, outlets[1:-1, 1:-1]
    steps = np.array([-nx - 3, -nx - 2, -nx - 1, -1, 1, nx + 1, nx + 2, nx + 3])
    order = np.argsort(-levels.ravel())
    _drain(levels.ravel(), state.ravel(), order, steps, np.empty_like(order))
    return levels[1:-1, 1:-1]


@lean_kernel
def _drain(levels: Floats, state: Ints, order: Ints, steps: Ints, stack: Ints) -> None:
    """Lower the water. A pixel that emerges beside reached ground is reached, with its island."""
    for k in range(len(order)):
        pixel = order[k]
        if state[unsigned(pixel)] == _FRAME:
            continue
        around = 0
        for step in range(8):
            around |= 1 << state[unsigned(pixel + steps[step])]
        if state[unsigned(pixel)] != _OUTLET and not around & 1 << _REACHED:
            state[unsigned(pixel)] = _WAITING
            continue
        state[unsigned(pixel)], stack[0], count = _REACHED, pixel, around >> _WAITING & 1
        while count:
            count -= 1
            here = stack[count]
            for step in range(8):
                near = here + steps[step]
                if state[near] == _WAITING:
                    state[near], levels[near], stack[count] = _REACHED, levels[pixel], near
                    count += 1
