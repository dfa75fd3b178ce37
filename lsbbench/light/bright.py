"""Galaxies too bright to count as diffuse light. Each is put back for a moment, to be measured."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.light.binned import Source, semi_major_axes
from lsbbench.light.galaxies import Galaxy, Model
from lsbbench.light.hosts import Host
from lsbbench.light.models.fitter import SHAPE
from lsbbench.light.rings import Rings


def bright_galaxies(model: Model, min_size: float) -> Iterator[Galaxy]:
    """Fit each host, and each compact source whose r_e is over `min_size` PSF widths.

    While a galaxy is yielded, its fit stands in `model` in the place of what was there.
    """
    binned, sources = model.binned, model.sources
    for host in model.hosts:
        if not host.is_star and (start := _half_light_shape(host, binned.template)) is not None:
            # Its glare stays, so that the fit minds relative errors, and not the bulge alone.
            with _put_back(model, replace(host, glare=0 * host.glare)):
                yield from _fitted(model, start)

    extended = semi_major_axes(sources) >= min_size * binned.fwhm_at(*sources[:, :2].T)
    for row in np.flatnonzero(extended & sources[:, SHAPE:].any(1)):
        source, wings = model.source(row), model.wings.get(row)
        with _put_back(model, wings):
            under = binned.outskirts[:, *binned.box(source, 0)].mean((1, 2))
            if 2 * math.pi * source.radius**2 * under.sum() > source.fluxes.sum():
                continue  # a piece of a host
            binned.restore(source, glare=True)
            sources[row, SHAPE:] = 0
            yield from _fitted(model, source.shape)
            sources[row, SHAPE:] = source.fluxes
            binned.subtract(source, glare=True)


@contextlib.contextmanager
def _put_back(model: Model, rings: Rings | None) -> Iterator[None]:
    if rings:
        rings.subtract(model.binned, -1)
    yield
    if rings:
        rings.subtract(model.binned)


def _fitted(model: Model, start: Floats) -> Iterator[Galaxy]:
    galaxy = model.measure(start)
    model.draw(galaxy, 1)
    yield galaxy
    model.draw(galaxy, -1)


def _half_light_shape(host: Host, template: Floats) -> Floats | None:
    """Where to start a host's fit; None if its rings hold no light."""
    within = np.cumsum(np.maximum(template @ host.light[..., 0], 0) * host.radii**2)
    if not within[-1]:
        return None
    centre = Source(host.centre.shape.copy(), np.empty(0))
    r_e = np.interp(within[-1] / 2, within, host.radii)
    centre.shape[2] = math.log(r_e * math.sqrt(centre.axis_ratio))
    return centre.shape
