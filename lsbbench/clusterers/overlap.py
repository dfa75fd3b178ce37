"""One row for a galaxy, however large or clumpy."""

from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.clusterers.merge import merge_groups
from lsbbench.imaging.ellipses import isophote_radius
from lsbbench.registry import register
from lsbbench.settings.options import require_at_least, require_positive


@register("clusterer", "overlap")
@dataclass(frozen=True)
class OverlapClusterer:
    """Let each galaxy, from the most significant down, take in the detections that lie on it.

    Parameters
    ----------
    reach
        How far a galaxy extends, in half-light radii along its own ellipse.
    radius
        The least reach, in arcsec.
    max_contrast
        A detection whose surface brightness is this many mag above the galaxy's is another galaxy,
        unless it is within `radius` of the centre.
    apart_snr
        So is a Sérsic fit of this signal-to-noise ratio, which it has with its neighbours
        subtracted, unless it covers the galaxy's centre.
    """

    reach: float = 2.0
    radius: float = 1.5
    max_contrast: float = 2.5
    apart_snr: float = 4.0

    def __post_init__(self) -> None:
        require_positive(reach=self.reach, radius=self.radius, apart_snr=self.apart_snr)
        require_at_least(0, max_contrast=self.max_contrast)

    def __call__(self, detections: Table) -> Table:
        of = {name: np.asarray(detections[name]) for name in detections.colnames}
        points = (of["x"] + 1j * of["y"]) * detections.meta["pixel_scale"]
        by_x = np.argsort(points.real)
        sorted_x = points.real[by_x]
        accepted = of["rejected_by"] == ""
        # The bands of one object rank and compare together. Object 0 means that none was given.
        _, same = np.unique(np.where(of["object"], of["object"], -of["id"]), return_inverse=True)
        snr = np.bincount(same, np.fmax(of["snr"], 0) ** 2)[same]
        light = np.bincount(same, np.nan_to_num(10 ** (-0.4 * of["mag"])))[same]
        q, r_e = np.nan_to_num(of["axis_ratio"], nan=1), np.nan_to_num(of["r_e"])
        brightness = light / np.maximum(q * r_e**2, 1e-6)
        apart = accepted & (snr > self.apart_snr**2) & ("sersic_n" in of)

        groups, follower = np.full(len(points), -1), np.zeros(len(points), bool)
        for k in np.lexsort((-snr, ~accepted)):
            if groups[k] >= 0:
                continue
            reach = self.reach * r_e[k] * accepted[k]
            strip = points[k].real + 1.001 * max(reach, self.radius) * np.array([-1, 1])
            near = by_x[slice(*np.searchsorted(sorted_x, strip))]
            near = near[groups[near] < 0]
            offset = points[near] - points[k]
            on_it = isophote_radius(offset.real, offset.imag, of["position_angle"][k], q[k]) < reach
            on_it &= brightness[near] <= brightness[k] * 10 ** (0.4 * self.max_contrast)
            on_it &= ~apart[near] | (np.abs(offset) < np.minimum(r_e[near], r_e[k]) / 2)
            members = near[on_it | (np.abs(offset) <= self.radius)]
            groups[members], follower[members] = k, same[members] != same[k]
        return merge_groups(detections, groups, follower)
