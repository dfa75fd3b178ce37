"""How far each hot kernel is from what one core of this machine can do.

python -m benchmarks.kernels

A kernel's limit is the time of its arithmetic at the core's peak, or of its traffic at the
memory's, whichever is longer. Both are counted for the method as it is, without loop control,
idle lanes or set-up. An operation is one multiply-add or the like, on one float32.
"""

import math
import timeit

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from lsbbench import Field
from lsbbench.imaging import medians
from lsbbench.imaging.blocks import block_totals
from lsbbench.imaging.lanes import LANES, alike, load, total
from lsbbench.imaging.smoothing import smooth
from lsbbench.light.binned import FLOOR, FREE, Binned
from lsbbench.light.models import fitter, gaussians, painter
from lsbbench.light.models.shape import SHAPE, Source
from lsbbench.light.models.stamps import ROOT, fill_stamp
from lsbbench.light.rings import Rings, ring_radii, sector_means
from lsbbench.segmenters.hmt import em
from lsbbench.segmenters.hmt.emissions import Observations
from lsbbench.segmenters.hmt.tree import Tree, expectations
from tests.segmenters.hmt import twin

BANDS, SIDE, CLASSES = 3, 2304, 6  # too large for a cache
# The operations of `lanes.exp2`; and for one Gaussian at one place, drawn, fitted and derived.
EXP, DRAWN, FITTED, DERIVED = 11, 16, 20, 15
rng = np.random.default_rng(0)


def main():
    noise = rng.standard_normal((BANDS, SIDE, SIDE), np.float32)
    field = Field.from_arrays(
        noise, bands=list("gri"), zero_point=30, pixel_scale=0.4, psf_fwhm=0.8, noise=1
    )
    binned, plenty = Binned.of(field), np.ones(1 << 26, np.float32)
    with threadpool_limits(1):
        peak = 6 * LANES * 10**6 / seconds(lambda: multiply_adds(np.float32(0.5), 10**6))
        bandwidth = plenty.nbytes / seconds(lambda: read(plenty))
        print(f"The limits: {peak / 1e9:.0f} G operations/s, and {bandwidth / 1e9:.1f} GB/s")
        for name, call, operations, traffic in [*on_images(binned), *on_sources(binned), *trees()]:
            limits = {"arithmetic": operations / peak, "memory": traffic / bandwidth}
            bound, taken = max(limits, key=limits.get), seconds(call)
            print(f"{name:40}{taken * 1e3:8.2f} ms {taken / limits[bound]:6.1f} × {bound}")


def seconds(call):
    return min(timeit.repeat(call, number=1, repeat=12))


@numba.njit
def multiply_adds(x, count):
    """Six chains, which fill the core's pipelines and fit into its registers."""
    a, b, c, d, e, f = alike(1), alike(2), alike(3), alike(4), alike(5), alike(6)
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    return total(a + b + c + d + e + f)


@numba.njit
def read(values):
    one = other = alike(0)
    for k in range(0, len(values), 2 * LANES):
        one, other = one + load(values, (k,), LANES), other + load(values, (k + LANES,), LANES)
    return total(one + other)


def on_images(binned):
    """Yield a name, a call, its operations and its bytes."""
    images, valid, count = binned.residual, binned.weight > 0, binned.residual.size
    yield "smoothing, 13 taps", lambda: smooth(images, 2.0), 26 * count, 8 * count
    yield "sums of 2 × 2 blocks", lambda: block_totals(images, valid, 2), 4 * count, 7 * count
    yield "the stack of the bands", lambda: binned.stack(0.4), 7 * count, (12 + 8 / BANDS) * count
    sorting = 2 * len(medians._network(36)) / 36 * count
    yield (
        "medians of 6 × 6 blocks",
        lambda: medians.block_median(images, valid, 6),
        sorting,
        5 * count,
    )

    centre = Source(np.array([SIDE / 2, SIDE / 2, 3, 0, 0, 0]), np.ones(BANDS))
    radii = ring_radii(binned, 2.0, SIDE / 3)
    levels, inside = np.zeros((BANDS, len(radii))), BANDS * math.pi * radii[-1] ** 2
    rings = Rings(centre, radii, levels[..., None], levels)
    yield (
        "a host's rings, measured",
        lambda: sector_means(binned, centre, radii),
        0,
        8 * 1.44 * inside,
    )
    yield "a host's rings, subtracted", lambda: rings.subtract(binned), 12 * inside, 24 * inside


def on_sources(binned):
    """As `on_images`, for 1000 compact sources and for 100 dwarfs."""
    for kind, count, r_e, flux in (("compact sources", 1000, 0.8, 30), ("dwarfs", 100, 8, 1000)):
        places = rng.uniform(100, SIDE - 100, (count, 2))
        sources = np.hstack([places, [[math.log(r_e), 0.1, 0.1, 0, *[flux] * BANDS]] * count])
        radius = 3.5 * r_e + 2 * binned.fwhm
        yield f"{count} {kind}, cut out", *cutting(binned, places, radius)
        yield f"{count} {kind}, drawn", *drawing(binned, sources)
        yield f"{count} {kind}, one step of a fit", *fitting(binned, sources, radius)


def cutting(binned, places, radius):
    blocks, pixels = binned.stamp(places[0], radius).blocks, binned.pixels(0.4)
    columns = np.empty((ROOT + 1, SIDE + LANES), np.float32)
    count = len(places) * BANDS * math.pi * radius**2
    return lambda: cut_all(pixels, places, radius, blocks, columns), 7 * count, 12 * count


@numba.njit
def cut_all(pixels, places, radius, blocks, columns):
    for x, y in places:
        fill_stamp(pixels, x, y, radius, blocks, columns)


def drawing(binned, sources):
    table, flux = np.empty(gaussians.TABLE_SHAPE, np.float32), sources[0, SHAPE]
    scaled = flux / (painter.JOINING * FLOOR)
    table = table[: gaussians.gaussians(binned.mixture, 0, sources[0], 1 / 12, scaled, table)]
    xx, yy, xy, peaks = table.T[[gaussians.IXX, gaussians.IYY, gaussians.IXY, gaussians.PEAK]]
    areas = 2 * np.pi * np.log(np.maximum(flux * peaks / FLOOR, 1)) / np.sqrt(xx * yy - xy**2)
    areas *= len(sources) * BANDS

    def draw():
        painter.paint_all(binned.residual, binned.mixture, sources, 1, FLOOR)

    return draw, DRAWN * areas.sum(), 8 * areas.max()


def fitting(binned, sources, radius):
    """One step takes the model twice, the second time with its derivatives."""
    binned.restore(Source.of(sources[0]))
    shape, terms = sources[0, :SHAPE], fitter.NUCLEUS
    stamp, work = binned.stamp(shape, radius), fitter.Work.of(BANDS, terms)
    priors = fitter.Priors(shape, np.ones(SHAPE), np.full((BANDS, terms), FREE))
    work.table[:] = np.nan
    fit_often(work, stamp, binned.mixture, shape, priors, 1)
    per_block = np.isfinite(work.table[:, 0]).sum() * (2 * FITTED + DERIVED)
    per_block += math.comb(terms + 2, 2) + math.comb(terms + 2 + SHAPE, 2)  # the normal equations
    operations = len(sources) * BANDS * stamp.length * per_block
    return (
        lambda: fit_often(work, stamp, binned.mixture, shape, priors, len(sources)),
        operations,
        0,
    )


@numba.njit
def fit_often(work, stamp, mixture, shape, priors, count):
    for _ in range(count):
        fitter.fit_into(work, stamp, mixture, shape, priors, 1)


def trees():
    """As `on_images`. A third as many nodes lie above the leaves as there are leaves."""
    values = rng.normal(size=(BANDS, 512, 512))
    tree = Tree(values.shape[1:], {0: Observations.of(values, np.ones(values.shape, bool))})
    model = em.ladder(tree, CLASSES, 0.5)
    density = 2 * BANDS + math.comb(BANDS + 1, 2) + EXP + 3
    per_leaf = CLASSES * (2 * density + math.comb(BANDS + 2, 2) + 4 / 3 * (4 * CLASSES + 4))
    work = per_leaf * 512**2, 2 * 4 * (BANDS + 1 + CLASSES) * 512**2
    yield "the quadtree's E-step, 512²", lambda: expectations(tree, model), *work
    yield "the same in NumPy", lambda: twin.e_step(tree, model, np.float32), *work


if __name__ == "__main__":
    main()
