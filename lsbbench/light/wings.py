"""The wings of bright stars and galaxies, which no Sérsic fit follows far enough."""

import math

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.jit import f32, kernel, lean_kernel, unsigned
from lsbbench.light.binned import Binned, Source, semi_major_axes
from lsbbench.light.models.fitter import SHAPE

# A halo holds at most this share of the light, in an r⁻³ law outside this many PSF widths.
HALO_SHARE, HALO_CORE = 0.1, 3.0
# In σ: a halo is followed down to here.
FAINTEST = 0.05
# A source has wings worth the work if its halo could be this bright, in σ.
LEAST_HALO = 0.3
# Above this many σ a star may be saturated, and so have far more light than was fitted.
SATURATED, HIDDEN_LIGHT = 3000.0, 5.0
# A star has a half-light radius under this many PSF widths, once the PSF is allowed for.
STAR_SIZE, FEWEST_STARS, MOST_STARS = 0.3, 4, 24
RING_RATIO, TABLE_STEPS = 1.2, 16
# An eighth of a ring has this many sectors. Pixels are summed in runs of this share of the radius.
OCTANT, RUN = 6, 0.06


def subtract_shared_halo(binned: Binned, sources: Floats) -> None:
    """Take the halo that the bright stars have in common from around every bright source.

    No one star's neighbours can bias it, so a galaxy beside a star keeps its own light.
    """
    bright = _bright(binned, sources)
    stars = [s for s in bright if s.r_e < STAR_SIZE * binned.fwhm and not _saturated(binned, s)]
    if len(stars := stars[:MOST_STARS]) < FEWEST_STARS:
        return
    radii = _radii(binned, _reach(binned, stars[len(stars) // 4]))
    fluxes = np.array([np.maximum(star.fluxes, 1) for star in stars])[..., None]
    profiles = np.array([_ring_levels(binned, _round(star), radii) for star in stars]) / fluxes
    weights = np.broadcast_to(np.minimum(fluxes, np.median(fluxes, 0) * 4), profiles.shape)
    shared = np.quantile(profiles, 0.5, axis=0, weights=weights, method="inverted_cdf")
    shared *= radii > 2 * binned.fwhm  # further in, each source's own fit has the say
    for source in bright:
        if source.r_e < binned.fwhm:
            near = radii <= max(_reach(binned, source), radii[4])
            _subtract(
                binned, _round(source), radii[near], (source.fluxes[:, None] * shared)[:, near]
            )


def subtract_wings(binned: Binned, sources: Floats) -> None:
    """Take what is left on rings around each bright source out of the residual.

    A ring's level ignores a galaxy on one side. What is taken never exceeds the brightest
    plausible halo, which protects a galaxy that lies right under a star.
    """
    for source in _bright(binned, sources):
        gain = HIDDEN_LIGHT if _saturated(binned, source) else 1.0
        # Far from a small source, its wings are the PSF's.
        source = _round(source) if source.r_e < binned.fwhm else source
        radii = _radii(binned, gain ** (1 / 3) * _reach(binned, source))
        most = 2 * gain * _halo(binned, source, radii) * binned.template[:, None]
        _subtract(binned, source, radii, np.clip(_ring_levels(binned, source, radii), -most, most))


def _bright(binned: Binned, sources: Floats) -> list[Source]:
    """The rows whose halo could matter, brightest first."""
    light = sources[:, SHAPE:] @ binned.template
    bright = np.flatnonzero(_peak(light, _core(binned, semi_major_axes(sources))) > LEAST_HALO)
    return [Source.of(row) for row in sources[bright[np.argsort(-light[bright])]]]


def _round(source: Source) -> Source:
    return Source(source.shape * [1, 1, 1, 0, 0, 1], source.fluxes)


def _saturated(binned: Binned, source: Source) -> bool:
    return bool(source.fluxes.max() / (2 * np.pi * source.radius**2 + binned.fwhm**2) > SATURATED)


def _reach(binned: Binned, source: Source) -> float:
    """Where the brightest plausible halo has faded to `FAINTEST`."""
    reach = _core(binned, source.r_e) * (_halo(binned, source, 0.0) / FAINTEST) ** (1 / 3)
    return float(min(reach, max(binned.residual.shape)))


def _radii(binned: Binned, reach: float) -> Floats:
    steps = max(math.ceil(math.log(1.5 * reach / binned.fwhm, RING_RATIO)), 4)
    return np.asarray(binned.fwhm * RING_RATIO ** np.arange(steps + 1))


def _ring_levels(binned: Binned, source: Source, radii: Floats) -> Floats:
    """(band, radius): the rings' levels above the outermost ones."""
    levels = ring_means(binned, source, radii)
    return np.asarray(levels - np.median(levels[:, -3:], axis=1, keepdims=True))


def _subtract(binned: Binned, source: Source, radii: Floats, levels: Floats) -> None:
    """Subtract a profile around a source, tapered to 0 over its last three rings."""
    levels = levels * np.clip((radii[-1] - radii) / (radii[-1] - radii[-4]), 0, 1)
    # The profile is tabulated finely, so that a pixel costs one look-up.
    steps = np.arange(0, radii[-1] + 2 / TABLE_STEPS, 1 / TABLE_STEPS)
    table = np.array([np.interp(steps, radii, level, right=0) for level in levels], f32)
    _take_out(binned.residual, binned.glare, *_geometry(binned, source, radii[-1]), table)


def _geometry(binned: Binned, source: Source, reach: float) -> tuple[Ints, Floats]:
    """For a kernel: the (bottom, top, left, right) within reach, and (x, y, angle, b/a)."""
    rows, columns = binned.box(source, reach)
    corners = np.array([rows.start, rows.stop, columns.start, columns.stop])
    return corners, np.array([*source.shape[:2], source.angle, source.axis_ratio])


@kernel
def _take_out(residual: Floats, glare: Floats, corners: Ints, frame: Floats, table: Floats) -> None:
    cos, sin, flat = f32(math.cos(frame[2])), f32(math.sin(frame[2])), f32(1 / frame[3])
    steps, first = np.empty(corners[3] - corners[2], np.uint32), f32(corners[2] - frame[0])
    for y in range(corners[0], corners[1]):
        dy = f32(y - frame[1])
        for i in range(unsigned(len(steps))):
            dx = first + f32(np.int32(i))
            u, v = dx * cos + dy * sin, (dy * cos - dx * sin) * flat
            step = np.sqrt(u * u + v * v) * f32(TABLE_STEPS) + f32(0.5)
            steps[i] = np.int32(min(step, f32(table.shape[1] - 1)))
        for band in range(len(table)):
            left, light, wing = (
                residual[band, y, corners[2] :],
                glare[band, y, corners[2] :],
                table[band],
            )
            for i in range(unsigned(len(steps))):
                level = wing[steps[i]]
                left[i] -= level
                light[i] += abs(level)


def _core(binned: Binned, r_e: Floats | float) -> Floats:
    return np.asarray(np.hypot(HALO_CORE * binned.fwhm, 2 * r_e))


def _peak(light: Floats, core: Floats) -> Floats:
    return np.asarray(HALO_SHARE * light / (2 * np.pi * core**2))


def _halo(binned: Binned, source: Source, radius: Floats | float) -> Floats:
    """The brightest plausible halo in the stack, at `radius`."""
    core = _core(binned, source.r_e)
    return np.asarray(
        _peak(source.fluxes @ binned.template, core) * (1 + (radius / core) ** 2) ** -1.5
    )


def ring_means(binned: Binned, source: Source, radii: Floats) -> Floats:
    """(band, radius): the mean of the middle half of each ring's sectors; 0 if it has little data.

    Every pixel counts, since the noise of a ring's level is subtracted with it.
    """
    steps = np.arange(0, radii[-1] * RING_RATIO, 1 / TABLE_STEPS)
    places = np.log(np.maximum(steps, 1e-3) / radii[0]) / math.log(RING_RATIO) + 1
    sums, counts = np.zeros((2, len(binned.unit), len(radii) + 2, 8 * OCTANT), f32)
    corners, frame = _geometry(binned, source, radii[-1] * RING_RATIO)
    _add_sectors(binned.residual, binned.weight, corners, frame, places, sums, counts)
    sums, counts = sums[:, 1:-1], counts[:, 1:-1]

    means = np.where(counts > 0, sums / np.maximum(counts, 1e-20), np.inf)
    order = np.argsort(means, axis=2)
    means, counts = (np.take_along_axis(each, order, 2) for each in (means, counts))
    seen = counts.sum(2, keepdims=True)
    middle = np.diff(np.clip(counts.cumsum(2), seen / 4, 3 * seen / 4), prepend=seen / 4)
    levels = (np.where(middle > 0, means, 0) * middle).sum(2) / np.maximum(seen[..., 0] / 2, 1e-20)
    area = 2 * np.pi * source.axis_ratio * radii**2 * math.log(RING_RATIO)
    return np.asarray(levels * (seen[..., 0] > area / 10))


@lean_kernel
def _add_sectors(
    residual: Floats,
    weight: Floats,
    corners: Ints,
    frame: Floats,
    places: Floats,
    sums: Floats,
    counts: Floats,
) -> None:
    """Share each pixel between the two rings that `places`, a table by distance, puts it in."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    for y in range(corners[0], corners[1]):
        end, dy = corners[2], y - frame[1]
        while end < corners[3]:
            # Far out, a run of pixels lies in one sector.
            start, run = end, 1 + int(max(abs(end - frame[0]), abs(dy)) * frame[3] * RUN)
            end = min(start + run, corners[3])
            dx = (start + end - 1) / 2 - frame[0]
            u, v = dx * cos + dy * sin, (dy * cos - dx * sin) / frame[3]
            step = int(math.sqrt(u * u + v * v) * TABLE_STEPS + 0.5)
            if step >= len(places) or not 0 <= places[step] < sums.shape[1] - 1:
                continue
            ring = int(places[step])
            outer = places[step] - ring
            octant = 4 * (u < 0) + 2 * (v < 0) + (abs(u) < abs(v))
            slope = min(abs(u), abs(v)) / max(abs(u), abs(v))
            sector = octant * OCTANT + min(int(slope * OCTANT), OCTANT - 1)
            for band in range(len(residual)):
                light = count = f32(0)
                for x in range(unsigned(start), unsigned(end)):
                    seen = f32(weight[band, y, x] > 0)
                    light, count = light + seen * residual[band, y, x], count + seen
                sums[band, ring, sector] += (1 - outer) * light
                sums[band, ring + 1, sector] += outer * light
                counts[band, ring, sector] += (1 - outer) * count
                counts[band, ring + 1, sector] += outer * count
