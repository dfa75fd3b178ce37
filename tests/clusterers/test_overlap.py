import numpy as np
import pytest
from astropy.table import Table

from lsbbench import stage
from lsbbench.catalog import DETECTIONS, conform

HOST = {"x": 0, "y": 0, "r_e": 10, "mag": 19, "snr": 100, "scale_length_err": 1, "rejected_by": ""}


def cluster(*others):
    rows = [
        HOST,
        *(HOST | {"r_e": 2, "mag": 22, "snr": 20, "scale_length_err": 0.01} | o for o in others),
    ]
    table = conform(Table(rows), DETECTIONS, (), "")
    table["id"] = table["object"] = np.arange(len(rows)) + 1
    table["band"], table["axis_ratio"], table["position_angle"] = "g", 0.5, 0
    table["scale_length"] = table["r_e"] / 1.678
    table.meta = {"bands": ["g"], "pixel_scale": 1}
    return stage("clusterer", "overlap")(table)


def test_clumps_join_their_galaxy_and_do_not_speak_for_it():
    (row,) = cluster({"x": 15}, {"y": -8})
    assert (row["n_detections"], row["r_e"], row["mag"]) == (3, 10, 19)


@pytest.mark.parametrize("other", [{"x": 21}, {"y": 11}, {"x": 10, "mag": 19.5}])
def test_what_lies_outside_or_is_far_brighter_is_another_galaxy(other):
    assert len(cluster(other)) == 2


def test_a_rejected_giant_swallows_nothing():
    giant = {"x": 30, "r_e": 99, "mag": 10, "snr": 999, "rejected_by": "too_large"}
    assert sorted(cluster(giant)["rejected_by"]) == ["", "too_large"]
