"""The paper's cross-identification."""

from dataclasses import dataclass

import numpy as np
import scipy
from astropy.table import Table

from lsbbench.clusterers.merge import merge_groups
from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.registry import register
from lsbbench.settings.options import require_positive


@register("clusterer", "radius")
@dataclass(frozen=True)
class RadiusClusterer:
    """Merge detections that lie close together (Vollmer et al. 2013, sections 3.4 and 6.1).

    Rejected detections join the nearest accepted one within reach, but never link two.

    Parameters
    ----------
    radius
        The linking length, in arcsec.
    """

    radius: float = 2.0

    def __post_init__(self) -> None:
        require_positive(radius=self.radius)

    def __call__(self, detections: Table) -> Table:
        points = (
            np.column_stack([detections["x"], detections["y"]]) * detections.meta["pixel_scale"]
        )
        accepted = np.asarray(detections["rejected_by"]) == ""
        groups = np.full(len(points), -1)
        groups[accepted] = friends_of_friends(points[accepted], self.radius)
        if accepted.any():
            distance, nearest = scipy.spatial.KDTree(points[accepted]).query(points[~accepted])
            groups[~accepted] = np.where(distance <= self.radius, groups[accepted][nearest], -1)
        alone = groups < 0
        groups[alone] = len(points) + friends_of_friends(points[alone], self.radius)
        return merge_groups(detections, groups)


def friends_of_friends(points: Floats, radius: float) -> Ints:
    """Give the same number to points that a chain of steps of at most `radius` joins."""
    pairs = scipy.spatial.KDTree(points).query_pairs(radius, output_type="ndarray")
    links = scipy.sparse.coo_array(
        (np.ones(len(pairs), bool), pairs.T), shape=(len(points), len(points))
    )
    return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1])
