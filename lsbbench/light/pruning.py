"""Two fits that overlap may be one galaxy: each keeps the other from growing into it."""

import numpy as np

from lsbbench.imaging.boxes import Box
from lsbbench.light.binned import SOFTNESS
from lsbbench.light.galaxies import STAMP, Galaxy, Model

# Two fits overlap if their half-light ellipses reach each other's centre, times this.
OVERLAP = 1.5
# Sizes that differ by more than this factor are those of a galaxy and a knot, or of the sky.
ALIKE = 3.5
# A second fit must gain this many σ, and this share of the first's: no galaxy is quite a Sérsic.
WORTH, WORTH_SHARE = 4.5, 0.07
# The two are first fitted in turn this many times, to share the light out.
ROUNDS = 2


def prune(model: Model) -> None:
    """Drop each fit whose light a more significant neighbour explains about as well."""
    galaxies = model.galaxies
    order = sorted(
        (k for k, g in enumerate(galaxies) if g.subtracted), key=lambda k: -galaxies[k].snr
    )
    sources = [galaxies[k].fit.source for k in order]
    x, y, r_e = np.reshape([(*each.shape[:2], each.r_e) for each in sources], (-1, 3)).T
    dropped = set[int]()
    for rank in reversed(range(len(order))):
        above = np.s_[:rank]
        apart = np.hypot(x[above] - x[rank], y[above] - y[rank]) / np.maximum(r_e[above], r_e[rank])
        apart[np.abs(np.log(r_e[above] / r_e[rank])) > np.log(ALIKE)] = np.inf
        if apart.min(initial=np.inf) < OVERLAP:
            greater = order[apart.argmin()]
            pair = (greater, order[rank])
            model.settle(pair * ROUNDS)
            if joined := _as_one(model, *(galaxies[k] for k in pair)):
                galaxies[greater] = joined
                dropped.add(order[rank])
    galaxies[:] = [galaxy for k, galaxy in enumerate(galaxies) if k not in dropped]


def _as_one(model: Model, greater: Galaxy, lesser: Galaxy) -> Galaxy | None:
    """Put one fit in the place of two, and return it, if that is about as good."""
    binned, source = model.binned, greater.fit.source
    box = binned.box(source, STAMP * max(source.r_e, lesser.fit.source.r_e))
    weight = binned.weight[:, *box] / (1 + (SOFTNESS * binned.glare[:, *box]) ** 2)
    before = _misfit(model, box, weight)
    for galaxy in (greater, lesser):
        model.draw(galaxy, -1)
    joined = model.refit(greater)
    model.draw(joined, 1)
    loss = (_misfit(model, box, weight) - before) / model.gain(lesser.fit.source) ** 2
    if joined.subtracted and loss < WORTH**2 + (WORTH_SHARE * greater.snr) ** 2:
        return joined
    for galaxy, sign in ((joined, -1), (greater, 1), (lesser, 1)):
        model.draw(galaxy, sign)
    return None


def _misfit(model: Model, box: Box, weight: np.ndarray) -> float:
    """χ² about each band's mean."""
    residual = model.binned.residual[:, *box]
    weighted = weight * residual
    level = weighted.sum((1, 2), float) ** 2 / (weight.sum((1, 2), float) + 1e-9)
    return float((weighted * residual).sum(dtype=float) - level.sum())
